"""How the direct pass and an exported model differ from the Monte Carlo mean."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr2r
from gr2r.denoiser.model import model_of
from gr2r.denoiser.single_pass import torchscript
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
        mean = denoiser.predict(y)
        single = torchscript(model_of(denoiser).channels, y[None, None])[1][0, 0]
        one = psnr(directly(denoiser, y), clean, clean.max())
        ours, theirs = (psnr(each, clean, clean.max()) for each in (mean, single))
        apart, brighter = np.std(single - mean) / np.std(y - clean), single.mean() / mean.mean() - 1
        return [
            self.case,
            ours,
            f"{one - ours:+.2f}",
            f"{theirs - ours:+.2f}",
            f"{apart:.0%}",
            f"{brighter:+.1%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "export.json")
    rows = measured([Trial(case) for case in CASES], parser.parse_args().ledger).values()
    header = [
        "noise",
        "mean of 8",
        "direct",
        "exported",
        "difference over the noise, RMS",
        "intensity",
    ]
    print(table(header, list(rows)))


if __name__ == "__main__":
    main()
