"""A bounded, representative part of one channel, to calibrate and train on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import HOST, Site
from gr2r.stacks.regions import (
    Region,
    Window,
    everything,
    grown,
    shape_of,
    shifted,
    tiles,
    window_around,
)
from gr2r.stacks.stack import Stack

# Windows are smaller if only some are read, so that they come from more places.
_SIDE_OF_ALL, _SIDES_OF_SOME = 1024, (128, 512)
_FEWEST_PLACES = 16


@dataclass(frozen=True, eq=False)
class Excerpt:
    planes: Floats
    """Planes × rows × columns."""
    origin: tuple[int, int] = (0, 0)
    """The row and column of the detector at which they begin."""
    stack: Stack | None = field(default=None, repr=False)
    plane: int = 0
    """The number of the first, in the `stack` that they were cut from."""


def excerpts(
    stacks: list[Stack],
    channel: int,
    budget: float,
    run: int = 1,
    along: str | None = None,
    site: Site = HOST,
) -> Iterator[Excerpt]:
    """Yield about `budget` pixels, or all of them if there are fewer.

    Each excerpt is a window through up to `run` consecutive planes, by default along T if there is
    one. They are spread over all stacks and planes, and are the same however those are chunked.
    """
    total = sum(stack.sampled_pixels for stack in stacks)
    share, rng, owed = min(1.0, budget / total), np.random.default_rng(0), 0.5
    side = float(np.clip(math.sqrt(budget / _FEWEST_PLACES / run), *_SIDES_OF_SOME))
    for stack in stacks:
        axis = stack.series_axis if along is None else stack.axis_of(along)
        sides = _sides(stack, axis, run, budget, _SIDE_OF_ALL if share == 1 else side)
        counts = [-(-n // side) for n, side in zip(shape_of(stack.sampled), sides, strict=True)]
        if "C" in stack.axes:
            counts[stack.axes.index("C")] = 1
        # In one order, however the array is transposed.
        order = stack.axis_order
        available = math.prod(counts)
        # The fraction carries over, so that a long list of small stacks also keeps to the budget.
        count, owed = divmod(owed + share * available, 1)
        count = max(count, len(stacks) == 1)
        edges = np.linspace(0, available, int(count) + 1).round().astype(np.int64)
        for pick in rng.integers(edges[:-1], edges[1:]):
            at = dict(zip(order, np.unravel_index(pick, [counts[i] for i in order]), strict=True))
            region = [
                slice(start := span.start + int(at[i]) * side, min(start + side, span.stop))
                for i, (span, side) in enumerate(zip(stack.sampled, sides, strict=True))
            ]
            yield from _cut(stack, channel, tuple(region), 1 if axis is None else run, site)


def _sides(stack: Stack, axis: int | None, run: int, budget: float, largest: float) -> list[int]:
    """The box that is read at once: several runs, since a chunk often holds many planes."""
    lengths = shape_of(stack.sampled)
    # Equal windows that cover the plane, so that there are no slivers.
    sides = [
        math.ceil(length / math.ceil(length / largest)) if letter in "YX" else 1
        for letter, length in zip(stack.axes, lengths, strict=True)
    ]
    if axis is not None:
        sides[axis] = run * max(int(budget / _FEWEST_PLACES / math.prod(sides) / run), 1)
    return sides


def _cut(stack: Stack, channel: int, region: Region, run: int, site: Site) -> Iterator[Excerpt]:
    # A sensor's 2×2 cells stay whole.
    window = grown(stack.window_of(region), 0, 2, stack.plane_shape)
    planes = stack.planes_in(region)
    pixels = stack.fetch(channel, planes, window, site)
    for first in range(0, len(planes), run):
        origin = window[0].start, window[1].start
        yield Excerpt(pixels[first : first + run], origin, stack, planes[first])


def liveliest(plane: Floats, side: int) -> Window:
    """Return a window of a plane, with this `side`, that has plenty in it."""
    known = np.isfinite(plane)
    smooth = uniform_filter(np.where(known, plane, plane[known].mean() if known.any() else 0), 5)
    best = max(tiles(everything(plane.shape), side // 2), key=lambda part: smooth[part].std())
    return window_around([(s.start + s.stop) // 2 for s in best], (side, side), plane.shape)


def liveliest_in(stack: Stack, channel: int, plane: int, side: int) -> Window:
    """Return such a window from the middle of one of a stack's planes."""
    searched = stack.middle(max(_SIDE_OF_ALL, side))
    window = liveliest(stack.read(channel, plane, searched), side)
    return shifted(window, [span.start for span in searched])


def liveliest_of(stack: Stack, channel: int, side: int) -> tuple[int, Window]:
    """Return such a window from any of some planes across the stack, with its plane's number."""
    count = min(stack.planes, _FEWEST_PLACES)
    # Evenly spaced ones could all be the same slice of different volumes.
    edges = np.linspace(0, stack.planes, count + 1).round().astype(np.int64)
    planes = np.random.default_rng(0).integers(edges[:-1], edges[1:]).tolist()
    found = [(plane, liveliest_in(stack, channel, plane, side)) for plane in planes]
    return max(found, key=lambda each: _liveliness(stack.read(channel, *each)))


def _liveliness(pixels: Floats) -> float:
    """Return the contrast of the detail that stands above the noise; −1 if none was measured."""
    if not (known := np.isfinite(pixels)).any():
        return -1.0
    filled = np.where(known, pixels, pixels[known].mean())
    return float((uniform_filter(filled, 5) - uniform_filter(filled, 25)).std())
