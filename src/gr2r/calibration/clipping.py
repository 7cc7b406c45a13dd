"""Finding the levels at which a detector cuts off its signal."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from gr2r.calibration.points import Points
from gr2r.noise.model import Floats

_PILE, _LEVELS, _FEWEST = 1.6, 3, 8  # a pile is this many times the next levels' mean, plus chance
_ALL_FLOORED, _FEWEST_BINS = 0.9, 3  # beyond this share a bin shows no noise; a line needs bins
# A floor leaves the noise's upper tail, which for shot noise is as wide as at a mean that is 1.25 σ
# higher for each share cut off, and for read noise no wider. Halfway errs little for either.
_UPPER_TAIL = 0.6


def pile_at_end(values: Floats) -> float:
    """The share of the sorted `values` at the first, if they pile up there."""
    stops = [0]
    while len(stops) < _LEVELS + 2 and stops[-1] < values.size:
        stops.append(int(np.searchsorted(values, values[stops[-1]], "right")))
    piled = (
        len(stops) == _LEVELS + 2 and stops[1] > _PILE * (stops[-1] - stops[1]) / _LEVELS + _FEWEST
    )
    return stops[1] / values.size if piled else 0.0


def unclipped(points: Points, floor: float, step: float) -> Points | None:
    """The points as they were before noise was cut off at `floor`; None if it cannot have been.

    Pixels without a photon also pile up at one level, but the `step` up from it is a whole photon.
    """
    if not points.floored.any() or points.variance[0] < step**2:
        return None
    usable = Points(*(values[points.floored < _ALL_FLOORED] for values in vars(points).values()))
    if usable.mean.size < _FEWEST_BINS:
        return None
    z = ndtri(1 - usable.floored.clip(1e-9))
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    lifted = z * ndtr(z) + density
    variance = usable.variance / ((z * z + 1) * ndtr(z) + z * density - lifted**2)
    mean = usable.mean - np.sqrt(variance) * (lifted - z - _UPPER_TAIL * usable.floored)
    return replace(usable, mean=mean, variance=variance, skewness=0 * mean)
