"""What neighbouring planes are worth, and whether a one-frame flash survives them.

It resumes from its ledger; delete that after changing the code.
"""

import argparse
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r.simulation.cells import crawling_cells, stained_cells

from data import folder, psnr, read
from ledger import RESULTS, measured, table


def unrelated() -> np.ndarray:
    planes = [crawling_cells(1, 256, seed)[0] for seed in range(12)]
    return np.stack([np.roll(np.rot90(p, i), 37 * i, i % 2) for i, p in enumerate(planes)])


# The axes, and the truth with a mean of 1.
SIMULATED = {
    "moving cells": ("TYX", lambda: crawling_cells(16, 256, seed=7)),
    "z-stack, nuclei": ("ZYX", lambda: stained_cells(16, 256, seed=7)[:, 0]),
    "z-stack, mitochondria": ("ZYX", lambda: stained_cells(16, 256, seed=7)[:, 1]),
    "finer z-stack, nuclei": ("ZYX", lambda: stained_cells(48, 128, seed=7)[:, 0]),
    "finer z-stack, mitochondria": ("ZYX", lambda: stained_cells(48, 128, seed=7)[:, 1]),
    "unrelated planes": ("TYX", unrelated),
}
REAL = "fkbp, by thinning"
# The width σ of a flash in pixels, and its height in photons.
FLASHES = ((1.5, 30), (2, 15), (3, 10), (8, 10))


def best_blur(noisy: np.ndarray, score) -> float:
    widths = product((0, 0.5, 0.8, 1.3, 2, 3, 5, 8, 15), (0.4, 0.6, 0.8, 1, 1.3, 1.7, 2.2, 3))
    return max(score(gaussian_filter(noisy, (t, s, s))) for t, s in widths)


@dataclass(frozen=True)
class Trial:
    """Call it for the PSNR, the context that was used, and the best blur's PSNR."""

    case: str
    context: int | None

    def __call__(self) -> list:
        rng = np.random.default_rng(0)
        if self.case == REAL:
            counts = read(folder("counts") / "fkbp_50x256x256.tif")
            axes, noisy = "TYX", rng.binomial(counts.astype(int), 0.5).astype(float)
            other = counts - noisy

            def score(result):
                # The other half's own noise has a variance equal to its mean.
                error = np.mean((result - other) ** 2) - other.mean()
                return float(10 * np.log10(other.mean(0).max() ** 2 / error))
        else:
            axes, clean = SIMULATED[self.case][0], 2 * SIMULATED[self.case][1]()
            noisy = rng.poisson(clean).astype(float)

            def score(result):
                return psnr(result, clean, clean.max())

        denoiser = gr2r.train(noisy, axes, settings=gr2r.Settings(context=self.context))
        blur = best_blur(noisy, score) if self.context == 0 else None
        return [score(denoiser.predict(noisy)), denoiser.settings.context, blur]


@dataclass(frozen=True)
class Flashes:
    """Call it for each kind's least height kept and the most that a neighbour gets, of five."""

    def __call__(self) -> list[list[str]]:
        rng, (rows, columns) = np.random.default_rng(0), np.indices((256, 256))
        calm = rng.poisson(2 * crawling_cells(24, 256, seed=7))
        noisy, flashes = calm.copy(), []
        for (kind, (width, height)), frame in product(enumerate(FLASHES), range(3, 23, 4)):
            # Each kind has a quarter of the field.
            row, column = rng.integers(30, 98, 2) + 128 * np.array(divmod(kind, 2))
            shape = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 2 / width**2)
            flashes.append((frame, shape))
            noisy[frame] += rng.poisson(height * shape)
        denoiser = gr2r.train(noisy, "TYX")
        change = denoiser.predict(noisy) - denoiser.predict(calm)
        shares = [
            (change[t - 2 : t + 3] * shape).sum((1, 2)) / np.vdot(noisy[t] - calm[t], shape)
            for t, shape in flashes
        ]
        return [
            [f"{each[:, 2].min():.0%}", f"{np.abs(np.delete(each, 2, 1)).max():.0%}"]
            for each in np.reshape(shares, (len(FLASHES), -1, 5))
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "context.json")
    pairs = {case: (Trial(case, 0), Trial(case, None)) for case in (*SIMULATED, REAL)}
    trials = [trial for pair in pairs.values() for trial in pair]
    results, rows = measured([*trials, Flashes()], parser.parse_args().ledger), []
    for case, pair in pairs.items():
        (alone, _, blur), (ours, context, _) = (results[trial] for trial in pair)
        rows.append([case, blur, alone, ours, context, f"{ours - alone:+.2f}"])
    print(table(["stack", "tuned 3-D blur", "single planes", "default", "context", "gain"], rows))
    kinds = zip(FLASHES, results[Flashes()], strict=True)
    rows = [[f"σ {width} pixels, {height} photons", *kept] for (width, height), kept in kinds]
    print(table(["flash", "least height kept", "most in a neighbour"], rows))


if __name__ == "__main__":
    main()
