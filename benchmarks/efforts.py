"""What each effort buys, and what a start from a model saves.

It resumes from its ledger; delete that after changing the code.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr2r
from gr2r.learning.recipe import completed
from gr2r.simulation.cells import crawling_cells

from data import folder, psnr, read
from ledger import RESULTS, measured, table

TIMED = "Confocal_FISH_1", "Confocal_BPAE_R_1", "TwoPhoton_MICE_1"
EFFORTS = "quick", "standard", "best"


def pair(name: str) -> tuple[np.ndarray, ...]:
    return tuple(read(folder("fmd") / part / f"{name}.png") for part in ("raw", "gt"))


def fields(photons: float, seeds: range) -> tuple[np.ndarray, np.ndarray]:
    clean = photons * np.concatenate([crawling_cells(1, 512, seed) for seed in seeds])
    return np.random.default_rng(seeds[0]).poisson(clean).astype(np.uint16), clean


@dataclass(frozen=True)
class Exposure:
    """Call it for the PSNR of one FMD image."""

    name: str
    effort: str

    def __call__(self) -> float:
        noisy, reference = pair(self.name)
        samples = completed(gr2r.Settings(effort=self.effort), noisy.size, "cpu").samples
        # Naming the effort's own number of samples spares the distillation, as `denoise` does.
        denoiser = gr2r.train(noisy, settings=gr2r.Settings(effort=self.effort, samples=samples))
        return psnr(denoiser.predict(noisy), reference, 255)


@dataclass(frozen=True)
class LargeSet:
    """64 simulated fields, which get the single pass."""

    effort: str

    def __call__(self) -> list:
        (noisy, clean), began = fields(4, range(100, 164)), time.process_time()
        denoiser = gr2r.train(noisy, settings=gr2r.Settings(effort=self.effort))
        spent = round(time.process_time() - began)
        return [psnr(denoiser.predict(noisy), clean, clean.max()), denoiser.settings.steps, spent]


@dataclass(frozen=True)
class NextField:
    """Call it for the PSNR of standard, and of a quarter of its steps without and with a start."""

    specimen: str

    def __call__(self) -> list:
        if self.specimen.endswith("photons"):
            (earlier, noisy), (_, clean) = fields(float(self.specimen.split()[0]), range(2))
        else:
            (earlier, _), (noisy, clean) = pair(f"{self.specimen}_3"), pair(f"{self.specimen}_1")
        standard, start = gr2r.train(noisy), gr2r.train(earlier)
        brief = gr2r.Settings(steps=standard.settings.steps // 4)
        others = (gr2r.train(noisy, settings=brief, start=each) for each in (None, start))
        return [psnr(each.predict(noisy), clean, clean.max()) for each in (standard, *others)]


def seconds(effort: str, names: tuple[str, ...]) -> float:
    """Of `gr2r.denoise`, once torch has loaded."""
    gr2r.denoise(pair(names[0])[0][:128, :128], settings=gr2r.Settings(steps=2, samples=1))
    began = time.perf_counter()
    for name in names:
        gr2r.denoise(pair(name)[0], settings=gr2r.Settings(effort=effort))
    return (time.perf_counter() - began) / len(names)


def real(ledger: Path, efforts: tuple[str, ...] = EFFORTS) -> str:
    names = sorted(path.stem for path in (folder("fmd") / "raw").glob("*.png"))
    results = measured([Exposure(name, effort) for effort in efforts for name in names], ledger)
    rows = [
        [kind or "all"]
        + [
            float(
                np.mean(
                    [results[Exposure(name, effort)] for name in names if name.startswith(kind)]
                )
            )
            for effort in efforts
        ]
        for kind in [*dict.fromkeys(name[:-2] for name in names), ""]
    ]
    return table(["kind", *efforts], rows)


def large(ledger: Path) -> str:
    results = measured([LargeSet(effort) for effort in EFFORTS[:0:-1]], ledger)
    rows = [[task.effort, *result] for task, result in results.items()]
    return table(["16 megapixels", "PSNR", "steps", "training, s of one core"], rows[::-1])


def start(ledger: Path) -> str:
    specimens = "2 photons", "30 photons", "Confocal_BPAE_G", "Confocal_MICE"
    results = measured(list(map(NextField, specimens)), ledger)
    rows = [[task.specimen, *result] for task, result in results.items()]
    return table(["specimen", "standard", "a quarter, afresh", "a quarter, from a model"], rows)


def timed(_: Path) -> str:
    return table(["effort", "seconds"], [[each, seconds(each, TIMED)] for each in EFFORTS])


def main() -> None:
    parts = {part.__name__: part for part in (real, large, start, timed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--ledger", type=Path, default=RESULTS / "efforts.json")
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(parts[name](arguments.ledger), flush=True)


if __name__ == "__main__":
    main()
