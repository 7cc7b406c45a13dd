"""A stack of any axes, seen as frames of volumes. A plane is a volume of one slice."""

import math
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gr2r.noise.model import Floats
from gr2r.stacks.regions import Region, shape_of
from gr2r.stacks.stack import Stack

# A region of a volume: its slices, rows and columns.
Cuboid: TypeAlias = Region


def time_axis(stack: Stack) -> int | None:
    """Return the axis of the frames: T, or else the last of several samples."""
    samples = [i for i, letter in enumerate(stack.axes) if letter == "S" and stack.shape[i] > 1]
    return stack.axes.index("T") if "T" in stack.axes else max(samples, default=None)


class Volumes:
    """Converts between a stack's own axes and positions × frames × Z × Y × X."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self.time = stack, time_axis(stack)
        self.space = [stack.axis_of(letter) for letter in "ZYX"]
        self.shape = tuple(map(stack.length, "ZYX"))
        self.frames = 1 if self.time is None else stack.shape[self.time]
        self.samples = [i for i, a in enumerate(stack.axes) if a == "S" and i != self.time]
        self.sample_shape = [stack.shape[axis] for axis in self.samples]
        self.positions = math.prod(self.sample_shape)

    def region(self, channel: int, position: int, frames: range, cuboid: Cuboid) -> Region:
        """Return the region of the stack that holds this part of some frames."""
        at = map(int, np.unravel_index(position, self.sample_shape))
        single = (self.stack.axis_of("C"), channel), *zip(self.samples, at, strict=True)
        spans = {axis: slice(index, index + 1) for axis, index in single}
        spans |= dict(zip(self.space, cuboid, strict=True))
        spans[self.time] = slice(frames.start, frames.stop)
        return tuple(spans[axis] for axis in range(len(self.stack.shape)))

    def upright(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Return the pixels of a `region` as frames × Z × Y × X."""
        wanted = self.time, *self.space
        present = [axis for axis in wanted if axis is not None]
        lengths = [1 if axis is None else pixels.shape[axis] for axis in wanted]
        return np.moveaxis(pixels, present, range(len(present))).reshape(lengths)

    def read(self, channel: int, position: int, frames: range, cuboid: Cuboid) -> Floats:
        """Return frames × Z × Y × X, with NaN where nothing was measured."""
        region = self.region(channel, position, frames, cuboid)
        point, planes = dict[int | None, int](enumerate(span.start for span in region)), []
        for frame, depth in product(frames, range(cuboid[0].start, cuboid[0].stop)):
            point |= {self.time: frame, self.space[0]: depth}
            planes.append(self.stack.plane_at(tuple(point[axis] for axis in range(len(region)))))
        pixels: Floats = self.stack.loaded(region).read_planes(channel, planes, cuboid[1:])
        return pixels.reshape(len(frames), *shape_of(cuboid))


def cuboid_between(start: Any, stop: Any) -> Cuboid:
    """Return the cuboid from one corner up to another, which it leaves out."""
    return tuple(slice(int(a), int(b)) for a, b in zip(start, stop, strict=True))
