"""Channels, or slices, that take turns as the frames of one film."""

import numpy as np

from gr2r.noise.model import Floats
from gr2r.preparation.motion import cells_of

_PERIODS, _BIN = (2, 3, 4), 8
_FEWEST_TURNS = 3
_UNLIKE = 1.5  # times the difference from a channel's own next frame


def period_of(planes: Floats) -> int:
    """How many take turns, if every plane is more like the one so many on than like any between."""
    side = max(min(_BIN, min(planes.shape[1:]) // 4), 1)
    binned = cells_of(planes, side)
    if not (binned := binned[:, np.isfinite(binned).all(0)]).size:
        return 1
    for period in (each for each in _PERIODS if len(planes) >= _FEWEST_TURNS * each):
        count = len(planes) - period
        *between, own = (
            np.abs(binned[lag : lag + count] - binned[:count]).mean(1)
            for lag in range(1, period + 1)
        )
        if (np.min(between, 0) > _UNLIKE * own).all():
            return period
    return 1
