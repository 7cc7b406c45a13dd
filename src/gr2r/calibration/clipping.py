"""Finding the levels at which a detector cuts off its signal."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from gr2r.calibration.curves import Curve, fit_curve
from gr2r.calibration.points import Points
from gr2r.noise.model import Floats


def pile_at_end(values: Floats) -> float:
    """The share of the sorted `values` at the first, if it outnumbers the next three together."""
    stops = [0]
    while len(stops) < 5 and stops[-1] < values.size:
        stops.append(int(np.searchsorted(values, values[stops[-1]], "right")))
    piled = len(stops) == 5 and stops[1] > max(stops[-1] - stops[1], 8)
    return stops[1] / values.size if piled else 0.0


def unclipped(points: Points, floor: float, step: float) -> Points | None:
    """The points as they were before noise was cut off at `floor`; None if it was not.

    Pixels without a photon also pile up at one level, but the `step` up from it is a whole photon,
    or their variance runs straight to zero.
    """
    if not points.floored.any() or points.variance[0] < step**2:
        return None
    usable = Points(*(values[points.floored < 0.9] for values in vars(points).values()))
    if usable.mean.size < 3:
        return None
    z = ndtri(1 - usable.floored.clip(1e-9))
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    lifted = z * ndtr(z) + density
    variance = usable.variance / ((z * z + 1) * ndtr(z) + z * density - lifted**2)
    mean = usable.mean - np.sqrt(variance) * (lifted - z)
    restored = replace(usable, mean=mean, variance=variance, skewness=0 * mean)
    before, after = _line(usable, floor), _line(restored, floor)
    vanishes = before.coefficients[1] < 0.25 * usable.variance[0] and before.misfit < 2
    return restored if not vanishes and after.misfit < before.misfit + 0.3 else None


def _line(points: Points, floor: float) -> Curve:
    return fit_curve(points, points.mean - floor, np.ones_like(points.mean))
