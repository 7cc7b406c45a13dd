"""The mean of each region in each frame: raw, with its standard error, and denoised."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from gr2r.errors import InputError
from gr2r.noise.model import Floats, NoiseModel
from gr2r.noise.sensor import REACH
from gr2r.stacks.axes import describe_axes
from gr2r.stacks.regions import Region, blocks, shape_of
from gr2r.stacks.stack import Flags, Image, Stack

if TYPE_CHECKING:
    import pandas as pd

    from gr2r.runs.outcome import Outcome  # it loads torch


_PIXELS, _FRAMES, _LAZY_FRAMES = 2**22, 256, 32
# Chance takes the traces this many standard errors apart once in 16,000 frames.
APART, _RUN = 4, 5
_FLOORED = 0.02  # of a region's pixels; fewer raise its mean by under 0.01 σ of a pixel


class Traces:
    """Measured a stretch of frames at a time, in any order. What is not yet measured is NaN."""

    def __init__(self, result: "Outcome", labels: Image) -> None:
        self._result, stack = result, result.source.stack
        self.axis = frame_axis(stack)
        regions = _with_all_axes(labels, stack, self.axis)
        self.labels = np.setdiff1d(np.unique(regions), [0]).astype(np.int64)
        if not self.labels.size:
            raise InputError("There is no region on the image; paint or draw one.", "labels")
        self._regions = np.broadcast_to(regions, stack.shape)
        self.by_frame = self.axis is not None and regions.shape[self.axis] > 1
        box = [
            _span(regions, axis) if regions.shape[axis] > 1 and not whole else slice(0, length)
            for axis, length in enumerate(stack.shape)
            for whole in [axis in (self.axis, stack.axis_of("C"))]
        ]
        sides, self.frames = list(shape_of(tuple(box))), 1
        if self.axis is not None:
            self.frames, each = sides[self.axis], math.prod(sides) // sides[self.axis]
            sides[self.axis] = max(
                min(_PIXELS // each, _FRAMES if result.block else _LAZY_FRAMES), 1
            )
        self._stretches = {self._frames(each): each for each in blocks(tuple(box), sides)}
        self._count = len(self._stretches)
        self.values = np.full((3, len(self.labels), stack.channels, self.frames), np.nan)
        """Raw, its error and denoised × labels × channels × frames."""
        self._floored = np.zeros(self.values.shape[1:])

    def label_at(self, point: tuple[int, ...]) -> int:
        return int(self._regions[tuple(np.clip(point, 0, np.array(self._regions.shape) - 1))])

    def measuring(self, frames: range | None = None, first: int = 0) -> Iterator[float]:
        """Those `frames`, from the `first` outwards. Yields the share of all that is known."""
        wanted = range(self.frames) if frames is None else frames
        left = [s for s in list(self._stretches) if s.start < wanted.stop and wanted.start < s.stop]
        for stretch in sorted(left, key=lambda each: abs((each.start + each.stop) / 2 - first)):
            if region := self._stretches.get(stretch):
                self._measure(region)
                self._stretches.pop(stretch, None)
            yield 1 - len(self._stretches) / self._count

    def reaches_floor(self, index: int, channel: int) -> bool:
        """Whether that region's raw pixels were cut off at a floor, in the frames measured."""
        known = np.isfinite(self.values[0, index, channel])
        return bool(self._floored[index, channel].sum() > _FLOORED * known.sum())

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        which, channel, frame = np.indices(self.values.shape[1:]).reshape(3, -1)
        columns = {"label": self.labels[which], "channel": channel, "frame": frame}
        names = "raw", "raw_error", "denoised"
        return pd.DataFrame(columns | dict(zip(names, self.values.reshape(3, -1), strict=True)))

    def _frames(self, region: Region) -> range:
        return (
            range(1)
            if self.axis is None
            else range(region[self.axis].start, region[self.axis].stop)
        )

    def _measure(self, region: Region) -> None:
        stack, frames = self._result.source.stack, self._frames(region)
        first = [a for a in (stack.axis_of("C"), self.axis) if a is not None]
        last = [stack.axes.index("Y"), stack.axes.index("X")]
        order = [*first, *(a for a in range(len(region)) if a not in first + last), *last]
        raw, denoised, labels = (
            each.transpose(order).reshape(
                stack.channels, len(frames), -1, *shape_of(stack.window_of(region))
            )
            for each in (stack.measured(region), self._result.pixels(region), self._regions[region])
        )
        for channel, noise in enumerate(self._result.prediction.calibration.noise):
            y, x = raw[channel], denoised[channel]
            known = np.isfinite(y) & np.isfinite(x) & (labels[channel] != 0)
            keys = np.searchsorted(self.labels, labels[channel]) * len(frames)
            keys = np.where(known, keys + np.arange(len(frames))[:, None, None, None], -1)
            size = len(self.labels) * len(frames)
            floored = y[known] <= (-np.inf if noise.sensor.floor is None else noise.sensor.floor)
            count, *sums = (
                np.bincount(keys[known], w, size) for w in (None, y[known], x[known], floored)
            )
            sums.insert(1, np.sqrt(_variance_of_sums(keys, np.nan_to_num(x), noise, size)))
            means = np.divide(sums, count, np.full((4, size), np.nan), where=count > 0)
            means, at = means.reshape(4, -1, len(frames)), slice(frames.start, frames.stop)
            self.values[:, :, channel, at] = means[:3]
            self._floored[:, channel, at] = np.nan_to_num(means[3])


