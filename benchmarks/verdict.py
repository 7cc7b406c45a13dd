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
IN_TIME = 0, 0.5, 1, 2, 4, 8
SILENT, BOAST, RAW_LIMIT = -0.3, 1.5, -0.5  # in dB


def judged(noisy, error, light_of) -> dict:
    """`error` gives an estimate's mean squared error, and `light_of` its share of the light."""
    result = gr2r.run(noisy, "TYX")
    (found,), image = result.report.channels, np.asarray(result.image, float)
    ours = error(image)
    blurs = [
        min(error(gaussian_filter(noisy, (along, width, width))) for width in WIDTHS)
        for along in (IN_TIME if len(noisy) > 1 else (0,))
    ]
    return {
        "grade": found.grade,
        "codes": [each.code for each in result.findings],
        "claimed": found.gain_over_blur,
        "gain": float(10 * np.log10(min(blurs) / ours)),
        # The report's claim is over a blur of each plane.
        "gain in 2-D": float(10 * np.log10(blurs[0] / ours)),
        "error": float(np.sqrt(ours)),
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
            noisy, lambda x: np.mean((x - truth) ** 2), lambda x: (x.mean() - black) / light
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

        return judged(noisy, error, lambda x: x.mean() / noisy.mean())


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
        "good, but over 0.3 dB behind the blur": share(good, lambda r: r["gain"] < SILENT),
        "good, but claims 1.5 dB too much": share(
            good, lambda r: r["claimed"] - r["gain in 2-D"] > BOAST
        ),
        "better than the blur": share(every, lambda r: r["gain"] > 0),
        "unprocessed, and over 0.5 dB behind it": share(raw, lambda r: r["gain"] < RAW_LIMIT),
        "good, of those 1 dB better with the right intensity": share(
            clear, lambda r: r["grade"] == "good"
        ),
        "the interval holds, of the good": share(
            good, lambda r: r["interval"][0] <= r["error"] <= r["interval"][1]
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
    groups = {"simulated": simulated, "real pairs": (real := pairs()), "all": [*simulated, *real]}
    results = measured(groups["all"], arguments.ledger)
    columns = [summary({trial: results[trial] for trial in some}) for some in groups.values()]
    print(table(["", *groups], [[name, *(each[name] for each in columns)] for name in columns[0]]))
    behind = [
        [t, r["grade"], r["gain"], r["claimed"]] for t, r in results.items() if r["gain"] <= 0
    ]
    print(table(["behind the blur", "grade", "gain", "claimed"], behind))


if __name__ == "__main__":
    main()
