"""How the distilled network, which an export holds too, differs from the Monte Carlo mean."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr2r
from gr2r.simulation.cells import crawling_cells

from data import directly, psnr
from ledger import RESULTS, measured, table

CASES = {
    "counts, 0.1 photons": (gr2r.Poisson(), 0.1),
    "counts, 2 photons": (gr2r.Poisson(), 2),
    "camera, 30 photons": (gr2r.Camera(1, 0, 2), 30),
    "Gamma ℓ 1": (gr2r.Gamma(1), 1),
}


@dataclass(frozen=True)
class Trial:
    case: str

    def __call__(self) -> list:
        noise, light = CASES[self.case]
        clean = light * crawling_cells(1, 384, seed=3)[0]
        y = noise.corrupt(clean, np.random.default_rng(0)).astype(np.float32)
        denoiser = gr2r.train(y, noise=noise)
        mean, single = denoiser.predict(y), directly(denoiser, y)
        ours, theirs = (psnr(each, clean, clean.max()) for each in (mean, single))
        return [self.case, ours, f"{theirs - ours:+.2f}", f"{single.mean() / mean.mean() - 1:+.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "single_pass.json")
    rows = measured([Trial(case) for case in CASES], parser.parse_args().ledger).values()
    print(table(["noise", "mean of 8", "distilled", "its intensity"], list(rows)))


if __name__ == "__main__":
    main()
