"""Hold each result's grade, claimed gain and error interval against the truth.

It resumes from its ledger; delete that after changing the code.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cases import DEVELOPMENT, REPORTED, Case
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

import gr2r

from data import folder, read
from ledger import RESULTS, measured, table

WIDTHS = 0, *np.geomspace(0.3, 10, 48)
ALONG = 0, 0.5, 0.7, 1, 1.4, 2, 3, 5, 8, 16, 40
BOAST, BEHIND = 1.5, -0.5  # in dB


def judged(noisy, axis, error, light_of) -> dict:
    """`error` gives an estimate's mean squared error, and `light_of` its share of the light."""
    result = gr2r.run(noisy, f"{axis}YX")
    (found,), image = result.report.channels, np.asarray(result.image, float)
    ours = error(image)
    series = (gaussian_filter(noisy, each, axes=0) for each in (ALONG if len(noisy) > 1 else [0]))
    widths = WIDTHS[:: 1 if len(noisy) == 1 else 2]
    blurs = [min(error(gaussian_filter(y, w, axes=(1, 2))) for w in widths) for y in series]
    return {
        "grade": found.grade,
        "codes": [each.code for each in result.findings],
        "claimed": found.gain_over_rival,
        "claimed in 2-D": found.gain_over_blur,
        "gain": float(10 * np.log10(min(blurs) / ours)),
        "gain in 2-D": float(10 * np.log10(blurs[0] / ours)),
        "error": float(np.sqrt(ours)),
        "estimate": found.rmse,
        "interval": found.rmse_interval,
        "light": float(light_of(image)),
    }


@dataclass(frozen=True)
class Simulated:
    case: Case

    @property
    def raw(self) -> bool:
        return self.case.raw

    def __call__(self) -> dict:
        noisy, truth, black = self.case.images()
        light = truth.mean() - black
        return judged(
            noisy,
            self.case.along,
            lambda x: np.mean((x - truth) ** 2),
            lambda x: (x.mean() - black) / light,
        )


@dataclass(frozen=True)
class Pair:
    name: str
    exposure: int
    raw = True

    def __call__(self) -> dict:
        noisy, reference = (
            read(folder("pairs") / f"{self.name}_{x}.tif") for x in ("raw", "reference")
        )
        noisy, own = noisy.reshape(-1, *reference.shape)[[self.exposure]], noise_of(reference)
        # Back in the exposure's grey levels, as the interval is.
        unit = np.polyfit(reference.ravel(), noisy.ravel(), 1)[0]

        def error(estimate):
            fitted = np.polyval(np.polyfit(estimate.ravel(), reference.ravel(), 1), estimate)
            return unit**2 * (np.mean((fitted - reference) ** 2) - own)

        return judged(noisy, "T", error, lambda x: x.mean() / noisy.mean())


def noise_of(reference: np.ndarray) -> float:
    """Its variance: the power at the finest frequencies, which the optics do not pass."""
    rows, columns = (np.arange(length) / length for length in reference.shape)
    return float(
        np.mean(dctn(reference, norm="ortho")[np.hypot(rows[:, None], columns) > 0.9] ** 2)
    )


def pairs() -> list[Pair]:
    paths = sorted(folder("pairs").glob("*_raw.tif"))
    counts = {p.stem.removesuffix("_raw"): len(y) if (y := read(p)).ndim > 2 else 1 for p in paths}
    return [Pair(name, index) for name, count in counts.items() for index in range(count)]


def boasts(result: dict) -> bool:
    """Whether it claims too much over either blur."""
    both = ("claimed", "gain"), ("claimed in 2-D", "gain in 2-D")
    return any(result[claimed] - result[true] > BOAST for claimed, true in both)


def summary(results: dict) -> dict[str, str]:
    def share(some, test):
        return f"{sum(map(test, some))} of {len(some)}"

    every = list(results.values())
    good = [each for each in every if each["grade"] == "good"]
    raw = [each for trial, each in results.items() if trial.raw]
    clear = [each for each in every if each["gain"] >= 1 and abs(each["light"] - 1) <= 0.03]
    grades = Counter(each["grade"] for each in every)
    return {
        "good, caution, unreliable": ", ".join(
            str(grades[g]) for g in ("good", "caution", "unreliable")
        ),
        "good, but over 0.5 dB behind the blur": share(good, lambda r: r["gain"] < BEHIND),
        "good, but claims 1.5 dB too much": share(good, boasts),
        "better than the blur": share(every, lambda r: r["gain"] > 0),
        "unprocessed, and over 0.5 dB behind it": share(raw, lambda r: r["gain"] < BEHIND),
        "good, of those 1 dB better with the right intensity": share(
            clear, lambda r: r["grade"] == "good"
        ),
        "the interval holds, of the good": share(
            good, lambda r: r["interval"][0] <= r["error"] <= r["interval"][1]
        ),
        "median of the estimated error over the true, of the good": format(
            np.median([each["estimate"] / each["error"] for each in good]), ".2f"
        ),
        "median gain over the blur, dB": f"{np.median([each['gain'] for each in every]):.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="the half to tune on")
    parser.add_argument("--ledger", type=Path, default=RESULTS / "verdict.json")
    arguments = parser.parse_args()
    simulated = [
        Simulated(Case.numbered(n)) for n in (DEVELOPMENT if arguments.development else REPORTED)
    ]
    groups = {
        "planes": [each for each in simulated if each.case.frames == 1],
        "films and z-stacks": [each for each in simulated if each.case.frames > 1],
        "real pairs": (real := pairs()),
        "all": [*simulated, *real],
    }
    results = measured(groups["all"], arguments.ledger)
    columns = [summary({trial: results[trial] for trial in some}) for some in groups.values()]
    print(table(["", *groups], [[name, *(each[name] for each in columns)] for name in columns[0]]))
    behind = [
        [t, r["grade"], r["gain"], r["claimed"]] for t, r in results.items() if r["gain"] <= 0
    ]
    print(table(["behind the blur", "grade", "gain", "claimed"], behind))


if __name__ == "__main__":
    main()
