"""A stack as a flawless detector would have recorded it, noise included."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gr2r.noise.model import NoiseModel
from gr2r.preparation.clipped import lost_tail
from gr2r.preparation.defects import DEFECT_RADIUS, defects
from gr2r.stacks.arrays import HOST, Array, Site, beside
from gr2r.stacks.held_out import uniform_at
from gr2r.stacks.padding import padded
from gr2r.stacks.regions import Window, grown, inside, shifted
from gr2r.stacks.stack import Plateaus, Stack


@dataclass(frozen=True, eq=False)
class ScreenedStack(Stack):
    """Reads defects and plateaus as missing, evens out each pixel, and undoes clipping."""

    noise: tuple[NoiseModel, ...] = ()
    margin = DEFECT_RADIUS

    def read_planes(
        self, channel: int, planes: Sequence[int], window: Window, site: Site = HOST
    ) -> Array:
        noise, around = self.noise[channel], grown(window, DEFECT_RADIUS, 1, self.plane_shape)
        y, sensor = super().read_planes(channel, planes, around, site), noise.sensor
        for value in sensor.plateaus:
            y[padded(y, value)] = np.nan
        if sensor.offsets is not None or sensor.gains is not None:
            origin = around[0].start, around[1].start
            y = sensor.evened(y, origin, noise.black, partial(beside, like=y))
        if self.screen and (noisy := sensor.too_noisy(around)) is not None:
            y[:, beside(1.0 * noisy, y) > 0] = np.nan
        if self.screen and (faulty := defects(y, noise)).any():
            y[faulty] = np.nan
        for level, side in sensor.limits():
            if (clipped := y == level).any():
                moves = [(101 + 37 * plane, 59 * plane + plane // 257) for plane in planes]
                chance = uniform_at([shifted(around, by) for by in moves], y)
                y += lost_tail(clipped, chance, noise, level, side)
        return y[:, *inside(window, around)]

    def plateaus(self, channel: int, planes: Sequence[int], window: Window, site: Site) -> Plateaus:
        if not (values := self.noise[channel].sensor.plateaus):
            return []
        around = grown(window, DEFECT_RADIUS, 1, self.plane_shape)
        y = super().read_planes(channel, planes, around, site)
        return [(padded(y, value)[:, *inside(window, around)], value) for value in values]


def screened(stack: Stack, noise: tuple[NoiseModel, ...]) -> ScreenedStack:
    for each in noise:
        each.sensor.check_fits(stack.plane_shape)
    return ScreenedStack(
        stack.data,
        stack.axes,
        stack.mask,
        stack.screen,
        noise,
        confined=stack.confined,
        blanks=stack.blanks,
    )
