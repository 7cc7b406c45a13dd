"""The mean of each region in each frame: raw, with its standard error, and denoised."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, uniform_filter1d

from gr2r.errors import InputError
from gr2r.measurement.baseline import baselines, window_for
from gr2r.measurement.pair import ImagePair
from gr2r.noise.model import Floats, NoiseModel
from gr2r.noise.sensor import KERNEL_RADIUS, part_of
from gr2r.preparation.screening import screened
from gr2r.stacks.axes import describe_axes
from gr2r.stacks.regions import Region, blocks, everything, shape_of
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Flags, Image, Stack
from gr2r.work import Work

if TYPE_CHECKING:
    import pandas as pd

_PIXELS, _FRAMES, _LAZY_FRAMES = 2**22, 256, 32
# Chance takes the traces this many standard errors apart once in 16,000 frames.
APART, _RUN = 4, 5
_NEUROPIL = 2, 10  # pixels from a region: where the surround begins and ends
_FLOORED = 0.02  # of a region's pixels; fewer raise its mean by under 0.01 σ of a pixel


class Traces:
    """Measured a stretch of frames at a time, in any order. What is not yet measured is NaN."""

    def __init__(
        self, pair: ImagePair, labels: Image, neuropil: float = 0.0, baseline: float | None = None
    ) -> None:
        """`neuropil` and `baseline` are as `Result.traces` takes them."""
        if not (isinstance(neuropil, int | float | np.number) and 0 <= neuropil <= 1):
            raise InputError(f"neuropil must be a share from 0 to 1, not {neuropil}.", "neuropil")
        if not (
            baseline is None
            or (isinstance(baseline, int | float | np.number) and 0 < baseline < math.inf)
        ):
            raise InputError(f"baseline must be a time above zero, not {baseline}.", "baseline")
        self._pair, stack, self._neuropil = pair, pair.raw, neuropil
        self.axis = frame_axis(stack)
        regions = _with_all_axes(labels, stack, self.axis)
        if self.axis is not None and stack.axes[self.axis] == "Z" and regions.shape[self.axis] > 1:
            self.axis = None  # labels that go on through the slices are volumes
        _check_positions(regions, stack.axes, self.axis)
        self.interval = pair.steps.get("T")
        """Between frames, in seconds."""
        self._window = window_for(baseline, self.interval)
        self.labels = np.setdiff1d(np.unique(regions), [0]).astype(np.int64)
        if not self.labels.size:
            raise InputError("There is no region on the image; paint or draw one.", "labels")
        # A region's surround has its label too, in an image of its own.
        maps = [regions, *[_surrounds(regions, stack.axes) for _ in range(neuropil > 0)]]
        self._maps = [np.broadcast_to(each, stack.shape) for each in maps]
        regions = np.logical_or.reduce(maps)
        self.by_frame = self.axis is not None and regions.shape[self.axis] > 1
        box = [
            _span(regions, axis) if regions.shape[axis] > 1 and not whole else slice(0, length)
            for axis, length in enumerate(stack.shape)
            for whole in [axis in (self.axis, stack.axis_of("C"))]
        ]
        sides, self.frames = list(shape_of(tuple(box))), 1
        if self.axis is not None:
            self.frames, each = sides[self.axis], math.prod(sides) // sides[self.axis]
            sides[self.axis] = max(min(_PIXELS // each, _LAZY_FRAMES if pair.slow else _FRAMES), 1)
        self._stretches = {self._frames(each): each for each in blocks(tuple(box), sides)}
        self._count = len(self._stretches)
        self._means = np.full((len(maps), 4, len(self.labels), stack.channels, self.frames), np.nan)
        self.values, self._floored = self._means[0, :3], self._means[0, 3]
        """Raw, its error and denoised × labels × channels × frames."""

    def label_at(self, point: tuple[int, ...]) -> int:
        return int(self._maps[0][tuple(np.clip(point, 0, np.array(self._maps[0].shape) - 1))])

    def measuring(self, frames: range | None = None, first: int = 0) -> Work[None]:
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
        return bool(np.nansum(self._floored[index, channel]) > _FLOORED * known.sum())

    def relative(self, index: int, channel: int) -> Floats:
        """Return that region's ΔF/F in all frames: raw, its standard error, and denoised."""
        black = self._pair.noise[channel].black
        (raw, error, denoised), *surround = self._means[:, :3, index, channel]
        raw, denoised = raw - black, denoised - black
        for around, its_error, denoised_around in surround:
            raw, error = (
                raw - self._neuropil * (around - black),
                np.hypot(error, self._neuropil * its_error),
            )
            denoised = denoised - self._neuropil * (denoised_around - black)
        at_rest, raw_at_rest = baselines(denoised, raw, self._window)
        return np.stack([raw / raw_at_rest - 1, error / raw_at_rest, denoised / at_rest - 1])

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        which, channel, frame = np.indices(self.values.shape[1:]).reshape(3, -1)
        columns: dict[str, Any] = {"label": self.labels[which], "channel": channel, "frame": frame}
        names = "raw", "raw_error", "denoised"
        columns |= dict(zip(names, self.values.reshape(3, -1), strict=True))
        changes = np.hstack([self.relative(*each) for each in np.ndindex(self.values.shape[1:3])])
        columns |= {"time": frame * (self.interval or np.nan), "dff": changes[2]}
        columns |= {"raw_dff": changes[0]}
        for surround in self._means[1:]:
            columns |= {"neuropil": surround[2].ravel(), "raw_neuropil": surround[0].ravel()}
        return pd.DataFrame(columns)

    def _frames(self, region: Region) -> range:
        return (
            range(1)
            if self.axis is None
            else range(region[self.axis].start, region[self.axis].stop)
        )

    def _measure(self, region: Region) -> None:
        stack, frames = self._pair.raw, self._frames(region)
        first = [a for a in (stack.axis_of("C"), self.axis) if a is not None]
        last = [stack.axes.index("Y"), stack.axes.index("X")]
        order = [*first, *(a for a in range(len(region)) if a not in first + last), *last]
        pixels = (
            _without_defects(self._pair, region),
            Slab.read(self._pair.denoised.data, region).pixels,
        )
        raw, denoised, *maps = (
            each.transpose(order).reshape(
                stack.channels, len(frames), -1, *shape_of(stack.window_of(region))
            )
            for each in (*pixels, *(labels[region] for labels in self._maps))
        )
        origin = region[last[0]].start, region[last[1]].start
        for channel, noise in enumerate(self._pair.noise):
            y = noise.sensor.evened(raw[channel], origin, noise.black)
            for labels, into in zip(maps, self._means, strict=True):
                means = self._means_of(labels[channel], y, denoised[channel], noise, origin)
                into[:, :, channel, frames.start : frames.stop] = means

    def _means_of(
        self, labels: NDArray[Any], y: Floats, x: Floats, noise: NoiseModel, origin: tuple[int, int]
    ) -> Floats:
        """Return y, its error, x and the share at a floor × labels × the frames of y and x."""
        known, size = np.isfinite(y) & np.isfinite(x) & (labels != 0), len(self.labels) * len(y)
        keys = np.searchsorted(self.labels, labels) * len(y)
        keys = np.where(known, keys + np.arange(len(y))[:, None, None, None], -1)
        floored = y[known] <= (-np.inf if noise.sensor.floor is None else noise.sensor.floor)
        count, *sums = (
            np.bincount(keys[known], w, size) for w in (None, y[known], x[known], floored)
        )
        sums.insert(1, np.sqrt(_variance_of_sums(keys, np.nan_to_num(x), noise, size, origin)))
        means: Floats = np.divide(sums, count, np.full((4, size), np.nan), where=count > 0)
        return means.reshape(4, -1, len(y))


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


