"""Any array, seen as channels of planes."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, ClassVar, Self, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.noise.model import Floats
from gr2r.stacks.arrays import HOST, Array, Site, full, library_of
from gr2r.stacks.axes import inherited_axes, resolve_axes
from gr2r.stacks.blanks import Blanks
from gr2r.stacks.checks import as_array, checked_mask
from gr2r.stacks.regions import (
    Box,
    Region,
    Step,
    Window,
    everything,
    shape_of,
    shifted,
    widened,
    window_around,
)
from gr2r.stacks.slab import Slab, fetched

# NumPy, dask, zarr, xarray: anything with a shape, a dtype and basic indexing.
Image: TypeAlias = Any
Flags: TypeAlias = NDArray[np.bool_]
# Marked pixels, with the value that they all have.
Plateaus: TypeAlias = list[tuple[Array, float]]


@dataclass(frozen=True, eq=False)
class Stack:
    """An image with named axes. Nothing is read until a window of a plane is asked for."""

    data: Image
    axes: str
    mask: Image | None = None
    """True where a pixel was measured. It broadcasts against `data`."""
    screen: bool = True
    """Whether to look for defects."""
    name: str = field(default="", kw_only=True)
    """Its file or layer, for the record."""
    axes_in_file: str = field(default="", kw_only=True)
    """If they lie in another order there."""
    mask_name: str = field(default="", kw_only=True)
    interleaved: int = field(default=1, kw_only=True)
    """How many channels take turns there, as frames."""
    confined: Region | None = field(default=None, kw_only=True)
    """The only part to calibrate and train on."""
    blanks: Blanks | None = field(default=None, kw_only=True)
    """Knows what was never recorded, which is read as missing."""
    margin: ClassVar[int] = 0
    """How far beyond a window `read` looks."""

    @classmethod
    def of(
        cls,
        image: Image,
        axes: str | None = None,
        mask: Image | None = None,
        chunk: Sequence[int] = (),
        holes: Sequence[Box] = (),
    ) -> "Stack":
        """Whole planes may be blank, or each `chunk` of a store that lacks some; and `holes`."""
        data = as_array(image)
        axes = resolve_axes(axes, tuple(data.shape))
        if mask is True:
            return cls(data, axes, screen=False)
        stack = cls(data, axes, None if mask is None else checked_mask(mask, tuple(data.shape)))
        sides = (chunk[axes.index("Y")], chunk[axes.index("X")]) if chunk else None
        if stack.planes == 1 and not (sides or holes):
            return stack
        blanks = Blanks(Stack(data, axes).read, stack.planes, stack.plane_shape, sides, holes)
        return replace(stack, blanks=blanks)

    @property
    def scanned_along(self) -> str:
        """The axis, T or Z, along which the lines of a line scan follow each other; else ""."""
        longest = max("TZ", key=self.length)
        return longest if min(self.plane_shape) == 1 < self.length(longest) else ""

    def as_pictures(self) -> Self:
        """Return it with the lines of a line scan as the rows of one plane. No pixel moves."""
        if not (along := self.scanned_along):
            return self
        flat = "Y" if self.plane_shape[0] == 1 else "X"
        axes = self.axes.translate(str.maketrans(along + flat, flat + along))
        return replace(self, axes=axes, blanks=None)

    def blank_parts(self, channel: int, plane: int, window: Window) -> list[Window]:
        y = self._upright(fetched(self.data[self._index(channel, plane, window)]))
        return list(self.blanks.within(channel, plane, window, y)) if self.blanks else []

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(length) for length in self.data.shape)

    @property
    def channels(self) -> int:
        return self.length("C")

    @property
    def plane_shape(self) -> tuple[int, int]:
        return self.shape[self.axes.index("Y")], self.shape[self.axes.index("X")]

    @property
    def planes(self) -> int:
        """How many planes each channel has."""
        return math.prod(self.shape[axis] for axis in self._plane_axes)

    @property
    def sampled(self) -> Region:
        return self.confined or everything(self.shape)

    @property
    def sampled_pixels(self) -> int:
        """In each channel."""
        return math.prod(shape_of(self.sampled)) // self.channels

    @property
    def series_axis(self) -> int | None:
        """The axis along which consecutive planes follow each other: T, if there is one."""
        return next((axis for axis in self._plane_axes[::-1] if self.shape[axis] > 1), None)

    @property
    def axis_order(self) -> list[int]:
        return [i for letter in "CSZTYX" for i, axis in enumerate(self.axes) if axis == letter]

    @property
    def _plane_axes(self) -> list[int]:
        # Planes are numbered in one order however the array is transposed.
        return [i for letter in "SZT" for i, axis in enumerate(self.axes) if axis == letter]

    def plane_at(self, point: tuple[int, ...]) -> int:
        """The number of the plane that holds the pixel at `point`."""
        plane = 0
        for axis in self._plane_axes:
            plane = plane * self.shape[axis] + point[axis]
        return plane

    def planes_in(self, region: Region) -> list[int]:
        spans = (
            range(span.start, span.stop) if axis in self._plane_axes else [0]
            for axis, span in enumerate(region)
        )
        return sorted(map(self.plane_at, product(*spans)))

    def window_of(self, region: Region) -> Window:
        return region[self.axes.index("Y")], region[self.axes.index("X")]

    def with_window(self, region: Region, window: Window) -> Region:
        named = {"Y": window[0], "X": window[1]}
        return tuple(named.get(a, span) for a, span in zip(self.axes, region, strict=True))

    def region_of(self, channel: int, planes: Sequence[int], window: Window) -> Region:
        """The box from the first of these planes to the last."""
        ends = (self._index(channel, plane, window) for plane in (planes[0], planes[-1]))
        return tuple(
            slice(a, b + 1) if isinstance(a, int) and isinstance(b, int) else cast(slice, a)
            for a, b in zip(*ends, strict=True)
        )

    def middle(self, side: int) -> Window:
        """Of the part that is sampled."""
        rows, columns = shape_of(part := self.window_of(self.sampled))
        middle = window_around((rows // 2, columns // 2), (side, side), (rows, columns))
        return shifted(middle, (part[0].start, part[1].start))

    def neighbours(self, plane: int, along: str, steps: list[Step]) -> dict[Step, int]:
        """The numbers of the planes at those of the steps that stay in the sampled part."""
        if (axis := self.axis_of(along)) is None:
            return {}
        (at, stride), (z, slices) = self.along(along, plane), self.along("Z", plane)
        span, depth = self.sampled[axis], slice(0, 1)
        depth = self.sampled[self.axes.index("Z")] if "Z" in self.axes else depth
        return {
            (on, up): plane + on * stride + up * slices
            for on, up in steps
            if span.start <= at + on < span.stop and depth.start <= z + up < depth.stop
        }

    def axis_of(self, letter: str) -> int | None:
        return self.axes.index(letter) if letter and letter in self.axes else None

    def loaded(self, region: Region) -> Self:
        """A stack that can read only `region`, but does so from memory."""
        margins = [self.margin * (letter in "YX") for letter in self.axes]
        return replace(self, data=Slab.read(self.data, widened(region, margins, self.shape)))

    def checksum(self) -> int:
        """Of the pixels and the mask of a loaded stack."""
        checksum = zlib.crc32(np.ascontiguousarray(self.data.pixels).data)
        if self.mask is None:
            return checksum
        return zlib.crc32(_broadcast_part(self.mask, self.data.region).tobytes(), checksum)

    def length(self, letter: str) -> int:
        return 1 if (axis := self.axis_of(letter)) is None else self.shape[axis]

    def sampled_length(self, letter: str) -> int:
        """Return how much of an axis calibration and training may see."""
        return 1 if (axis := self.axis_of(letter)) is None else shape_of(self.sampled)[axis]

    def along(self, letter: str, plane: int) -> tuple[int, int]:
        """Where `plane` lies along T or Z, and how many planes on its next neighbour is."""
        stride = self.length("T") if letter == "Z" else 1
        return plane // stride % self.length(letter), stride

    def read(self, channel: int, plane: int, window: Window) -> Floats:
        """A copy of part of a plane, as rows by columns, with NaN where nothing was measured."""
        return np.ascontiguousarray(self.read_planes(channel, [plane], window)[0])

    def read_planes(
        self, channel: int, planes: Sequence[int], window: Window, site: Site = HOST
    ) -> Array:
        """The same of several planes."""
        kind = np.dtype(self.data.dtype)
        precision = site.precision if np.can_cast(kind, site.precision) else np.float64
        pixels = np.empty((len(planes), *shape_of(window)), precision)
        for plane, into in zip(planes, map(self._upright, pixels), strict=True):
            into[:] = fetched(self.data[index := self._index(channel, plane, window)])
            y = self._upright(into)
            for part in self.blanks.within(channel, plane, window, y) if self.blanks else ():
                y[part] = np.nan
            if self.mask is not None:
                np.copyto(into, np.nan, where=~_broadcast_part(self.mask, index))
        sent = site.send(pixels)
        if kind.kind == "f":
            sent[library_of(sent).isinf(sent)] = np.nan
        return sent

    def fetch(
        self, channel: int, planes: Sequence[int], window: Window, site: Site = HOST
    ) -> Array:
        """Consecutive planes, in few requests, as a chunk often holds many."""
        loaded = self.loaded(self.region_of(channel, planes, window))
        pixels, done = None, 0
        for batch in site.batches(planes, shape_of(window)):
            part = loaded.read_planes(channel, batch, window, site)
            pixels = full((len(planes), *part.shape[1:]), 0, part) if pixels is None else pixels
            pixels[done : (done := done + len(batch))] = part
        return pixels

    def measured(self, region: Region) -> Floats:
        """With all axes, and NaN where the mask says so or nothing was recorded."""
        pixels = Slab.read(self.data, region).pixels.astype(np.float64)
        if self.blanks and not pixels.all():
            part, window = Stack(pixels, self.axes), self.window_of(region)
            first = region[self.axes.index("C")].start if "C" in self.axes else 0
            for channel, (at, plane) in product(
                range(part.channels), enumerate(self.planes_in(region))
            ):
                y = self._upright(pixels[part._index(channel, at, everything(part.plane_shape))])
                for blank in self.blanks.within(first + channel, plane, window, y):
                    y[blank] = np.nan
        return (
            pixels
            if self.mask is None
            else np.where(_broadcast_part(self.mask, region), pixels, np.nan)
        )

    def plateaus(self, channel: int, planes: Sequence[int], window: Window, site: Site) -> Plateaus:
        """Return the runs of one value that are read as missing, and that a result keeps."""
        return []

    def write(self, channel: int, plane: int, window: Window, pixels: Floats) -> None:
        self.data[self._index(channel, plane, window)] = self._upright(pixels)

    def _upright(self, pixels: Floats) -> Floats:
        return pixels.T if self.axes.index("X") < self.axes.index("Y") else pixels

    def _index(self, channel: int, plane: int, window: Window) -> tuple[int | slice, ...]:
        named: dict[str, int | slice] = {"C": channel, "Y": window[0], "X": window[1]}
        index = [named.get(letter, 0) for letter in self.axes]
        for axis in reversed(self._plane_axes):
            plane, index[axis] = divmod(plane, self.shape[axis])
        return tuple(index)


def _broadcast_part(mask: Image, index: tuple[int | slice, ...]) -> Flags:
    """What `index` picks from the broadcast mask, reading no more of it than that."""
    lacking = len(index) - len(mask.shape)
    own = tuple(
        at if length > 1 else slice(None) if isinstance(at, slice) else 0
        for at, length in zip(index[lacking:], mask.shape, strict=True)
    )
    return fetched(mask[own]).astype(bool)


def as_stacks(
    images: Image, axes: str | None, mask: Image | None = None, known: str = ""
) -> list[Stack]:
    """One image, or a list of images with the same channels and one mask or a list of masks.

    Without `axes`, they take after any that a model has `known`.
    """

    def stack(image: Image, mask: Image | None) -> Stack:
        data = as_array(image)
        return Stack.of(
            data, inherited_axes(known, data.shape) if known and axes is None else axes, mask
        )

    if not _is_list_of_arrays(images):
        return [stack(images, mask)]
    masks = mask if _is_list_of_arrays(mask) and mask is not None else [mask] * len(images)
    if len(masks) != len(images):
        raise InputError(
            f"There are {len(masks)} masks for {len(images)} images; give one, or one for each.",
            "mask",
        )
    return list(map(stack, images, masks))


def _is_list_of_arrays(value: object) -> bool:
    return isinstance(value, list | tuple) and any(
        len(getattr(each, "shape", ())) >= 2 for each in value
    )


def shared_channels(stacks: list[Stack]) -> int:
    counts = sorted({stack.channels for stack in stacks})
    if len(counts) > 1:
        raise InputError(
            f"The images have different numbers of channels ({counts[0]} and {counts[-1]}); "
            "train one model for each kind.",
            "image",
        )
    return counts[0]
