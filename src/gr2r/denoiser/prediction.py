"""Denoising a whole stack, tile by tile."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from gr2r.calibration.measure import in_channel
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.monte_carlo import Estimate, MonteCarlo
from gr2r.denoiser.repairs import Repairs
from gr2r.errors import InputError
from gr2r.learning.devices import Device, is_out_of_memory
from gr2r.noise import Noiseless
from gr2r.stacks.screening import screened
from gr2r.stacks.stack import Stack, Window, check_room
from gr2r.stacks.tiles import extent, tiles, whole

TILE = 512
_SMALLEST_TILE = 64


def check_channels(channels: Sequence[TrainedChannel | None], stack: Stack) -> None:
    if stack.channels != len(channels):
        raise InputError(
            f"The model has {len(channels)} channel(s), but the image read as {stack.axes} has "
            f"{stack.channels}; check the axes, or train a model on this image.",
            "axes",
        )


class Prediction:
    """Iterate to do the work; each item is the share done. Then read `mean` and `spread`."""

    def __init__(
        self,
        channels: Sequence[TrainedChannel | None],
        stack: Stack,
        device: Device,
        samples: int,
        seed: int,
        *,
        spread: bool = False,
        tile: int = TILE,
        doubts: tuple[str, ...] = (),
    ) -> None:
        check_channels(channels, stack)
        if spread and samples < 2:
            raise InputError("A spread needs at least 2 Monte Carlo samples.", "samples")
        self.stack, self.device, self.samples, self._tile = stack, device, samples, tile
        self.seed, self._doubts = seed, doubts
        self._passes = [
            MonteCarlo(each, device, samples, seed) if each else None for each in channels
        ]
        check_room(stack.shape, copies=2 if spread else 1)
        self.mean = np.empty(stack.shape, np.float32)
        self.spread = np.empty_like(self.mean) if spread else None
        noise = tuple(each.noise if each else Noiseless() for each in channels)
        self._screened = screened(stack, noise)
        self._repairs = [Repairs() for _ in channels]

    def __iter__(self) -> Iterator[float]:
        stack, done = self.stack, 0.0
        for plane, channel in product(range(stack.planes), range(stack.channels)):
            for window in tiles(whole(stack.plane_shape), self._tile):
                share = math.prod(extent(window)) / self.mean.size
                for j, _ in enumerate(self._fill(channel, plane, window)):
                    yield done + share * min(j / self.samples, 1)
                done += share
        yield 1.0

    def run(self) -> "Prediction":
        for _ in self:
            pass
        return self

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._doubts + tuple(
            in_channel(sentence, channel, self.stack.channels)
            for channel, repairs in enumerate(self._repairs)
            for sentence in repairs.sentences()
        )

    def _fill(self, channel: int, plane: int, window: Window) -> Iterator[None]:
        if (passes := self._passes[channel]) is None:
            y = self.stack.read(channel, plane, window)
            self._store(channel, plane, window, Estimate(y, 0 * y, np.isnan(y)))
            return
        side = max(extent(window))
        try:
            for estimate in passes.refine(self._screened, channel, plane, window):
                if estimate is None:
                    yield None
                else:
                    self._store(channel, plane, window, estimate)
            return
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error) or side <= _SMALLEST_TILE:
                raise
        self.device.release_memory()
        self._tile = -(-side // 2)
        for part in tiles(window, self._tile):
            yield from self._fill(channel, plane, part)

    def _store(self, channel: int, plane: int, window: Window, estimate: Estimate) -> None:
        if (value := self._screened.noise[channel].sensor.padding) is not None:
            blank = self._screened.padding(channel, plane, window)
            estimate.mean[blank], estimate.spread[blank], estimate.missing[blank] = value, 0, False
        self._repairs[channel].count(self.stack, channel, plane, window, estimate)
        Stack(self.mean, self.stack.axes).write(channel, plane, window, estimate.mean)
        if self.spread is not None:
            Stack(self.spread, self.stack.axes).write(channel, plane, window, estimate.spread)
