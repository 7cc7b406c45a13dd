"""Denoising one block of a stack. A block's values do not depend on how the stack was cut."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.estimate import Estimate
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.reading import CELL, Reader, margin_of
from gr2r.denoiser.repairs import Repairs
from gr2r.denoiser.turns import turn
from gr2r.learning.devices import Device, cpu, is_out_of_memory
from gr2r.noise import Noiseless, NoiseModel
from gr2r.preparation.defects import DEFECT_RADIUS
from gr2r.preparation.recording import Films, films_of
from gr2r.preparation.screening import screened
from gr2r.stacks.regions import (
    Region,
    Window,
    blocks,
    everything,
    grown,
    inside,
    overlap,
    shape_of,
    tiles,
    widened,
)
from gr2r.stacks.stack import Stack
from gr2r.work import Work, finished

_SIDE = 512
_PIXELS, _CHANNELS = 2**22, 4


@dataclass(frozen=True)
class Block:
    mean: NDArray[np.float32]
    spread: NDArray[np.float32] | None
    repairs: list[Repairs]
    """For each channel."""


@dataclass(frozen=True)
class Predictor:
    """All that decides a result, besides the image. It is what travels to a cluster's workers."""

    channels: tuple[TrainedChannel | None, ...]
    samples: int
    """0 for the single pass."""
    seed: int
    device: str | None = None
    spread: bool = False
    tile: int = 2 * _SIDE

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def follows_film(self) -> bool:
        """Whether a block draws on frames far beyond it, for a film's motion and long mean."""
        return any(each.along and each.network.neighbourhood.film for each in self.channels if each)

    @property
    def _noise(self) -> tuple[NoiseModel, ...]:
        return tuple(each.noise if each else Noiseless() for each in self.channels)

    @cached_property
    def _films(self) -> Callable[[Stack, Device], Films]:
        """The recordings where a device prepares them, kept as one who browses asks for more."""
        noise = self._noise
        return lru_cache(1)(lambda stack, host: films_of(screened(stack, noise), host.site))

    def delivering(self, channel: int) -> TrainedChannel | None:
        """Return the channel, with the network that gives the result."""
        trained = self.channels[channel]
        return trained.as_single_pass() if trained and not self.samples else trained

    def margins(self, stack: Stack) -> list[int]:
        """Return how far along each axis the input of a block extends beyond it."""
        trained = [each for each in self.channels if each]
        margins = (margin_of(each.network) for each in trained)
        named = dict.fromkeys("YX", DEFECT_RADIUS + max(margins, default=0))
        for each in trained:
            named[each.along] = max(named.get(each.along, 0), each.network.context)
            named["Z"] = max(named.get("Z", 0), each.network.neighbourhood.depth)
        return [named.get(letter, 0) for letter in stack.axes]

    def sides(self, stack: Stack) -> list[int]:
        """Return the shape of a block: a tile through some planes and channels. It may overhang."""
        named = {"C": min(stack.channels, _CHANNELS), "Y": _SIDE, "X": _SIDE}
        if not (self.samples or any(each.along for each in self.channels if each)):
            named["X"] *= 2  # one pass on single planes has room to spend less on halos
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

    def in_order(self, stack: Stack, regions: list[Region]) -> list[int]:
        """Order the regions' indices so that a film's tile, with its sums, runs to its end."""
        time = stack.axis_of("T" * self.follows_film)
        starts = [[s.start for axis, s in enumerate(each) if axis != time] for each in regions]
        return sorted(range(len(regions)), key=starts.__getitem__)

    def input_of(self, stack: Stack, region: Region) -> Stack:
        """Return the stack, with all that `region` depends on in memory."""
        window = grown(stack.window_of(region), 0, CELL, stack.plane_shape)
        aligned = stack.with_window(region, window)
        return stack.loaded(widened(aligned, self.margins(stack), stack.shape))

    def block(self, stack: Stack, region: Region, raw: Stack | None = None) -> Block:
        """Denoise a block, from any thread or worker. `raw` is its input, if that is at hand."""
        with turn(self.device) as device:
            return finished(self.refine(stack, region, raw or self.input_of(stack, region), device))

    def refine(
        self,
        stack: Stack,
        region: Region,
        raw: Stack,
        device: Device,
        into: NDArray[np.float32] | None = None,
        counted: Region | None = None,
    ) -> Work[Block]:
        """Denoise a block. Every pixel of a result, wherever it is computed, comes from here.

        Its repairs are those of the `counted` part, and by default of all.
        """
        shape = shape_of(region)
        mean = Stack(np.empty(shape, np.float32) if into is None else into, stack.axes)
        spread = Stack(np.empty(shape, np.float32), stack.axes) if self.spread else None
        repairs, done = [Repairs() for _ in self.channels], 0.0
        whole, planes = stack.window_of(region), stack.planes_in(region)
        own, own_planes = (
            stack.window_of(counted or region),
            set(stack.planes_in(counted or region)),
        )
        places = {plane: at for at, plane in enumerate(planes)}
        first = region[stack.axes.index("C")].start if "C" in stack.axes else 0
        for channel, window in product(
            range(first, first + mean.channels), tiles(whole, self.tile)
        ):
            share = math.prod(shape_of(window)) / mean.data.size
            for item in self._estimates(stack, raw, device, channel, planes, window):
                if isinstance(item, float):
                    yield done + share * item
                    continue
                plane, estimate = item
                tally = repairs[channel] if plane in own_planes else Repairs()
                if estimate.missing is not None and estimate.missing.any():
                    first_block = not (own[0].start or own[1].start)  # which counts blank planes
                    (tally if first_block else Repairs()).leave_blank(
                        raw, channel, plane, window, estimate
                    )
                if min(shape_of(part := overlap(window, own))) > 0:
                    seen, sensor = (
                        estimate.within(inside(part, window)),
                        self._noise[channel].sensor,
                    )
                    tally.count(raw, channel, plane, part, seen, sensor)
                place = channel - first, places[plane], inside(window, whole)
                mean.write(*place, estimate.mean)
                if spread and estimate.spread is not None:
                    spread.write(*place, estimate.spread)
                yield (done := done + share)
        return Block(mean.data, spread.data if spread else None, repairs)

    def _estimates(
        self,
        stack: Stack,
        raw: Stack,
        device: Device,
        channel: int,
        planes: list[int],
        window: Window,
    ) -> Iterator[tuple[int, Estimate] | float]:
        """Yield each plane's number with its estimate, and meanwhile the share that is done."""
        if (trained := self.delivering(channel)) is None:
            for plane in planes:
                y = replace(raw, mask=None).read(channel, plane, window)
                yield plane, Estimate(y, 0 * y, np.isnan(y))
            return
        clean, done = screened(raw, self._noise), 0
        passes = Passes(trained, device, self.samples, self.seed)
        # Draws are made on the CPU. It also prepares the planes for a GPU that has no room.
        for host in (cpu(),) if self.samples else (device, cpu()):
            try:
                reader = Reader(trained, clean, channel, self._films(stack, host), host.site)
                for item in passes.refine(reader, planes[done:], window):
                    done += not isinstance(item, float)
                    yield item
                return
            except (RuntimeError, MemoryError) as error:
                if host.kind == "cpu" or not is_out_of_memory(error):
                    raise
            del reader
            vars(self).pop("_films")  # what is kept of a film still lies on the card
            device.release_memory()
