"""Binomial draws from a table. NumPy's take five times as long where each pixel has its own n."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

# n is split into whole batches of trials and a remainder, with a table for each.
_BATCH, _MOST_BATCHES, _SLOTS = 256, 15, 1024
# Still below the next row when a row's number is added.
_NEARLY_ONE = 1 - 2.0**-44


def binomial(trials: NDArray[np.int64], p: float, rng: np.random.Generator) -> NDArray[np.int64]:
    """An exact draw, by inverting the distribution."""
    n = trials.ravel()
    drawn = _inverted(n & (_BATCH - 1), *_tables(p, 1, _BATCH - 1), rng)
    if (many := np.flatnonzero(n >= _BATCH)).size:
        batches = n[many] // _BATCH
        tables = _tables(p, _BATCH, _MOST_BATCHES)
        more = _inverted(np.minimum(batches, _MOST_BATCHES), *tables, rng)
        if (beyond := batches > _MOST_BATCHES).any():
            more[beyond] = rng.binomial(_BATCH * batches[beyond], p)
        drawn[many] += more
    return drawn.reshape(trials.shape)


def _inverted(
    row: NDArray[np.int64],
    steps: NDArray[np.float64],
    guide: NDArray[np.uint16],
    rng: np.random.Generator,
) -> NDArray[np.int64]:
    u = rng.random(row.size)
    slot = row * (_SLOTS + 1) + (u * _SLOTS).astype(np.int64)
    drawn: NDArray[np.int64] = guide.take(slot).astype(np.int64)
    # Only in the few slots that hold a step of the distribution does u matter more finely.
    unsure = np.flatnonzero(drawn != guide.take(slot + 1))
    start, rest = row[unsure], np.minimum(u[unsure], _NEARLY_ONE)
    drawn[unsure] = steps.ravel().searchsorted(start + rest, "right") - start * steps.shape[1]
    return drawn


@lru_cache(maxsize=32)
def _tables(p: float, step: int, rows: int) -> tuple[NDArray[np.float64], NDArray[np.uint16]]:
    """Row r is for r·`step` trials: r + P(draw ≤ k), and the draw as each slot starts."""
    row = np.arange(rows + 1)[:, None]
    below = bdtr(np.minimum(np.arange(step * rows + 1), step * row), step * row, p)
    starts = np.arange(_SLOTS + 1) / _SLOTS
    guide = np.array([each.searchsorted(starts, "right") for each in below], np.uint16)
    return (row + below).astype(np.float64), guide
