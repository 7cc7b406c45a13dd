"""The pixels that calibration is handed. They are read here, once."""

import zlib
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.model import Floats
from gr2r.stacks.excerpts import Excerpt, excerpts
from gr2r.stacks.padding import padded, padding_value
from gr2r.stacks.regions import everything, shape_of
from gr2r.stacks.stack import Stack

_BUDGET, _DARK_BUDGET = 6_000_000, 4_000_000  # pixels of each channel
_FAR = 5  # planes this far apart share no noise, even after a short running mean
_PLACES, _SIDE = 6, 256  # of the triplets in a stack
_AVERAGED, _FEWEST_AVERAGED = 24, 3  # planes that show a fixed pattern of a tenth of the noise
_CONSECUTIVE = 16
_FEW_STACKS, _MOST_STACKS = 4, 100  # beyond a few, triplets are fewer and smaller, to bound memory
FEWEST_FRAMES, _MOST_FRAMES = 8, 400  # that give each pixel a dark level of its own


@dataclass(frozen=True, eq=False)
class Series:
    """Along one axis of one stack, at a few places: a plane, the next, and one `far` on."""

    axis: str
    far: int
    triplets: list[Floats]
    halves: Excerpt | None
    """The mean of early planes and that of late ones, in which a fixed pattern stands out."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Of one channel, with NaN for padding and for what was not measured."""

    excerpts: list[Excerpt]
    """Pairs of consecutive planes, or single planes where there are no pairs."""
    series: list[Series]
    padding: float | None
    shapes: set[tuple[int, int]]
    """Of the stacks' planes."""
    screen: bool
    consecutive: Floats
    """A few planes that follow each other, in the stack that has most."""


class Moments(NamedTuple):
    """Of each pixel, over so many frames."""

    frames: int
    mean: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class DarkSample:
    excerpts: list[Excerpt]
    moments: Moments | None
    """If the frames can be mapped onto the image."""
    drawn: bool
    """Whether it is an empty part of the image."""


def sample_of(stacks: list[Stack], channel: int) -> Sample:
    """The same, in whichever order the stacks are listed."""
    if len(stacks) > 1:
        stacks = sorted(stacks, key=lambda stack: _fingerprint(stack, channel))
    parts = list(excerpts(stacks, channel, _BUDGET, run=2))
    planes = list(chain(*(part.planes for part in parts)))
    if not any(np.isfinite(plane).any() for plane in planes):
        raise InputError(
            f"Channel {channel} has no measured pixel (all are NaN, infinite or masked); "
            "check the image and its mask.",
            "image",
        )
    if (padding := padding_value(planes)) is not None:
        for plane in planes:
            plane[padded(plane, padding)] = np.nan
    series = []
    for axis in "TZ":
        long = [stack for stack in stacks if stack.length(axis) > 1]
        for stack in long[:: len(long) // _MOST_STACKS + 1]:
            series.append(_series(stack, channel, axis, 2 if len(long) > _FEW_STACKS else 1))
    shapes = {stack.plane_shape for stack in stacks}
    return Sample(
        parts,
        series,
        padding,
        shapes,
        all(stack.screen for stack in stacks),
        _consecutive(stacks, channel),
    )


def dark_sample_of(dark: list[Stack], channel: int, shapes: set[tuple[int, int]]) -> DarkSample:
    parts, moments = list(excerpts(dark, channel, _DARK_BUDGET)), moments_of(dark, channel, shapes)
    return DarkSample(parts, moments, dark[0].mask is not None)


def moments_of(stacks: list[Stack], channel: int, shapes: set[tuple[int, int]]) -> Moments | None:
    """None unless they are enough frames of the images' one shape."""
    frames = stacks[0]
    if len(stacks) > 1 or shapes != {frames.plane_shape} or frames.planes < FEWEST_FRAMES:
        return None
    count = min(frames.planes, _MOST_FRAMES)
    mean, squares = np.zeros((2, *frames.plane_shape))
    for index in range(count):
        y = frames.read(channel, index, everything(frames.plane_shape))
        change = y - mean
        mean += change / (index + 1)
        squares += change * (y - mean)
    return Moments(count, mean, squares / (count - 1))


def _consecutive(stacks: list[Stack], channel: int) -> Floats:
    stack = max(stacks, key=lambda each: each.planes)
    most = 1 if (axis := stack.series_axis) is None else shape_of(stack.sampled)[axis]
    planes = stack.planes_in(stack.sampled)[: min(most, _CONSECUTIVE)]
    pixels: Floats = stack.fetch(channel, planes, stack.middle(_SIDE))
    return pixels


def _fingerprint(stack: Stack, channel: int) -> tuple[tuple[int, ...], int]:
    pixels = stack.read(channel, stack.planes // 2, stack.middle(_SIDE))
    return stack.shape, zlib.crc32(pixels.data)


def _series(stack: Stack, channel: int, axis: str, thinned: int) -> Series:
    far, planes = min(_FAR, stack.length(axis) - 1), stack.planes_in(stack.sampled)
    window, firsts = stack.middle(_SIDE // thinned), set()
    for plane in (planes[int(at)] for at in np.linspace(0, len(planes) - 1, _PLACES // thinned)):
        at, stride = stack.along(axis, plane)
        firsts.add(plane - stride * max(at + far + 1 - stack.length(axis), 0))
    triplets = [
        np.stack([stack.read(channel, first + k * stride, window) for k in (0, 1, far)])
        for first in sorted(firsts)
    ]
    at, stride = stack.along(axis, middle := planes[len(planes) // 2])
    spread = np.unique(np.linspace(0, stack.length(axis) - 1, _AVERAGED // thinned).astype(int))
    run = [plane for k in spread.tolist() if (plane := middle + (k - at) * stride) in planes]
    if len(run) < _FEWEST_AVERAGED:
        return Series(axis, far, triplets, None)
    halves = np.array_split([stack.read(channel, plane, window) for plane in run], 2)
    means = np.stack([half.mean(0) for half in halves])
    return Series(axis, far, triplets, Excerpt(means, (window[0].start, window[1].start)))
