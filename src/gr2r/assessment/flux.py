"""Whether intensity is kept, overall and from dim to bright."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gr2r.assessment.sample import Tile, pooled
from gr2r.noise.model import Floats, NoiseModel

# The correction for selection bias is uncertain by this share, above all at the edge of a cell.
_ROUGH = 0.25


@dataclass(frozen=True)
class Band:
    """A decile of the pixels, by denoised brightness."""

    brightness: float
    """Their mean in the result, above the offset."""
    ratio: float
    """That over an estimate of their true mean."""
    error: float
    """One standard error of the ratio."""


def flux_of(sample: list[Tile], noise: NoiseModel) -> tuple[float, float, tuple[Band, ...]]:
    """Return the overall ratio, the standard error that the few draws give it, and the bands."""
    offset = noise.black
    result = pooled(sample, [t.result for t in sample])
    order = np.argsort(result, kind="stable")
    arrays = zip(*((t.reading.y, t.covariance, t.variance) for t in sample), strict=True)
    y, covariance, variance = (pooled(sample, list(each))[order] for each in arrays)
    result, y = result[order] - offset, y - offset
    # After background subtraction the sum is near zero, and no measure of the light.
    light = max(float(y.sum()), float(np.abs(result).sum()) / 2, 1e-300)
    overall = 1 + float(result.sum() - y.sum()) / light
    overall_error = math.sqrt(sum(tile.sum_variance for tile in sample)) / light
    if y.size < 1000:
        return overall, overall_error, ()
    edges = np.linspace(0, y.size, 11).astype(int)
    inner = (_lift(result, covariance, variance, at, noise) for at in edges[1:-1])
    lifts, lift_errors = zip((0.0, 0.0), *inner, (0.0, 0.0), strict=True)
    # Shared noise averages out more slowly.
    sharing = max(float(noise.sensor.correlation().sum()), 1.0)
    bands = []
    for index, (start, stop) in enumerate(pairwise(edges)):
        total = float(result[start:stop].sum())
        truth = float(y[start:stop].sum()) - lifts[index] + lifts[index + 1]
        scale = max(abs(truth), abs(total) / 2, 1e-300)
        chance = np.sqrt(sharing * variance[start:stop].sum())
        rough = _ROUGH * (lifts[index + 1] - lifts[index])
        error = math.hypot(chance, rough, *lift_errors[index : index + 2]) / scale
        bands.append(Band(total / (stop - start), 1 + (total - truth) / scale, error))
    return overall, overall_error, tuple(bands)


def _lift(
    result: Floats, covariance: Floats, variance: Floats, at: int, noise: NoiseModel
) -> tuple[float, float]:
    """The noise's sum over the pixels above `at`, where noise lifted some (Stein's lemma).

    Photons lift a pixel in jumps, so those lie up to one jump above that level. With the sum comes
    its standard error, which is large in a flat background, where the deciles lie close together.
    """
    near = slice(at - result.size // 40, at + result.size // 40)
    level, total = float(result[at]), max(float(variance[near].mean()), 1e-300)
    shot = min(max(1 - float(noise.variance(noise.black)) / total, 0), 1)
    jump = max(float(covariance[near].mean()), 0) / total * noise.photon * shot
    span = max(float(result[near][-1] - result[near][0]), jump)
    start, stop = np.searchsorted(result, level + jump / 2 + np.array([-span, span]) / 2)
    if not span > 0:
        return 0.0, 0.0
    part = covariance[start:stop]
    return float(part.sum()) / span, float(np.linalg.norm(part)) / span
