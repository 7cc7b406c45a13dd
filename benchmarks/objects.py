"""Whether measured light, its errors and the support hold, and how fast a large table is made.

It resumes from its ledger; delete that after changing the code.
"""

import argparse
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from skimage.feature import peak_local_max
from skimage.segmentation import expand_labels

import gr2r
from gr2r.simulation.cells import gaussian_spots, texture

from ledger import RESULTS, measured, table

DETECTORS = {"counts": gr2r.Poisson(), "camera": gr2r.Camera(2, 100, 3)}
BACKGROUND, WIDTHS, NEAR = 4, (1.2, 1.5, 1.5), 3  # photons; σ; pixels from a spot that count as it
CLASSES, SEEDS = (3, 6, 20), 20
QUICK = gr2r.Settings(effort="quick")


def grid(shape: tuple, rng: np.random.Generator, step: int = 20) -> np.ndarray:
    steps = (12, step, step)[-len(shape) :]
    lines = [np.arange(s // 2, n - s // 2 + 1, s) for n, s in zip(shape, steps, strict=True)]
    centres = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(shape))
    return centres + rng.uniform(-2, 2, centres.shape)


def balls(centres: np.ndarray, shape: tuple, radius: float) -> np.ndarray:
    labels = np.zeros(shape, np.int32)
    labels[*centres.round().astype(int).T] = 1 + np.arange(len(centres))
    return expand_labels(labels, radius)


def deviation(noise) -> float:
    """Of a pixel of the background, in photons."""
    return float(np.sqrt(noise.variance(noise.black + noise.photon * BACKGROUND)) / noise.photon)


def spots(centres: np.ndarray, strengths: np.ndarray, shape: tuple, noise) -> tuple:
    """Spots that stand so many σ high to a matched filter, and their photons."""
    widths = np.array(WIDTHS[-len(shape) :])
    light = strengths * deviation(noise) * np.prod(2 * np.sqrt(np.pi) * widths) ** 0.5
    return gaussian_spots(centres, light, widths, shape), light


def exposed(specimen: np.ndarray, noise, rng: np.random.Generator) -> np.ndarray:
    haze = BACKGROUND * (1 + 0.1 * texture(specimen.shape[-2:], 24, rng))
    y = noise.corrupt(noise.black + noise.photon * (specimen + haze), rng)
    return y.round().astype(np.uint16)


def lazily(y: np.ndarray) -> gr2r.Result:
    """With measured noise. The denoised pixels do not matter here, so little is spent on them."""
    settings = gr2r.Settings(steps=1, samples=1, context=0)
    return gr2r.run(y, "ZYX"[-y.ndim :], settings=settings)


@dataclass(frozen=True)
class Light:
    """Call it for the mean signal over the truth and the interval's coverage, in each class."""

    kind: str
    shape: tuple
    detector: str

    def __call__(self) -> list:
        noise, rng = DETECTORS[self.detector], np.random.default_rng(1)
        centres = grid(self.shape, rng)
        strengths = rng.choice(CLASSES, len(centres), p=[0.6, 0.2, 0.2])
        if self.kind == "spots":
            (specimen, light), objects = (
                spots(centres, strengths, self.shape, noise),
                centres.round(),
            )
        else:
            objects = balls(centres, self.shape, 3)
            heights = strengths * deviation(noise) / np.bincount(objects.ravel())[1:] ** 0.5
            specimen = gaussian_filter(np.append(0, heights)[objects], 0.7)
            light = np.bincount(objects.ravel(), specimen.ravel())[1:]
        found, truth = lazily(exposed(specimen, noise, rng)).measure(objects), noise.photon * light
        holds = (found.signal - truth).abs() < 1.96 * found.signal_error
        classes = (strengths == each for each in CLASSES)
        return [
            f"{found.signal[c].sum() / truth[c].sum() - 1:+.1%}, {holds[c].mean():.1%}"
            for c in classes
        ]


@dataclass(frozen=True)
class Picked:
    """Call it for the candidates, the supported, the false of those, and the 6 σ spots found."""

    shape: tuple
    detector: str
    seed: int
    empty: bool

    def __call__(self) -> list:
        noise, rng = DETECTORS[self.detector], np.random.default_rng([self.seed, self.empty])
        centres = grid(self.shape, rng)
        strengths = rng.choice([2, 4, 6, 10], len(centres)) * (not self.empty)
        y = exposed(spots(centres, strengths, self.shape, noise)[0], noise, rng)
        result = gr2r.run(y, "ZYX"[-y.ndim :], settings=QUICK)
        # The brightest peaks, with no threshold, so that chance is among them.
        bumps = gaussian_filter(result.image, 0.5) - gaussian_filter(result.image, 4)
        picks = peak_local_max(bumps, 2, num_peaks=round(1.5 * len(centres)))
        kept, real = picks[result.measure(picks).supported], centres[strengths > 0]
        false = (KDTree(real).query(kept)[0] > NEAR).sum()
        found = KDTree(kept).query(centres[strengths == 6])[0] < NEAR
        return [len(picks), len(kept), int(false), int(found.sum()), len(found)]


def light(ledger: Path) -> str:
    cases = product(("spots", "cells"), ((1200, 1200), (60, 400, 400)), DETECTORS)
    results = measured([Light(*each) for each in cases], ledger)
    rows = [[t.kind, "×".join(map(str, t.shape)), t.detector, *r] for t, r in results.items()]
    return table(["", "", "", *(f"{each} σ" for each in CLASSES)], rows)


def support(ledger: Path) -> str:
    rows = []
    for shape, detector in (
        ((192, 192), "counts"),
        ((192, 192), "camera"),
        ((24, 80, 80), "camera"),
    ):
        full, empty = (
            np.array(
                [*measured([Picked(shape, detector, s, e) for s in range(SEEDS)], ledger).values()]
            )
            for e in (False, True)
        )
        picks, kept, false, found, clear = full.sum(0).tolist()
        shares = (
            f"{false / kept:.1%}",
            f"{found / clear:.0%} of {clear}",
            int((empty[:, 1] == 0).sum()),
        )
        rows.append(["×".join(map(str, shape)), detector, picks, kept, *shares])
    header = "candidates", "supported", "false", "6 σ spots supported", "empty fields with none"
    return table(["", "", *header], rows)


def speed(_: Path) -> str:
    shape, rng, noise = (64, 512, 512), np.random.default_rng(0), DETECTORS["camera"]
    centres = rng.uniform(0, np.subtract(shape, 1), (10_000, 3))
    result = lazily(exposed(spots(centres, np.full(10_000, 10), shape, noise)[0], noise, rng))
    rows = []
    for name, objects in (("points", centres), ("labels", balls(centres, shape, 2.5))):
        began = time.perf_counter()
        rows.append([name, len(result.measure(objects)), time.perf_counter() - began])
    return table(["", "objects", "seconds"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (light, support, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--ledger", type=Path, default=RESULTS / "objects.json")
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(parts[name](arguments.ledger), flush=True)


if __name__ == "__main__":
    main()
