"""The mean of f(y1) over J draws, for one window of one plane."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from gr2r.denoiser.channel import TrainedChannel
from gr2r.learning.devices import Device
from gr2r.noise.model import Floats
from gr2r.noise.sensor import REACH
from gr2r.stacks.gaps import BRIDGE_REACH, bridged, too_wide
from gr2r.stacks.stack import Flags, Stack, Window
from gr2r.stacks.tiles import extent, grown, shifted, tiles, within

# Each cell of this fixed grid has its own random stream, so tiling cannot change a draw.
_CELL = 64


@dataclass(frozen=True)
class Estimate:
    mean: Floats
    spread: Floats
    """The standard deviation of the passes: sensitivity to noise, not a confidence interval."""
    missing: Flags
    """Where nothing was measured. The mean is NaN there only if the gap is too wide to fill."""


@dataclass(frozen=True)
class Reading:
    """A window of a plane, with all that its estimate depends on."""

    around: Floats
    """The pixels of `drawn`."""
    key: tuple[int, int]
    """The channel and the plane, which decide the draws."""
    window: Window
    seen: Window
    """What the network must see to fill the window."""
    drawn: Window
    """The cells that cover that."""

    @property
    def y(self) -> Floats:
        return self.around[within(self.window, self.drawn)]

    def placed(self, key: tuple[int, int], origin: tuple[int, int]) -> "Reading":
        """For a reading from an excerpt that begins at `origin` on the detector."""
        windows = (shifted(each, origin) for each in (self.window, self.seen, self.drawn))
        return Reading(self.around, key, *windows)


class MonteCarlo:
    """One channel's network, placed on a device."""

    def __init__(self, trained: TrainedChannel, device: Device, samples: int, seed: int) -> None:
        self._trained, self._device, self._samples, self._seed = trained, device, samples, seed
        self._network = device.place(trained.network)

    def estimate(self, stack: Stack, channel: int, plane: int, window: Window) -> Estimate:
        *_, last = self.refine(stack, channel, plane, window)
        assert last is not None
        return last

    def refine(
        self, stack: Stack, channel: int, plane: int, window: Window
    ) -> Iterator[Estimate | None]:
        """Yield None after each pass, so that the caller can stop, and then the estimate."""
        mean, squares = np.zeros(extent(window)), np.zeros(extent(window))
        for j, (_, f) in enumerate(
            self.passes(reading := self.read(stack, channel, plane, window))
        ):
            change = f - mean
            mean += change / (j + 1)
            squares += change * (f - mean)
            yield None
        if not np.isfinite(mean).all():
            raise FloatingPointError(
                "The network overflowed; this image is unlike its training data."
            )
        spread = np.sqrt(squares / max(self._samples - 1, 1))
        y, sensor = reading.y, self._trained.noise.sensor
        # A saturated pixel says "at least this", and a plateau holds no noise to remove.
        if sensor.ceiling is not None:
            brighter = y > sensor.ceiling + 5 * np.sqrt(
                self._trained.noise.variance(sensor.ceiling)
            )
            mean = np.where(brighter, mean, np.minimum(mean, sensor.ceiling))
        mean = np.where(sensor.clipped(y), y, mean)
        wide = too_wide(np.isnan(reading.around))[within(window, reading.drawn)]
        mean[wide] = spread[wide] = np.nan
        yield Estimate(mean, spread, np.isnan(y))

    def read(self, stack: Stack, channel: int, plane: int, window: Window) -> Reading:
        seen = grown(window, self._network.reach, self._network.stride, stack.plane_shape)
        drawn = grown(seen, BRIDGE_REACH + REACH, _CELL, stack.plane_shape)
        return Reading(stack.read(channel, plane, drawn), (channel, plane), window, seen, drawn)

    def passes(self, reading: Reading) -> Iterator[tuple[Floats, Floats]]:
        """y1 and f(y1) in the window, for each of the J draws."""
        window, seen = reading.window, reading.seen
        for j in range(self._samples):
            y1 = self._draw_y1(reading, j)[within(seen, reading.drawn)]
            yield y1[within(window, seen)], self._pass(y1, j)[within(window, seen)]

    def _draw_y1(self, reading: Reading, j: int) -> Floats:
        def stream(*place: int) -> np.random.Generator:
            key = (*reading.key, j, *place)
            return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

        noise, alpha = self._trained.noise, self._trained.alpha
        y, drawn = reading.around, reading.drawn
        noise.check(y)
        excess = np.empty_like(y)
        for cell in tiles(drawn, _CELL):
            part, origin = within(cell, drawn), (cell[0].start, cell[1].start)
            excess[part] = noise.excess(y[part], alpha, stream(*origin), origin)
        y1 = y + noise.shared(excess, alpha, stream(), (drawn[0].start, drawn[1].start))
        return bridged(y1, self._trained.scaling.centre)

    def _pass(self, y1: Floats, j: int) -> Floats:
        """f(y1), under the j-th of the eight flips and quarter turns."""
        rows, columns = y1.shape
        stride, scaling = self._network.stride, self._trained.scaling
        # Padded before it is turned, so that the network's grid falls alike in every tile.
        y1 = np.pad(y1, ((0, -rows % stride), (0, -columns % stride)), "edge")
        turns, flip = (0, 2, 1, 3)[j % 4], -1 if j & 4 else 1
        x = scaling.inward(np.rot90(y1[:, ::flip], turns)[None]).contiguous()
        # Always float32: with fewer bits, the rounding would depend on the tiles.
        with torch.no_grad():
            f = self._trained.output.outward(self._network(self._device.send(x)))[0]
        upright: Floats = np.rot90(f, -turns)[:, ::flip]
        return upright[:rows, :columns]
