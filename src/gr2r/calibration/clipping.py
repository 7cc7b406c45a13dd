"""Finding the levels at which a detector cuts off its signal."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from gr2r.calibration.curves import fit_line
from gr2r.calibration.points import Points
from gr2r.noise.model import Floats

_LEVELS, _FEWEST = 3, 8  # a pile outnumbers this many next levels together, and chance
_ALL_FLOORED, _FEWEST_BINS = 0.9, 3  # beyond this share a bin shows no noise; a line needs bins
_VANISHES, _STRAIGHT = 0.25, 2  # counts: this share of the variance at the floor, and this misfit
_AS_GOOD = 0.3  # in misfit, by which undoing the clipping may spoil the line


def pile_at_end(values: Floats) -> float:
    """The share of the sorted `values` at the first, if they pile up there."""
    stops = [0]
    while len(stops) < _LEVELS + 2 and stops[-1] < values.size:
        stops.append(int(np.searchsorted(values, values[stops[-1]], "right")))
    piled = len(stops) == _LEVELS + 2 and stops[1] > max(stops[-1] - stops[1], _FEWEST)
    return stops[1] / values.size if piled else 0.0


def unclipped(points: Points, floor: float, step: float) -> Points | None:
    """The points as they were before noise was cut off at `floor`; None if it was not.

    Pixels without a photon also pile up at one level, but the `step` up from it is a whole photon,
    or their variance runs straight to zero.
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
    mean = usable.mean - np.sqrt(variance) * (lifted - z)
    restored = replace(usable, mean=mean, variance=variance, skewness=0 * mean)
    before, after = fit_line(usable, floor), fit_line(restored, floor)
    vanishes = before.coefficients[1] < _VANISHES * usable.variance[0] and before.misfit < _STRAIGHT
    return restored if not vanishes and after.misfit < before.misfit + _AS_GOOD else None
