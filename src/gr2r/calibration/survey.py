"""Everything that calibration reads from one channel's pixels."""

from dataclasses import dataclass, replace

import numpy as np

from gr2r.calibration.blocks import Blocks, of_differences, of_planes
from gr2r.calibration.clipping import pile_at_end, unclipped
from gr2r.calibration.compression import is_compressed
from gr2r.calibration.correlation import Correlation, correlation_of
from gr2r.calibration.points import Points, points_of
from gr2r.calibration.registration import typical_pairs
from gr2r.calibration.stripes import destriped
from gr2r.noise.histograms import Histograms, histograms_of
from gr2r.noise.model import Floats, NoiseModel
from gr2r.noise.sensor import Sensor
from gr2r.noise.steps import step_of
from gr2r.preparation.clipped import crowded, lost_tail

_MOST_VALUES = 1_000_000  # plenty for any quantile
_FLOORED = 0.005  # of the pixels; a smaller pile at the lowest value biases nothing
_PAIRED, _PLAINER = 0.25, 0.99  # differences serve if they are this share, and cancel anything
_CLEAN = 300  # structure of this many times the noise's power leaves nothing to gain
_BEYOND = 10  # in σ: further than any tail, even with stripes taken off
_BUSY = 0.9  # the quantile of the blocks that stands for the specimen
_WHITE = 1.5  # a colour that smoothed noise is far beyond
_INFLATED = 2  # two readings of the same shared noise are closer than this factor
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
    floor: float = -np.inf
    """The lowest value, if pixels pile up there."""
    detail: float = 0.0
    """The power of the structure in the busier blocks, over that of their noise."""
    compressed: bool = False
    if_white: Points | None = None
    """The points as they would be if what `sensor` takes for shared noise were texture."""
    if_clipped: Points | None = None
    """The same, if the pile at the floor is noise that was cut off."""
    smoothed: bool = False
    """Whether the noise has left the fine frequencies, and lies only where the specimen does."""
    step: float = 0.0
    """Between recorded values; 0 if they come in none."""
    histograms: Histograms | None = None

    @property
    def clean(self) -> bool:
        return self.detail > _CLEAN and not self.compressed

    @property
    def textured(self) -> bool:
        """Whether no part is plain enough to show the noise alone."""
        return bool(self.points and self.points.mean.size and not self.points.white)

    def readings(self) -> list["Survey"]:
        """The pixels as they were recorded, and as they would be without any clipping."""
        if not self.if_clipped:
            return [self]
        return [self, self.with_floor(self.if_clipped)]

    def with_floor(self, points: Points) -> "Survey":
        """Return the reading in which the floor cut off noise that had these `points`."""
        sensor = replace(self.sensor, floor=self.floor, step=self.step or None)
        return replace(self, points=points, sensor=sensor, if_clipped=None)

    @property
    def noiseless(self) -> bool:
        return self.values[0] == self.values[-1] or bool(self.points and not self.points.mean.size)


def sorted_values(parts: list[Floats]) -> Floats:
    return np.sort(np.concatenate([part[np.isfinite(part)] for part in parts]))


def survey_of(
    parts: list[Floats], values: Floats, independent_planes: bool, noise: NoiseModel | None = None
) -> Survey:
    """`values` are sorted, and as recorded, though `parts` may lack the pixels' own offsets.

    With a first guess of the `noise`, lone saturated pixels get back their tail, as in training. To
    leave them out would leave out the largest pulses of a photomultiplier.
    """
    saturated = pile_at_end(-values[::-1])
    ceiling = float(values[-1]) if saturated else np.inf
    floor = float(values[0]) if pile_at_end(values) > _FLOORED else -np.inf
    values = values[np.linspace(0, values.size - 1, min(values.size, _MOST_VALUES)).astype(int)]

    limit = ceiling
    if noise and saturated:
        rng, sigma = np.random.default_rng(0), np.sqrt(noise.variance(ceiling))
        tails = (lost_tail(p == ceiling, rng.random(p.shape), noise, ceiling, 1) for p in parts)
        limit = ceiling + _BEYOND * sigma
        parts = [
            np.where(crowded(p == ceiling), limit + _BEYOND * sigma, p + tail)
            for p, tail in zip(parts, tails, strict=True)
        ]
    compressed = is_compressed(parts[0][0])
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
    if (chosen.peak < limit).any():
        chosen = chosen[chosen.peak < limit]
    if not len(chosen):
        return Survey(values, None, from_frames, saturated, Sensor())

    points, if_white = points_of(chosen, textures=not from_frames), None
    # Saturated pixels are left out as if they were missing.
    every, parts = parts, pairs if from_frames else parts
    correlation = correlation_of([np.where(p < limit, p, np.nan) for p in parts], from_frames)
    # What changes between planes passes for widely shared noise. A plane's bare parts show less.
    if from_frames and correlation:
        alone = correlation_of([np.where(p < limit, p, np.nan) for p in every], False)
        correlation = alone if alone and _INFLATED * alone.fine < correlation.fine else correlation
    # Whatever smoothed the noise would have left none of it white.
    if correlation and correlation.fine > _GONE and points.colour.min(initial=np.inf) < _WHITE:
        correlation = None
    if correlation:
        points, if_white = points_of(_with_full_variance(chosen, correlation)), points
    if not points.mean.size:
        return Survey(values, points, from_frames, saturated, Sensor())
    single = single[single.peak < limit] if (single.peak < limit).any() else single
    power = single.coarse * (correlation.coarse if correlation else 1)
    detail = float(np.quantile(power / np.interp(single.mean, points.mean, points.variance), _BUSY))
    if if_white and detail > _CLEAN and not from_frames:  # what correlates there is the specimen
        points, if_white, correlation = if_white, None, None
    restored = unclipped(points, floor, float(values[values > floor][:1].sum()) - floor)
    sensor = Sensor(
        correlation.kernels if correlation else None,
        rows,
        columns,
        ceiling=ceiling if saturated else None,
    )
    # Taking off stripes or each pixel's offset leaves no steps.
    first = parts[0][0][parts[0][0] < ceiling][:_MOST_VALUES]
    step = (step_of(first) and step_of(values)) or 0.0

    def curve(mean: Floats) -> Floats:
        return np.asarray(np.interp(mean, points.mean, points.variance))

    runs = parts if from_frames else [plane[None] for part in parts for plane in part]
    histograms = histograms_of(runs, curve, step, sensor.margin, (floor, ceiling))
    return Survey(
        values,
        points,
        from_frames,
        saturated,
        sensor,
        floor,
        detail,
        compressed,
        if_white,
        restored,
        bool(correlation and correlation.fine > _GONE),
        step,
        histograms,
    )


def _with_full_variance(blocks: Blocks, correlation: Correlation) -> Blocks:
    """Shared noise is weak at fine frequencies."""
    coarse = blocks.coarse * correlation.coarse
    if correlation.fine > _GONE:
        return replace(blocks, fine=coarse, finest=coarse, coarse=coarse, third=0 * coarse)
    fine = blocks.fine * correlation.fine
    finest = blocks.finest * correlation.finest if correlation.finest < _GONE else fine
    return replace(blocks, fine=fine, finest=finest, coarse=coarse, third=0 * fine)
