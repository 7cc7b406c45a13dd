"""What denoising does for the next job: finding spots, outlining nuclei, and linking particles.

Each job has the same plain recipe on all three images, with its threshold tuned on the truth.
It needs trackpy (Allan, Caswell, Keim, van der Wel and Verweij): pip install trackpy.
"""

import argparse
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import binary_fill_holes, gaussian_filter, label
from scipy.spatial import KDTree
from skimage.feature import peak_local_max
from skimage.segmentation import expand_labels

import gr2r
from gr2r.simulation.cells import gaussian_spots, texture

from ledger import RESULTS, measured, table

NEAR, WIDTH, STEP = 2.5, 1.4, 1.5  # pixels: from a spot that count as it; its σ; its move a frame
BLURS = 0.7, 1, 1.4, 2, 2.8, 4


def peaks(image: np.ndarray, count: int) -> np.ndarray:
    """The highest first."""
    return peak_local_max(
        image - gaussian_filter(image, 6), 2, exclude_border=False, num_peaks=count
    )


def matches(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For each peak, the number of its spot; −1 if it has none, or an earlier peak has that."""
    distance, which = KDTree(truth).query(found)
    which = np.where(distance < NEAR, which, -1)
    first = np.isin(np.arange(len(which)), np.unique(which, return_index=True)[1])
    return np.where(first, which, -1)


def spots(shape: tuple, photons: float, rng: np.random.Generator) -> tuple:
    centres = rng.uniform(2, np.subtract(shape, 3), (200, len(shape)))
    light = photons * rng.lognormal(0, 0.3, len(centres))

    def f1(image: np.ndarray) -> float:
        hits = np.cumsum(matches(peaks(image, 3 * len(centres)), centres) >= 0)
        return float((2 * hits / (np.arange(1, len(hits) + 1) + len(centres))).max())

    return 2 + gaussian_spots(centres, light, [WIDTH] * len(shape), shape), f1


def nuclei(shape: tuple, photons: float, rng: np.random.Generator) -> tuple:
    seeds = np.zeros(shape, int)
    places = np.mgrid[16 : shape[0] : 30, 16 : shape[1] : 30].reshape(2, -1)
    seeds[*(places + rng.integers(-3, 4, places.shape))] = 1 + np.arange(places.shape[1])
    warped = np.indices(shape) + [1.5 * texture(shape, 6, rng) for _ in shape]
    truth = expand_labels(seeds, 10)[*warped.round().astype(int).clip(0, min(shape) - 1)]
    dye = gaussian_filter((truth > 0) * np.exp(0.2 * texture(shape, 2, rng)), 1)

    def overlap(image: np.ndarray) -> float:
        """The mean, over the nuclei, of the intersection over the union with their best match."""
        scores = []
        for level in photons * np.linspace(0.4, 1.1, 15):
            found, count = label(binary_fill_holes(image > level))
            both = np.zeros((truth.max() + 1, count + 2))
            np.add.at(both, (truth, found), 1)
            union = both.sum(0) + both.sum(1, keepdims=True) - both
            scores.append((both / union)[1:, 1:].max(1).mean())
        return float(max(scores))

    return photons * (0.25 + dye), overlap


def links(shape: tuple, photons: float, rng: np.random.Generator) -> tuple:
    import trackpy

    trackpy.quiet()
    count, side = 30, shape[-1] - 5
    heading = rng.uniform(0, 7, count) + rng.normal(0, 0.3, (shape[0], count)).cumsum(0)
    moves = STEP * np.stack([np.sin(heading), np.cos(heading)], -1)
    paths = 2 + np.abs((rng.uniform(0, side, (count, 2)) + moves.cumsum(0)) % (2 * side) - side)
    film = [gaussian_spots(at, np.full(count, photons), [WIDTH] * 2, shape[1:]) for at in paths]

    def f1(image: np.ndarray) -> float:
        found, scores = [peaks(frame, 2 * count) for frame in image], []
        for taken in (round(count * share) for share in (0.6, 0.8, 1, 1.2)):
            frames = [
                pd.DataFrame(at[:taken], columns=["y", "x"]).assign(
                    frame=t, true=matches(at[:taken], paths[t])
                )
                for t, at in enumerate(found)
            ]
            tracks = trackpy.link(pd.concat(frames, ignore_index=True), 5).groupby("particle").true
            pairs = [pair for _, own in tracks for pair in pairwise(own)]
            right = sum(a == b >= 0 for a, b in pairs)
            scores.append(2 * right / (len(pairs) + count * (shape[0] - 1)))
        return max(scores)

    return 1 + np.array(film), f1


JOBS = {
    "spots in a plane, F1": (spots, "YX", (320, 320), (25, 50)),
    "spots in a z-stack, F1": (spots, "ZYX", (24, 128, 128), (60, 120)),
    "nuclei, overlap": (nuclei, "YX", (320, 320), (0.3, 3)),
    "links between frames, F1": (links, "TYX", (40, 96, 96), (15, 40)),
}


@dataclass(frozen=True)
class Job:
    """Call it for the score of the raw, the best-blurred and the denoised image."""

    name: str
    photons: float

    def __call__(self) -> list:
        (make, axes, shape, _), rng = JOBS[self.name], np.random.default_rng(0)
        truth, score = make(shape, self.photons, rng)
        raw = rng.poisson(truth).astype(np.float32)
        along = (0, 0.7, 1.4) if len(shape) > 2 else (0,)
        widths = ((t, width, width)[-len(shape) :] for t in along for width in BLURS)
        blurred = max(score(gaussian_filter(raw, each)) for each in widths)
        return [score(raw), blurred, score(gr2r.denoise(raw, axes))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "downstream.json")
    jobs = [Job(name, photons) for name, (*_, levels) in JOBS.items() for photons in levels]
    results = measured(jobs, parser.parse_args().ledger)
    rows = [[job.name, f"{job.photons:g}", *scores] for job, scores in results.items()]
    print(table(["job", "photons", "raw", "best blur", "denoised"], rows))


if __name__ == "__main__":
    main()
