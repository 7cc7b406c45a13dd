"""Pixels that were not measured."""

import numpy as np
from scipy.ndimage import correlate1d

from gr2r.noise.model import Floats

# Steep, so that the nearest measured pixels decide.
_WEIGHTS = np.array([1e-4, 1e-2, 0.3, 1, 0.3, 1e-2, 1e-4])
BRIDGE_REACH = len(_WEIGHTS) // 2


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
