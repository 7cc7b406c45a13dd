"""Pixels that were not measured."""

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter, minimum_filter

from gr2r.noise.model import Floats
from gr2r.stacks.stack import Flags

# Steep, so that the nearest measured pixels decide.
_WEIGHTS = np.array([1e-4, 1e-2, 0.3, 1, 0.3, 1e-2, 1e-4])
BRIDGE_REACH = len(_WEIGHTS) // 2
WIDEST_FILLED = 4


def too_wide(missing: Flags) -> Flags:
    """The gaps that could hide a structure: those that hold a square of more than the widest."""
    if not missing.any():
        return missing
    square = (1,) * (missing.ndim - 2) + (WIDEST_FILLED + 1,) * 2
    # Beyond the edge nothing was measured either.
    core = minimum_filter(missing, square, mode="constant", cval=1)
    wide: Flags = maximum_filter(core, square, mode="constant", cval=0)
    return wide


def bridged(planes: Floats, fallback: float) -> Floats:
    """Replace each NaN by a mean of its measured neighbours, so that a network sees no hole."""
    missing = np.isnan(planes)
    if not missing.any():
        return planes
    total, weight = (
        correlate1d(
            correlate1d(values, _WEIGHTS, -1, mode="constant"), _WEIGHTS, -2, mode="constant"
        )
        for values in (np.where(missing, 0.0, planes), (~missing).astype(np.float64))
    )
    guess = np.divide(total, weight, out=np.full_like(total, fallback), where=weight > 0)
    return np.where(missing, guess, planes)
