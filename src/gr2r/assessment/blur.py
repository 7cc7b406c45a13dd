"""The rival: the Gaussian blur of each plane that has the least estimated error."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.assessment.sample import Tile, pooled
from gr2r.noise.model import Floats
from gr2r.stacks.gaps import bridged

_WIDTHS = (0.0, *np.geomspace(0.35, 8, 22))


@dataclass(frozen=True)
class Blur:
    width: float
    risk: Floats
    """For each valid pixel, an unbiased estimate of its squared error."""
    values: Floats


def best_blur(sample: list[Tile]) -> Blur:
    """The risk falls and then rises with the width."""
    filled = [bridged(t.reading.y, float(t.result.mean())) for t in sample]
    variance = pooled(sample, [t.variance for t in sample])
    noise = pooled(sample, [t.noise for t in sample])

    def risk(index: int) -> Floats:
        width = _WIDTHS[index]
        removed = pooled(sample, [y - gaussian_filter(y, width) for y in filled])
        kept = pooled(sample, [gaussian_filter(t.noise, width) for t in sample]) @ noise
        result: Floats = removed**2 + (2 * kept / max(noise @ noise, 1e-300) - 1) * variance
        return result

    low, high = 0, len(_WIDTHS) - 1
    while low < high:
        middle = (low + high) // 2
        rising = risk(middle).mean() < risk(middle + 1).mean()
        low, high = (low, middle) if rising else (middle + 1, high)
    blurred = pooled(sample, [gaussian_filter(y, _WIDTHS[low]) for y in filled])
    return Blur(float(_WIDTHS[low]), risk(low), blurred)
