"""A bounded, representative part of one channel, to calibrate and train on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gr2r.noise.model import Floats
from gr2r.stacks.stack import Stack
from gr2r.stacks.tiles import grown, window_around

_LARGEST_SIDE = 1024


@dataclass(frozen=True, eq=False)
class Excerpt:
    planes: Floats
    """Planes × rows × columns."""
    origin: tuple[int, int] = (0, 0)
    """The row and column of the detector at which they begin."""


def excerpts(stacks: list[Stack], channel: int, budget: float, run: int = 1) -> Iterator[Excerpt]:
    """Yield about `budget` pixels, or all of them if there are fewer.

    Each excerpt is a window through up to `run` consecutive planes.
    They are spread over all stacks and planes, and are the same on every call.
    """
    sizes = [stack.planes * math.prod(stack.plane_shape) for stack in stacks]
    share = min(1.0, budget / sum(sizes))
    rng = np.random.default_rng(0)
    owed = 0.5
    for stack in stacks:
        # Equal windows that cover the plane, so that there are no slivers.
        rows, columns = (math.ceil(length / _LARGEST_SIDE) for length in stack.plane_shape)
        size = math.ceil(stack.plane_shape[0] / rows), math.ceil(stack.plane_shape[1] / columns)
        length = min(run, stack.series_length)
        runs = stack.series_length // length
        available = stack.planes // stack.series_length * runs * rows * columns
        # The fraction carries over, so that a long list of small stacks also keeps to the budget.
        count, owed = divmod(owed + share * available, 1)
        edges = np.linspace(0, available, int(count) + 1).round().astype(np.int64)
        for pick in rng.integers(edges[:-1], edges[1:]):
            series, start, row, column = np.unravel_index(
                pick, (stack.planes // stack.series_length, runs, rows, columns)
            )
            centre = int(row) * size[0] + size[0] // 2, int(column) * size[1] + size[1] // 2
            window = window_around(centre, size, stack.plane_shape)
            window = grown(window, 0, 2, stack.plane_shape)  # a sensor's 2×2 cells stay whole
            first = int(series) * stack.series_length + int(start) * length
            planes = [stack.read(channel, first + i, window) for i in range(length)]
            yield Excerpt(np.stack(planes), (window[0].start, window[1].start))
