"""Pixels that were not measured."""

import math

import numpy as np

from gr2r.stacks.arrays import Array, bordered, correlated, has_gaps, library_of, over_squares

# Steep, so that the nearest measured pixels decide.
_WEIGHTS = np.array([1e-4, 1e-2, 0.3, 1, 0.3, 1e-2, 1e-4])
BRIDGE_RADIUS = len(_WEIGHTS) // 2
WIDEST_FILLED = 4


def too_wide(missing: Array) -> Array:
    """The gaps that could hide a structure: those that hold a square of more than the widest."""
    if not missing.any():
        return missing
    library, side, margin = library_of(missing), WIDEST_FILLED + 1, WIDEST_FILLED // 2
    # Beyond the edge nothing was measured either.
    core = over_squares(library.logical_and, bordered(missing, margin, margin, 1), side)
    return over_squares(library.logical_or, bordered(core, margin, margin, 0), side)


def bridged(planes: Array, fallback: float) -> Array:
    """Replace each NaN by a mean of its measured neighbours, so that a network sees no hole."""
    if not (math.prod(planes.shape) and has_gaps(planes)):
        return planes
    library = library_of(planes)
    missing = library.isnan(planes)
    total, weight = (
        correlated(bordered(values, BRIDGE_RADIUS, BRIDGE_RADIUS, 0), _WEIGHTS, _WEIGHTS)
        for values in (library.nan_to_num(planes), library.asarray(~missing, dtype=planes.dtype))
    )
    guess = library.where(weight > 0, total / weight.clip(1e-30), fallback)
    return library.where(missing, guess, planes)
