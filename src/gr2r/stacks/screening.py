"""A stack as a flawless detector would have recorded it, noise included."""

from dataclasses import dataclass

import numpy as np

from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.clipped import lost_tail
from gr2r.stacks.defects import DEFECT_REACH, defects
from gr2r.stacks.held_out import uniform_at
from gr2r.stacks.padding import padded
from gr2r.stacks.regions import Window, grown, inside, shifted
from gr2r.stacks.stack import Flags, Stack


@dataclass(frozen=True, eq=False)
class ScreenedStack(Stack):
    """Reads defects and padding as missing, takes off each pixel's pattern, and undoes clipping."""

    noise: tuple[NoiseModel, ...] = ()
    margin = DEFECT_REACH

    def read(self, channel: int, plane: int, window: Window) -> Floats:
        noise, around = self.noise[channel], grown(window, DEFECT_REACH, 1, self.plane_shape)
        y, sensor = super().read(channel, plane, around), noise.sensor
        if sensor.padding is not None:
            y[padded(y, sensor.padding)] = np.nan
        if sensor.offsets is not None or sensor.gains is not None:
            y = noise.sensor.evened(y, (around[0].start, around[1].start), noise.black)
        if self.screen:
            y[defects(y, noise)] = np.nan
        for level, side in ((sensor.floor, -1), (sensor.ceiling, 1)):
            if level is not None and (y == level).any():
                chance = uniform_at(shifted(around, (101 + 37 * plane, 59 * plane + plane // 257)))
                y += side * np.sqrt(noise.variance(level)) * lost_tail(y == level, chance)
        return y[inside(window, around)].copy()

    def padding(self, channel: int, plane: int, window: Window) -> Flags:
        around = grown(window, DEFECT_REACH, 1, self.plane_shape)
        value = self.noise[channel].sensor.padding
        assert value is not None
        return padded(super().read(channel, plane, around), value)[inside(window, around)]


def screened(stack: Stack, noise: tuple[NoiseModel, ...]) -> ScreenedStack:
    for each in noise:
        each.sensor.check_fits(stack.plane_shape)
    return ScreenedStack(
        stack.data, stack.axes, stack.mask, stack.screen, noise, confined=stack.confined
    )
