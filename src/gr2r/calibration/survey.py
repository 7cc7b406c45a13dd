"""Everything that calibration reads from one channel's pixels."""

from dataclasses import dataclass, replace

import numpy as np

from gr2r.calibration.blocks import Blocks, of_differences, of_planes
from gr2r.calibration.clipping import pile_at_end, unclipped
from gr2r.calibration.correlation import Correlation, correlation_of
from gr2r.calibration.points import Points, points_of
from gr2r.calibration.registration import typical_pairs
from gr2r.calibration.stripes import destriped
from gr2r.noise.model import Floats
from gr2r.noise.sensor import Sensor

_MOST_VALUES = 1_000_000  # plenty for any quantile
_FLOORED = 0.005  # of the pixels; a smaller pile at the lowest value biases nothing
_PAIRED, _PLAINER = 0.25, 0.99  # differences serve if they are this share, and cancel anything
_GONE = 20  # shared noise this much weaker at fine frequencies is read from the coarse


@dataclass(frozen=True)
class Survey:
    values: Floats
    """A sorted sample of the measured pixels, with the lowest and the highest."""
    points: Points | None
    """None if the planes are too small or too full of gaps to hold a block."""
    from_frames: bool
    saturated: float
    """The share of the pixels that pile up at the highest value."""
    sensor: Sensor
    if_white: Points | None = None
    """The points as they would be if what `sensor` takes for shared noise were texture."""

    @property
    def noiseless(self) -> bool:
        return self.values[0] == self.values[-1] or bool(self.points and not self.points.mean.size)


def sorted_values(parts: list[Floats]) -> Floats:
    return np.sort(np.concatenate([part[np.isfinite(part)] for part in parts]))


def survey_of(parts: list[Floats], values: Floats, independent_planes: bool) -> Survey:
    """`values` are sorted, and as recorded, though `parts` may lack the pixels' own offsets."""
    saturated = pile_at_end(-values[::-1])
    ceiling = float(values[-1]) if saturated else np.inf
    floor = float(values[0]) if pile_at_end(values) > _FLOORED else -np.inf
    values = values[np.linspace(0, values.size - 1, min(values.size, _MOST_VALUES)).astype(int)]

    rows, columns, parts = destriped(parts)

    pairs = [part for part in parts if len(part) == 2 and (np.abs(part[0] - part[1]) > 0).any()]
    pairs = pairs if independent_planes else []
    single = Blocks.joined([of_planes(part, floor) for part in parts])
    paired = Blocks.joined(each_pair := [of_differences(pair, floor) for pair in pairs])
    # Structure can only add power, so differences are better unless the planes are unrelated.
    enough = len(paired) > _PAIRED * len(single)
    from_frames = bool(enough and paired.coarse.mean() < single.coarse.mean() * _PLAINER)
    if from_frames and (typical := typical_pairs(each_pair)):
        pairs, paired = [pairs[i] for i in typical], Blocks.joined([each_pair[i] for i in typical])
    chosen = paired if from_frames else single
    if (chosen.peak < ceiling).any():
        chosen = chosen[chosen.peak < ceiling]
    if not len(chosen):
        return Survey(values, None, from_frames, saturated, Sensor())

    points, if_white = points_of(chosen, textures=not from_frames), None
    # Saturated pixels are left out as if they were missing.
    parts = [np.where(part < ceiling, part, np.nan) for part in (pairs if from_frames else parts)]
    if correlation := correlation_of(parts, from_frames):
        points, if_white = points_of(_with_full_variance(chosen, correlation)), points
    restored = unclipped(points, floor, float(values[values > floor][:1].sum()) - floor)
    sensor = Sensor(
        correlation.kernels if correlation else None,
        rows,
        columns,
        floor=floor if restored else None,
        ceiling=ceiling if saturated else None,
    )
    return Survey(values, restored or points, from_frames, saturated, sensor, if_white)


def _with_full_variance(blocks: Blocks, correlation: Correlation) -> Blocks:
    """Shared noise is weak at fine frequencies."""
    coarse = blocks.coarse * correlation.coarse
    fine = blocks.fine * correlation.fine if correlation.fine < _GONE else coarse
    return replace(blocks, fine=fine, coarse=coarse, third=0 * fine)