def frame_axis(stack: Stack) -> int | None:
    """T, or else the axis along which the planes follow each other."""
    return stack.axes.index("T") if "T" in stack.axes else stack.series_axis


def for_all_frames(labels: NDArray[Any], axis: int) -> NDArray[Any]:
    """If a label goes on from one frame to the next, they are tracked, or have depth. Otherwise
    they were painted on whichever frame was in view, and hold for all.
    """
    frames, before = np.moveaxis(labels, axis, 0), set[int]()
    merged = np.zeros_like(frames[:1])
    for frame in frames:
        present = set(np.unique(frame).tolist()) - {0} if frame.any() else set()
        if present & before:
            return labels
        if before := present:
            np.maximum(merged, frame, out=merged)
    return np.moveaxis(merged, 0, axis)


def apart(raw: Floats, error: Floats, denoised: Floats) -> Flags:
    """The frames in which traces part by more than the noise allows, alone or with those around."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = np.nan_to_num((raw - denoised) / error, posinf=0, neginf=0)
    runs = uniform_filter1d(scores, _RUN, mode="constant") * _RUN**0.5
    return np.asarray(np.maximum(np.abs(scores), np.abs(runs)) > APART)


def _span(regions: NDArray[Any], axis: int) -> slice:
    """From the first label along an axis to the last."""
    at = np.flatnonzero(np.moveaxis(regions, axis, 0).any(tuple(range(1, regions.ndim))))
    return slice(int(at[0]), int(at[-1]) + 1)


def _with_all_axes(labels: Image, stack: Stack, frames: int | None) -> NDArray[Any]:
    """They have length 1 where the labels lack them."""
    given = np.asarray(labels)
    own = [i for i, axis in enumerate(stack.axes) if axis != "C"]
    choices = [[i for i in own if i != frames], own, list(range(len(stack.axes)))]
    # A plane's regions go through all slices, but not through other positions.
    if all(stack.shape[i] == 1 for i in choices[0] if stack.axes[i] == "S"):
        choices.insert(0, [i for i in own if stack.axes[i] in "YX"])
    for axes in choices if given.dtype.kind in "biu" else ():
        if given.shape == tuple(stack.shape[i] for i in axes):
            given = given.reshape([n if i in axes else 1 for i, n in enumerate(stack.shape)])
            return given if frames is None else for_all_frames(given, frames)
    wanted = describe_axes(
        "".join(stack.axes[i] for i in choices[0]), tuple(stack.shape[i] for i in choices[0])
    )
    raise InputError(
        f"The labels must be whole numbers in the shape {wanted}, not {given.dtype} in "
        f"{given.shape}.",
        "labels",
    )


def _variance_of_sums(keys: NDArray[Any], x: Floats, noise: NoiseModel, size: int) -> Floats:
    """Of the pixels that share a key, which is −1 for none, where the truth is x."""
    sensor, sigma, total = noise.sensor, np.sqrt(noise.variance(x)), np.zeros(size)
    correlation, (rows, columns) = sensor.correlation(), keys.shape[-2:]
    for down, across in np.argwhere(np.abs(correlation) > 0.01) - REACH:
        here, there = (
            np.s_[
                ..., max(a, 0) : max(rows + min(a, 0), 0), max(b, 0) : max(columns + min(b, 0), 0)
            ]
            for a, b in ((down, across), (-down, -across))
        )
        both = (keys[here] == keys[there]) & (keys[here] >= 0)
        shared = np.bincount(keys[here][both], sigma[here][both] * sigma[there][both], size)
        total += correlation[down + REACH, across + REACH] * shared
    for offsets, axis in ((sensor.rows, -1), (sensor.columns, -2)):
        if offsets:
            lines = np.moveaxis(keys, axis, -1).reshape(-1, keys.shape[axis])
            pairs = (lines + size * np.arange(len(lines))[:, None])[lines >= 0]
            found, counts = np.unique(pairs, return_counts=True)
            total += offsets**2 * np.bincount(found % size, counts**2, size)
    return total.clip(0)