def _check_positions(regions: NDArray[Any], axes: str, frames: int | None) -> None:
    """Refuse a label that stands in several positions, as its trace would mix their cells."""
    samples = [axis for axis, letter in enumerate(axes) if letter == "S" and axis != frames]
    each, seen = np.moveaxis(regions, samples, range(len(samples))), set[int]()
    for at in np.ndindex(each.shape[: len(samples)]) if samples else ():
        if again := seen & (own := set(np.unique(each[at]).tolist()) - {0}):
            raise InputError(
                f"Label {min(again)} stands in several positions; give each cell its own number.",
                "labels",
            )
        seen |= own


def _without_defects(pair: ImagePair, region: Region) -> Floats:
    """Return the raw pixels of a region with all channels, as NaN where the denoiser filled one."""
    if not pair.raw.screen:
        return pair.raw.measured(region)
    clean = screened(pair.raw, pair.noise).loaded(region)
    part = Stack(replace(pair.raw, data=clean.data).measured(region), clean.axes)
    planes, whole = clean.planes_in(region), everything(part.plane_shape)
    for channel, noise in enumerate(pair.noise):
        lost = np.isnan(clean.read_planes(channel, planes, clean.window_of(region)))
        for plane in np.flatnonzero(lost.any((1, 2))).tolist():
            y = part.read(channel, plane, whole)
            part.write(
                channel,
                plane,
                whole,
                np.where(lost[plane] & (y != noise.sensor.ceiling), np.nan, y),
            )
    return np.asarray(part.data)


