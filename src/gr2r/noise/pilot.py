"""A rough estimate of each pixel's mean from its neighbours, for the splits that need one."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]
_GAPS = 1, 3, 9  # each square is three times as wide as the one before: 3, 9 and 27 pixels
_CLEAR = 1.2  # standard errors, from which a finer mean counts against a coarser one
_FURTHEST = 3.5  # standard deviations; a pilot further from its pixel has missed a sharp structure


def pilot_of(y: Singles, variance: Callable[[Singles], Singles], sharing: float = 1.0) -> Singles:
    """Estimate x from the pixels around each one, in the smallest square that differs clearly.

    Planes lie on the last two axes, and may hold NaN. `variance` gives V at a mean, and `sharing`
    is how many pixels share each one's noise. A pixel's own value is left out, unless its
    neighbours are too far from it for noise to be the cause.
    """
    values = np.atleast_2d(y)
    if (missing := np.isnan(values)).any():
        values, weights = np.where(missing, 0, values), (~missing).astype(np.float32)
        counts, every = _around(weights), weights.sum((-2, -1), keepdims=True).clip(1)
        pilot = values.sum((-2, -1), keepdims=True) / every
    else:
        counts, pilot = _counts(*values.shape[-2:]), values.mean((-2, -1), keepdims=True)
    for total, count in zip(_around(values), counts, strict=True):
        share = 1 / np.maximum(count, 1)
        step = (total - count * pilot) * share
        chance = variance(pilot + step / 2) * (_CLEAR**2 * sharing * share)
        pilot = pilot + step * np.maximum(1 - chance / (step * step + 1e-20), 0)
    limit = _FURTHEST * np.sqrt(variance(np.maximum(values, pilot)))
    within: Singles = np.minimum(np.maximum(pilot, values - limit), values + limit)
    return within.reshape(y.shape)


def _around(planes: Singles) -> list[Singles]:
    """Return the sums of each pixel's neighbours in each square, from the widest."""
    margin, sums = sum(_GAPS), []
    total = np.zeros((*planes.shape[:-2], *np.add(planes.shape[-2:], 2 * margin)), np.float32)
    total[..., margin:-margin, margin:-margin] = planes
    for gap in _GAPS:
        total = total[..., : -2 * gap, :] + total[..., gap:-gap, :] + total[..., 2 * gap :, :]
        total = total[..., : -2 * gap] + total[..., gap:-gap] + total[..., 2 * gap :]
        margin -= gap
        sums.append(
            total[..., margin : margin + planes.shape[-2], margin : margin + planes.shape[-1]]
            - planes
        )
    return sums[::-1]


@lru_cache(maxsize=8)
def _counts(rows: int, columns: int) -> list[Singles]:
    return _around(np.ones((rows, columns), np.float32))
