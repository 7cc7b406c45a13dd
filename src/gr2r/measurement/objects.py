"""Labels or points as a user gives them, checked and sorted into the volumes that they lie in."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.measurement.labels import Labelled
from gr2r.measurement.spots import CUTOUT, Spots, widths_of
from gr2r.measurement.volumes import Cuboid, Volumes, cuboid_between
from gr2r.noise.model import Floats
from gr2r.stacks.axes import describe_axes
from gr2r.stacks.regions import everything, inside, overlap, shape_of
from gr2r.stacks.slab import fetched
from gr2r.stacks.stack import Image, Stack

if TYPE_CHECKING:
    import pandas as pd

_CUTOUTS = 200


class InVolume(NamedTuple):
    """Objects that lie alike in these frames of one position."""

    position: int
    frames: range
    objects: Labelled | Spots


class LabelImage:
    """Whole numbers along some `axes` of a stack. They hold all along the others."""

    def __init__(self, data: Image, axes: list[int], volumes: Volumes) -> None:
        self._data, self._axes, self._volumes = data, axes, volumes

    def in_volumes(self, channel: int) -> Iterator[InVolume]:
        volumes, every = self._volumes, range(self._volumes.frames)
        apart = [every[i : i + 1] for i in every] if volumes.time in self._axes else [every]
        for position, frames in product(range(volumes.positions), apart):
            read = partial(self._read, channel, position, frames[:1])
            yield InVolume(position, frames, Labelled(read, volumes.shape))

    def _read(self, channel: int, position: int, frames: range, cuboid: Cuboid) -> NDArray[Any]:
        region = self._volumes.region(channel, position, frames, cuboid)
        labels = fetched(self._data[tuple(region[axis] for axis in self._axes)])
        if labels.dtype.kind == "f" and (labels != labels.round()).any():
            raise InputError("The labels must be whole numbers; segment the image first.", "labels")
        lengths = [n if axis in self._axes else 1 for axis, n in enumerate(shape_of(region))]
        return np.broadcast_to(self._volumes.upright(labels.reshape(lengths))[0], shape_of(cuboid))


class Points:
    """A row of coordinates along some `axes` of a stack for each point, in pixels."""

    def __init__(self, given: Floats, axes: list[int], volumes: Volumes) -> None:
        self._volumes, stack = volumes, volumes.stack
        shape = tuple(stack.shape[axis] for axis in axes)
        if not (within := ((given >= -0.5) & (given <= np.array(shape) - 0.5)).all(1)).all():
            first, letters = int(np.argmin(within)), "".join(stack.axes[axis] for axis in axes)
            raise InputError(
                f"Point {first + 1}, at ({', '.join(f'{at:g}' for at in given[first])}), lies "
                f"outside the image of {describe_axes(letters, shape)} pixels; move or delete it.",
                "labels",
            )
        columns = dict[int | None, Floats](
            zip(axes, given.clip(0, np.array(shape) - 1).T, strict=True)
        )
        zeros = np.zeros(len(given))
        self._centres = np.column_stack([columns.get(axis, zeros) for axis in volumes.space])
        self._positions = zeros.astype(int)
        for axis, length in zip(volumes.samples, volumes.sample_shape, strict=True):
            self._positions = self._positions * length + columns.get(axis, zeros).round().astype(
                int
            )
        self._frames = columns.get(volumes.time, zeros).round().astype(int)
        self._lasting = 1 if volumes.time in axes else volumes.frames

    def in_volumes(self, channel: int) -> Iterator[InVolume]:
        if not len(self._centres):
            return
        volumes, widths = self._volumes, widths_of(self._cutouts(channel))
        order = np.argsort(keys := self._positions * volumes.frames + self._frames, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            position, first = divmod(int(keys[own[0]]), volumes.frames)
            spots = Spots(own + 1, self._centres[own], widths, volumes.shape)
            yield InVolume(position, range(first, first + self._lasting), spots)

    def _cutouts(self, channel: int) -> Iterator[Floats]:
        rows = len(self._centres) * self._lasting
        for row in np.linspace(0, rows - 1, min(rows, _CUTOUTS)).astype(int).tolist():
            index, later = divmod(row, self._lasting)
            middle, frame = self._centres[index].round(), int(self._frames[index]) + later
            wanted = cuboid_between(middle - CUTOUT, middle + CUTOUT + 1)
            there = overlap(wanted, everything(self._volumes.shape))
            place = channel, int(self._positions[index]), range(frame, frame + 1), there
            cutout = np.full(shape_of(wanted), np.nan)
            cutout[inside(there, wanted)] = self._volumes.read(*place)[0]
            yield cutout


def objects_from(given: Image, stack: Stack) -> LabelImage | Points:
    """Tell labels from points by their shape, and refuse what is neither."""
    volumes = Volumes(stack)
    if {"y", "x"} <= set(getattr(given, "columns", ())):
        return _named_points(given, volumes)
    if not isinstance(getattr(given, "dtype", None), np.dtype):
        given = _as_numbers(given)
    needed = [i for i, a in enumerate(stack.axes) if a in "YX" or (a != "C" and stack.shape[i] > 1)]
    needed = [axis for axis in needed if axis != volumes.time]
    # What can be left out: the frames, the channels, and any axis of length 1.
    rest = sorted({*range(len(stack.shape))} - {*needed}, key=lambda i: stack.axes[i] == "C")
    choices = [
        sorted([*needed, *more]) for n in range(len(rest) + 1) for more in combinations(rest, n)
    ]
    if given.dtype.kind in "biuf":
        for axes in choices:
            if given.shape == tuple(stack.shape[axis] for axis in axes):
                return LabelImage(given, axes, volumes)
        for axes in (each for each in choices if stack.axis_of("C") not in each):
            if given.shape[1:] == (len(axes),) or given.shape == (0,):
                return Points(np.asarray(given, float).reshape(-1, len(axes)), axes, volumes)
    letters = "".join(stack.axes[axis] for axis in needed)
    wanted = describe_axes(letters, tuple(stack.shape[axis] for axis in needed))
    raise InputError(
        f"The objects must be labels in the shape {wanted}, or points with a row of "
        f"{', '.join(letters)} each{', with or without the frames' * (volumes.frames > 1)}, not "
        f"{given.dtype} in {tuple(given.shape)}.",
        "labels",
    )


def _named_points(table: "pd.DataFrame", volumes: Volumes) -> Points:
    """Take points from columns that are named after the axes, or as our own tables have them."""
    stack, columns = volumes.stack, {}
    if "unit" in table and (table["unit"] != "pixel").any():
        raise InputError("These points are not in pixels; divide them by the pixel size.", "labels")
    if "channel" in table and "label" in table:  # each object has a row for each channel
        table = table.drop_duplicates([name for name in ("label", "frame") if name in table])
    for axis, letter in enumerate(stack.axes.lower()):
        if letter == "c":
            continue
        names = ["position" if letter == "s" else letter]
        if axis == volumes.time:
            names = [letter, "frame"]
        if name := next((each for each in names if each in table), None):
            columns[axis] = _as_numbers(table[name])
        elif stack.shape[axis] > 1 and axis != volumes.time:
            raise InputError(f"The points have no column {names[0]}; add it.", "labels")
    return Points(np.column_stack([*columns.values()]), [*columns], volumes)


def _as_numbers(given: object) -> Floats:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(
            "The objects must be an array: of labels, or with a row for each point.", "labels"
        ) from None
