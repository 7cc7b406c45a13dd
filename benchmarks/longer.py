"""Whether five times the default steps ever does harm, on a plane and a film from each detector.

It resumes from its ledger; delete that after changing the code.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cases import DETECTORS

import gr2r
from gr2r.simulation.cells import crawling_cells

from data import psnr
from ledger import RESULTS, measured, table

NAMES = "counter", "camera", "quiet camera", "EMCCD", "photomultiplier"
SHAPES = {"plane": (1, 256), "film": (32, 64)}
PHOTONS, TIMES = 1.5, 5


@dataclass(frozen=True)
class Longer:
    """Call it for the default steps, and the PSNR with those and with five times as many."""

    detector: str
    shape: str

    def __call__(self) -> list:
        seed = NAMES.index(self.detector)
        light = PHOTONS * crawling_cells(*SHAPES[self.shape], seed)
        noisy, truth, black = DETECTORS[self.detector](light, np.random.default_rng(seed))
        usual = gr2r.train(noisy, "TYX")
        settings = gr2r.Settings(steps=TIMES * usual.settings.steps)
        both = usual, gr2r.train(noisy, "TYX", settings=settings)
        scores = [psnr(each.predict(noisy), truth, truth.max() - black) for each in both]
        return [usual.settings.steps, *scores]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "longer.json")
    trials = [Longer(name, shape) for shape in reversed(SHAPES) for name in NAMES]
    results = measured(trials, parser.parse_args().ledger)
    rows = [[t.detector, t.shape, *r, r[2] - r[1]] for t, r in results.items()]
    print(table(["detector", "", "steps", "default, dB", f"{TIMES} times", "change"], rows))


if __name__ == "__main__":
    main()
