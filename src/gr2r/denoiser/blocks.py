"""Denoising one block of a stack. A block's values do not depend on how the stack was cut."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.monte_carlo import CELL, Estimate, MonteCarlo, margin_of
from gr2r.denoiser.repairs import Repairs
from gr2r.denoiser.turns import turn
from gr2r.learning.devices import Device, is_out_of_memory
from gr2r.noise import Noiseless, NoiseModel
from gr2r.stacks.defects import DEFECT_REACH
from gr2r.stacks.recording import Films, films_of
from gr2r.stacks.regions import (
    Region,
    Window,
    blocks,
    everything,
    grown,
    inside,
    shape_of,
    tiles,
    widened,
)
from gr2r.stacks.screening import ScreenedStack, screened
from gr2r.stacks.stack import Stack
from gr2r.work import Work, finished

_SIDE, _SMALLEST_TILE = 512, 64
_PIXELS, _CHANNELS = 2**22, 4


@dataclass(frozen=True)
class Block:
    mean: NDArray[np.float32]
    spread: NDArray[np.float32] | None
    repairs: list[Repairs]
    """For each channel."""
    checksum: int
    """Of its input, with the surroundings and the context but not the long mean."""


@dataclass(frozen=True)
class Predictor:
    """All that decides a result, besides the image. It is what travels to a cluster's workers."""

    channels: tuple[TrainedChannel | None, ...]
    samples: int
    seed: int
    device: str | None = None
    spread: bool = False
    tile: int = _SIDE

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def follows_film(self) -> bool:
        """Whether it reads far beyond a block, for the film's motion and its long mean."""
        return any(each.along and each.network.neighbourhood.film for each in self.channels if each)

    @property
    def _noise(self) -> tuple[NoiseModel, ...]:
        return tuple(each.noise if each else Noiseless() for each in self.channels)

    @cached_property
    def _films(self) -> Callable[[Stack], Films]:
        """Kept from block to block, as one who browses asks for a frame at a time."""
        noise = self._noise
        return lru_cache(1)(lambda stack: films_of(screened(stack, noise)))

    def margins(self, stack: Stack) -> list[int]:
        """How far along each axis the input of a block extends beyond it."""
        trained = [each for each in self.channels if each]
        named = dict.fromkeys("YX", max(map(margin_of, trained), default=0) + DEFECT_REACH)
        for each in trained:
            named[each.along] = max(named.get(each.along, 0), each.network.context)
            named["Z"] = max(named.get("Z", 0), each.network.neighbourhood.depth)
        return [named.get(letter, 0) for letter in stack.axes]

    def sides(self, stack: Stack) -> list[int]:
        """The shape of a block: a tile through some planes and channels. It may overhang."""
        named = {"C": min(stack.channels, _CHANNELS), "Y": _SIDE, "X": _SIDE}
        margins = self.margins(stack)
        sides = [
            named.get(letter, 1 << max(margin - 1, 0).bit_length())
            for letter, margin in zip(stack.axes, margins, strict=True)
        ]
        if (axis := stack.series_axis) is not None:
            while 2 * math.prod(map(min, sides, stack.shape)) <= _PIXELS and sides[axis] < 256:
                sides[axis] *= 2
        return sides

    def regions(self, stack: Stack) -> list[Region]:
        return list(blocks(everything(stack.shape), self.sides(stack)))

    def input_of(self, stack: Stack, region: Region) -> Stack:
        """The stack, with all that `region` depends on in memory."""
        window = grown(stack.window_of(region), 0, CELL, stack.plane_shape)
        aligned = stack.with_window(region, window)
        return stack.loaded(widened(aligned, self.margins(stack), stack.shape))

    def block(self, stack: Stack, region: Region) -> Block:
        """For callers on many threads, or on a cluster."""
        with turn(self.device) as device:
            return finished(self.refine(stack, region, device))

    def refine(self, stack: Stack, region: Region, device: Device) -> Work[Block]:
        raw, shape = self.input_of(stack, region), shape_of(region)
        clean, films = screened(raw, self._noise), self._films(stack)
        mean = Stack(np.empty(shape, np.float32), stack.axes)
        spread = Stack(np.empty(shape, np.float32), stack.axes) if self.spread else None
        repairs, done = [Repairs() for _ in self.channels], 0.0
        whole, planes = stack.window_of(region), list(enumerate(stack.planes_in(region)))
        first = region[stack.axes.index("C")].start if "C" in stack.axes else 0
        for channel in range(first, first + mean.channels):
            trained = self.channels[channel]
            passes = (
                MonteCarlo(trained, device, self.samples, self.seed, (), films) if trained else None
            )
            for window, (at, plane) in product(tiles(whole, self.tile), planes):
                share, j = math.prod(shape_of(window)) / mean.data.size, 0
                for item in _estimates(passes, device, raw, clean, (channel, plane, window)):
                    if item is None:
                        yield done + share * min((j := j + 1) / self.samples, 1)
                        continue
                    part, estimate = item
                    repairs[channel].count(raw, channel, plane, part, estimate)
                    mean.write(channel - first, at, inside(part, whole), estimate.mean)
                    if spread:
                        spread.write(channel - first, at, inside(part, whole), estimate.spread)
                done += share
        return Block(mean.data, spread.data if spread else None, repairs, raw.checksum())


def _estimates(
    passes: MonteCarlo | None,
    device: Device,
    raw: Stack,
    clean: ScreenedStack,
    place: tuple[int, int, Window],
) -> Iterator[tuple[Window, Estimate] | None]:
    """None after each pass; then the window, in several parts if memory ran out."""
    channel, plane, window = place
    if passes is None:
        y = replace(raw, mask=None).read(*place)
        yield window, Estimate(y, 0 * y, np.isnan(y))
        return
    side = max(shape_of(window))
    try:
        for estimate in passes.refine(clean, *place):
            if estimate and (value := clean.noise[channel].sensor.padding) is not None:
                blank = clean.padding(*place)
                estimate.mean[blank], estimate.spread[blank] = value, 0
                estimate.missing[blank] = False
            yield (window, estimate) if estimate else None
        return
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error) or side <= _SMALLEST_TILE:
            raise
    device.release_memory()
    for part in tiles(window, -(-side // 2)):
        yield from _estimates(passes, device, raw, clean, (channel, plane, part))
