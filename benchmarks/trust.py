"""Check the assessment against the truth, on simulated stacks and on every FMD image.

It resumes from its ledger; delete that after changing the code.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr2r
from gr2r import Camera, Gamma, Gaussian, Poisson
from gr2r.simulation.cells import crawling_cells

from data import folder, psnr, read
from ledger import RESULTS, measured, table

# The noise, and the mean signal above its offset.
CASES = {
    **{f"Poisson, {n} photons": (Poisson(2, 100), 2 * n) for n in (0.1, 1, 10, 100)},
    "Camera, 5 photons, read noise 1.5": (Camera(2, 100, 3), 10),
    "Gaussian, σ = mean/2": (Gaussian(1), 2),
    "Gamma ℓ 4": (Gamma(4), 1),
}
EXPOSURES = {"raw": 1, "avg16": 16}


def decibels(ratio: float) -> float:
    return float(20 * np.log10(ratio))


@dataclass(frozen=True)
class Simulated:
    case: str

    def __call__(self) -> list:
        noise, mean = CASES[self.case]
        offset, light = getattr(noise, "offset", 0), mean * crawling_cells(8, 512, seed=5)
        noisy = noise.corrupt(offset + light, np.random.default_rng(0))
        denoiser = gr2r.train(noisy, "TYX", noise=noise)
        result, report = denoiser.predict(noisy) - offset, gr2r.assess(denoiser, noisy)
        (found,) = report.channels
        error = np.sqrt(np.mean((result - light) ** 2))
        deciles = np.array_split(np.argsort(result, None), 10)
        off = [result.flat[part].mean() / light.flat[part].mean() - 1 for part in deciles]
        return [
            f"{decibels(found.rmse / error):+.2f}",
            f"{result.mean() / light.mean() - 1:+.1%}",
            " ".join(f"{100 * each:+.0f}" for each in off),
            found.grade,
        ]


@dataclass(frozen=True)
class Real:
    part: str
    name: str

    def __call__(self) -> dict:
        noisy, reference = (read(folder("fmd") / part / self.name) for part in (self.part, "gt"))
        denoiser = gr2r.train(noisy)
        result = denoiser.predict(noisy)
        scores = {"before": psnr(noisy, reference, 255), "after": psnr(result, reference, 255)}
        if self.part != "raw":
            return scores
        (found,) = gr2r.assess(denoiser, noisy).channels
        # An exposure is brighter or dimmer than its reference, which has noise of its own.
        matched = np.polyval(np.polyfit(reference.ravel(), noisy.ravel(), 1), reference)
        own = np.mean((noisy - matched) ** 2) / 50
        error = float(np.sqrt(max(np.mean((result - matched) ** 2) - own, 0)))
        return scores | {
            "grade": found.grade,
            "error": error,
            "rmse": found.rmse,
            "interval": found.rmse_interval,
        }


def real_table(results: dict[Real, dict]) -> str:
    def row(title: str, trials: list[Real]) -> list:
        raw, means = ([results[t] for t in trials if t.part == part] for part in EXPOSURES)
        before, after = (float(np.mean([each[key] for each in raw])) for key in ("before", "after"))
        least = [min(each["after"] - each["before"] for each in some) for some in (raw, means)]
        off = np.mean([decibels(each["rmse"] / each["error"]) for each in raw])
        held = sum(each["interval"][0] <= each["error"] <= each["interval"][1] for each in raw)
        width = np.median([decibels(each["interval"][1] / each["interval"][0]) for each in raw])
        return [
            title,
            before,
            after,
            *least,
            f"{off:+.1f}",
            f"{held} of {len(raw)}",
            f"{width:.1f}",
            sum(each["grade"] == "good" for each in raw),
        ]

    kinds = sorted({trial.name.rpartition("_")[0] for trial in results})
    rows = [row(kind, [t for t in results if t.name.startswith(kind)]) for kind in kinds]
    header = ["kind", "raw", "GR2R", "least gain", "least gain, avg16", "estimate − truth"]
    return table(
        [*header, "interval holds", "its width", "good"], [*rows, row("all", list(results))]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "trust.json")
    simulated = [Simulated(case) for case in CASES]
    real = [
        Real(part, path.name)
        for part in EXPOSURES
        for path in sorted((folder("fmd") / part).glob("*.png"))
    ]
    results = measured([*simulated, *real], parser.parse_args().ledger)
    header = ["noise", "estimate − truth", "mean", "each decile, %", "grade"]
    print(table(header, [[trial.case, *results[trial]] for trial in simulated]))
    print(real_table({trial: results[trial] for trial in real}))


if __name__ == "__main__":
    main()
