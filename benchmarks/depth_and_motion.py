"""Z-stacks and films from simulators that are no part of this project, timed on all cores.

The folder holds volume.py, vesicles.py and calcium.py, each with make() and score().
"""

import argparse
import runpy
import time
from dataclasses import dataclass, field
from pathlib import Path

import gr2r

from data import directly
from ledger import RESULTS, measured, table

CASES = {
    "z-stack, 0.5 photons": ("volume", "ZYX", {"photons": 0.5}),
    "z-stack, 3 photons": ("volume", "ZYX", {"photons": 3}),
    "vesicles of 4 photons, 1.5 pixels a frame": ("vesicles", "TYX", {"peak": 4, "speed": 1.5}),
    "vesicles of 8 photons, 4 pixels a frame": ("vesicles", "TYX", {"peak": 8, "speed": 4}),
    "calcium, 0.5 photons": ("calcium", "TYX", {"photons": 0.5}),
}


@dataclass(frozen=True)
class Trial:
    case: str
    effort: str
    folder: Path = field(repr=False)

    def __call__(self) -> dict:
        name, axes, options = CASES[self.case]
        script = runpy.run_path(str(self.folder / f"{name}.py"))
        made, began = script["make"](**options), time.perf_counter()
        denoiser = gr2r.train(made["noisy"], axes, settings=gr2r.Settings(effort=self.effort))
        seconds = time.perf_counter() - began
        scores = script["score"](made, denoiser.predict(made["noisy"]))
        single = script["score"](made, directly(denoiser, made["noisy"]))["snr"]
        return {key: float(value) for key, value in scores.items()} | {
            "single": float(single),
            "seconds": seconds,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--efforts", nargs="+", default=["quick", "standard"])
    parser.add_argument("--ledger", type=Path, default=RESULTS / "depth_and_motion.json")
    given = parser.parse_args()
    trials = [Trial(case, effort, given.folder) for case in CASES for effort in given.efforts]
    rows = [
        [
            trial.case,
            trial.effort,
            *(found[key] for key in ("snr", "height", "single")),
            round(found["seconds"]),
        ]
        for trial, found in measured(trials, given.ledger, timed=True).items()
    ]
    print(table(["data", "effort", "SNR", "height kept", "distilled", "training, s"], rows))


if __name__ == "__main__":
    main()
