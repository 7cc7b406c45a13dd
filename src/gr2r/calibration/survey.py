"""Everything that calibration reads from one channel's pixels."""

from dataclasses import dataclass

import numpy as np

from gr2r.calibration import blocks
from gr2r.calibration.points import Points, points_of
from gr2r.errors import InputError
from gr2r.noise.model import Floats
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.stack import Stack

_BUDGET = 6_000_000
_MOST_VALUES = 1_000_000


@dataclass(frozen=True)
class Survey:
    values: Floats
    """A sorted sample of the measured pixels, with the lowest and the highest."""
    points: Points | None
    """None if the planes are too small or too full of gaps to hold a block."""
    from_frames: bool
    saturated: float
    """The share of the pixels that pile up at the highest value."""


def sample_of(stacks: list[Stack], channel: int) -> list[Floats]:
    """Pairs of consecutive planes, or single planes where there are no pairs."""
    parts = [each.planes for each in excerpts(stacks, channel, _BUDGET, run=2)]
    if not any(np.isfinite(part).any() for part in parts):
        raise InputError(
            f"Channel {channel} has no measured pixel (all are NaN, infinite or masked); "
            "check the image and its mask.",
            "image",
        )
    return parts


def survey_of(parts: list[Floats]) -> Survey:
    values = np.concatenate([part[np.isfinite(part)] for part in parts])
    values.sort()
    saturated = _pile_at_top(values)
    ceiling = values[-1] if saturated else np.inf
    values = values[np.linspace(0, values.size - 1, min(values.size, _MOST_VALUES)).astype(int)]

    pairs = [part for part in parts if len(part) == 2 and (np.abs(part[0] - part[1]) > 0).any()]
    single = blocks.Blocks.joined([blocks.of_planes(part) for part in parts])
    paired = blocks.Blocks.joined([blocks.of_differences(pair) for pair in pairs])
    # Structure can only add power, so differences are better unless the planes are unrelated.
    from_frames = (
        4 * len(paired) > len(single) and paired.coarse.mean() < single.coarse.mean() * 0.99
    )
    chosen = paired if from_frames else single
    if (chosen.peak < ceiling).any():
        chosen = chosen[chosen.peak < ceiling]
    return Survey(values, points_of(chosen) if len(chosen) else None, bool(from_frames), saturated)


def _pile_at_top(values: Floats) -> float:
    """Saturation leaves more pixels at the highest value than at the few just below it."""
    starts = [values.size]
    while len(starts) < 5 and starts[-1] > 0:
        starts.append(int(np.searchsorted(values, values[starts[-1] - 1])))
    at_top, below = starts[0] - starts[1], starts[1] - starts[-1]
    return at_top / values.size if len(starts) == 5 and at_top > max(below, 8) else 0.0
