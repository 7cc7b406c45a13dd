"""How far beyond a detector's limit its clipped pixels would have gone."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter

from gr2r.noise.sensor import Floats

SIDE = 5  # of the square whose share of clipped pixels says how much light there was
QUANTILES, _DRAWS = 64, 4096
_SHARES = 0.03, 0.95  # a square is too small to show a share beyond these
_BY_CHANCE = 1e-5


def tail_table(
    corrupt: Callable[[Floats, np.random.Generator], Floats],
    levels: Floats,
    limit: float,
    side: int,
    step: float,
) -> Floats:
    """Return the quantiles of y − limit in clipped pixels, in a row for each count in a square.

    They are simulated by `corrupt` at these `levels` of light. `side` is −1 for a floor and 1 for
    a ceiling, and `step` lies between recorded values.
    """
    drawn = corrupt(np.repeat(levels[:, None], _DRAWS, 1), np.random.default_rng(0))
    beyond = np.sort(side * (drawn - limit), 1)
    shares = (beyond >= -step / 2).mean(1)
    table = np.zeros((SIDE**2, QUANTILES))
    for others, row in enumerate(table):
        # What saturates is mostly narrow, so its pixel had more light than the others say.
        share = (others + (side > 0)) / (SIDE**2 - 1)
        nearest = int(np.abs(shares - np.clip(share, *_SHARES)).argmin())
        places = 1 - shares[nearest] * (np.arange(QUANTILES) + 0.5) / QUANTILES
        row[:] = side * beyond[nearest, (places * (_DRAWS - 1)).astype(int)] * (shares[nearest] > 0)
    # A wholly clipped square is a plateau, unless light at the limit itself often leaves one.
    table[-1] *= shares[np.abs(levels - limit).argmin()] ** (SIDE**2) > _BY_CHANCE
    return table


def with_tails(y: Floats, limit: float, table: Floats, rng: np.random.Generator) -> Floats:
    """Return planes whose pixels at the `limit` have a draw from the `table` added."""
    share = uniform_filter((clipped := y == limit) * 1.0, SIDE, axes=(-2, -1))
    others = (share * SIDE**2).round().astype(np.intp) - 1
    restored: Floats = y + clipped * table[others, rng.integers(QUANTILES, size=y.shape)]
    return restored
