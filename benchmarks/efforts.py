"""What each effort buys, what the direct pass costs, and what a start from a model saves.

It resumes from its ledger; delete that after changing the code. Needs git and Unix.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr2r
from gr2r.simulation.cells import crawling_cells

from data import directly, folder, psnr, read
from ledger import RESULTS, measured, released, table

TIMED = "Confocal_FISH_1", "Confocal_BPAE_R_1", "TwoPhoton_MICE_1"
EFFORTS = "quick", "standard", "best"


def pair(name: str) -> tuple[np.ndarray, ...]:
    return tuple(read(folder("fmd") / part / f"{name}.png") for part in ("raw", "gt"))


def fields(photons: float, seeds: range) -> tuple[np.ndarray, np.ndarray]:
    clean = photons * np.concatenate([crawling_cells(1, 512, seed) for seed in seeds])
    return np.random.default_rng(seeds[0]).poisson(clean).astype(np.uint16), clean


@dataclass(frozen=True)
class Exposure:
    """Call it for the PSNR of the Monte Carlo mean and of the direct pass, and CPU seconds."""

    name: str
    effort: str

    def __call__(self) -> list:
        (noisy, reference), began = pair(self.name), time.process_time()
        denoiser = gr2r.train(noisy, settings=gr2r.Settings(effort=self.effort))
        result, spent = denoiser.predict(noisy), time.process_time() - began
        direct = directly(denoiser, noisy) if self.effort == "standard" else np.nan
        return [psnr(result, reference, 255), psnr(direct, reference, 255), spent]


@dataclass(frozen=True)
class LargeSet:
    """64 simulated fields, which get the direct pass."""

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


def real(ledger: Path) -> str:
    names = sorted(path.stem for path in (folder("fmd") / "raw").glob("*.png"))
    results = measured([Exposure(name, effort) for effort in EFFORTS for name in names], ledger)
    rows = []
    for kind in [*dict.fromkeys(name[:-2] for name in names), ""]:
        quick, standard, best = (
            np.mean([results[Exposure(n, effort)] for n in names if n.startswith(kind)], 0)
            for effort in EFFORTS
        )
        rows.append([kind or "all", quick[0], *standard[:2], best[0]])
    rows.append(["seconds of one core", round(quick[2]), round(standard[2]), None, round(best[2])])
    return table(["kind", "quick", "standard", "its direct pass", "best"], rows)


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
    with released() as (measure, _):
        rows = [["quick", *measure("efforts", "seconds", "quick", TIMED)]]
    rows += [[effort, None, seconds(effort, TIMED[:1])] for effort in EFFORTS[1:]]
    return table(["seconds", "ad18bc6", "now"], rows)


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
