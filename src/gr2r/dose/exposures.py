"""The part of an image that a plan is made from, and its ever dimmer exposures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gr2r.noise import NoiseModel
from gr2r.noise.detector import Detector
from gr2r.noise.dimming import dimmed
from gr2r.noise.model import Floats
from gr2r.preparation.screening import screened
from gr2r.stacks.regions import Region, everything, shape_of, window_around
from gr2r.stacks.stack import Stack

_PIXELS = 2**21  # of each channel
_LONGEST = {"S": 8, "Z": 32, "T": 128}
_MOST_PLANES = 256


@dataclass(frozen=True, eq=False)
class Exposure:
    """One channel, as the detector would have recorded it with this share of the light."""

    light: float
    pixels: Floats
    """With the `axes`, of which Y and X come last, and NaN where nothing was measured."""
    axes: str
    noise: Detector

    @property
    def black(self) -> float:
        return self.noise.measured_response.offset

    def scaled_up(self, pixels: Floats) -> Floats:
        """Return grey levels of this exposure as those of the full light."""
        return self.black + (pixels - self.black) / self.light


def part_of(stack: Stack) -> Region:
    """Return all of a small stack, or the middle of a large one."""
    if math.prod(stack.shape) <= _PIXELS * stack.channels:
        return everything(stack.shape)
    sides, planes = list(stack.shape), 1
    for axis in (i for letter in "ZTS" for i, each in enumerate(stack.axes) if each == letter):
        sides[axis] = min(sides[axis], _LONGEST[stack.axes[axis]], _MOST_PLANES // planes)
        planes *= sides[axis]
    side = math.isqrt(_PIXELS // planes)
    sides = [side if letter in "YX" else n for letter, n in zip(stack.axes, sides, strict=True)]
    return window_around([n // 2 for n in stack.shape], sides, stack.shape)


def full_exposure(
    stack: Stack, region: Region, noise: Sequence[NoiseModel], channel: int
) -> Exposure:
    """Read part of a channel without its defects, its clipping and its pixels' known offsets."""
    model, window = noise[channel], stack.window_of(region)
    assert isinstance(model, Detector)
    pixels = screened(stack, tuple(noise)).fetch(channel, stack.planes_in(region), window)
    order = [axis for axis in stack.axis_order if stack.axes[axis] != "C"]
    maps = {
        name: values[window]
        for name in ("variances", "film_variances")
        if (values := getattr(model.sensor, name)) is not None
    }
    sensor = replace(model.sensor, offsets=None, gains=None, ceiling=None, padding=None, **maps)
    shape, axes = [shape_of(region)[a] for a in order], "".join(stack.axes[a] for a in order)
    return Exposure(1.0, pixels.reshape(shape), axes, replace(model, sensor=sensor))


def dimmer(
    full: Exposure, lights: Sequence[float], rng: np.random.Generator
) -> Iterator[tuple[Exposure, Floats]]:
    """Yield an exposure for each of the falling `lights`, with one reference for them all.

    Each is thinned from the one before, so the photons that the first leaves out are independent
    of every one.
    """
    floor, y, before, reference = full.noise.sensor.floor, full.pixels, 1.0, None
    unclipped = replace(full.noise, sensor=replace(full.noise.sensor, floor=None))
    for light in lights:
        y, left_out = dimmed(y, light / before, unclipped, rng)
        before, reference = light, left_out if reference is None else reference
        # Whole counts must stay whole, whatever floating point has made of them.
        whole = np.isclose(y, y.round(), rtol=1e-12, atol=1e-9)
        y = np.where(whole, y.round(), y)
        yield replace(full, light=light, pixels=y if floor is None else y.clip(floor)), reference
