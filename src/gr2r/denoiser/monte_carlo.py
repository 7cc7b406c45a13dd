"""The mean of f(y1) over J draws, for one window of one plane."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from gr2r.denoiser.channel import TrainedChannel
from gr2r.learning.devices import Device
from gr2r.noise.model import Floats
from gr2r.stacks.gaps import BRIDGE_REACH, bridged, too_wide
from gr2r.stacks.stack import Flags, Stack, Window
from gr2r.stacks.tiles import extent, grown, tiles, within

# Each cell of this fixed grid has its own random stream, so tiling cannot change a draw.
_CELL = 64


@dataclass(frozen=True)
class Estimate:
    mean: Floats
    spread: Floats
    """The standard deviation of the passes: sensitivity to noise, not a confidence interval."""
    missing: Flags
    """Where nothing was measured. The mean is NaN there only if the gap is too wide to fill."""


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
        seen, drawn = self._surroundings(window, stack)
        y = stack.read(channel, plane, drawn)
        mean, squares = np.zeros(extent(window)), np.zeros(extent(window))
        for j in range(self._samples):
            y1 = self._draw_y1(y, drawn, (channel, plane, j))[within(seen, drawn)]
            f = self._pass(y1, j)[within(window, seen)]
            change = f - mean
            mean += change / (j + 1)
            squares += change * (f - mean)
            yield None
        spread = np.sqrt(squares / max(self._samples - 1, 1))
        missing, part = np.isnan(y), within(window, drawn)
        if not np.isfinite(mean).all():
            raise FloatingPointError(
                "The network overflowed; this image is unlike its training data."
            )
        wide = too_wide(missing)[part]
        mean[wide] = spread[wide] = np.nan
        yield Estimate(mean, spread, missing[part])

    def first_pass(self, stack: Stack, plane: int, window: Window) -> tuple[Floats, Floats]:
        """One draw of y1 and its f(y1), from a stack of a single plane that counts as `plane`."""
        seen, drawn = self._surroundings(window, stack)
        y1 = self._draw_y1(stack.read(0, 0, drawn), drawn, (0, plane, 0))
        f = self._pass(y1[within(seen, drawn)], 0)
        return y1[within(window, drawn)], f[within(window, seen)]

    def _surroundings(self, window: Window, stack: Stack) -> tuple[Window, Window]:
        """What the network must see to fill `window`, and the cells that cover that."""
        seen = grown(window, self._network.reach, self._network.stride, stack.plane_shape)
        return seen, grown(seen, BRIDGE_REACH, _CELL, stack.plane_shape)

    def _draw_y1(self, y: Floats, drawn: Window, key: tuple[int, ...]) -> Floats:
        y1 = np.empty_like(y)
        for cell in tiles(drawn, _CELL):
            place = (*key, cell[0].start, cell[1].start)
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=place))
            part = within(cell, drawn)
            y1[part], _ = self._trained.noise.split(y[part], self._trained.alpha, rng)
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