def _surrounds(regions: NDArray[Any], axes: str) -> NDArray[Any]:
    """Give the unlabelled pixels around the regions of each plane the label of the nearest."""
    surrounds, flat = np.zeros_like(regions), (axes.index("Y"), axes.index("X"))
    planes, into = (np.moveaxis(each, flat, (-2, -1)) for each in (regions, surrounds))
    for at in np.ndindex(planes.shape[:-2]):
        distance, nearest = distance_transform_edt(planes[at] == 0, return_indices=True)
        into[at] = planes[at][*nearest] * ((distance > _NEUROPIL[0]) & (distance <= _NEUROPIL[1]))
    return surrounds


def _span(regions: NDArray[Any], axis: int) -> slice:
    """From the first label along an axis to the last."""
    at = np.flatnonzero(np.moveaxis(regions, axis, 0).any(tuple(range(1, regions.ndim))))
    return slice(int(at[0]), int(at[-1]) + 1)


def _with_all_axes(labels: Image, stack: Stack, frames: int | None) -> NDArray[Any]:
    """Return the labels with all the stack's axes, of length 1 where they lack one."""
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


def _variance_of_sums(
    keys: NDArray[Any], x: Floats, noise: NoiseModel, size: int, origin: tuple[int, int] = (0, 0)
) -> Floats:
    """Return the variance of the sum of each key's pixels (−1 for none), where the truth is x."""
    sensor, sigma, total = noise.sensor, np.sqrt(noise.variance(x)), np.zeros(size)
    correlation, (rows, columns) = sensor.correlation(), keys.shape[-2:]
    for down, across in np.argwhere(np.abs(correlation) > 0.01) - KERNEL_RADIUS:
        here, there = (
            np.s_[
                ..., max(a, 0) : max(rows + min(a, 0), 0), max(b, 0) : max(columns + min(b, 0), 0)
            ]
            for a, b in ((down, across), (-down, -across))
        )
        both = (keys[here] == keys[there]) & (keys[here] >= 0)
        shared = np.bincount(keys[here][both], sigma[here][both] * sigma[there][both], size)
        total += correlation[down + KERNEL_RADIUS, across + KERNEL_RADIUS] * shared
    if sensor.own_variances is not None:
        own = np.broadcast_to(part_of(sensor.own_variances, keys.shape, origin), keys.shape)
        total += np.bincount(keys[keys >= 0], own[keys >= 0], size)
    for offsets, axis in ((sensor.rows, -1), (sensor.columns, -2)):
        if offsets:
            lines = np.moveaxis(keys, axis, -1).reshape(-1, keys.shape[axis])
            pairs = (lines + size * np.arange(len(lines))[:, None])[lines >= 0]
            found, counts = np.unique(pairs, return_counts=True)
            total += offsets**2 * np.bincount(found % size, counts**2, size)
    return total.clip(0)
