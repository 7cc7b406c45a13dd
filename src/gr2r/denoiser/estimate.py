"""From a network's output to what is delivered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gr2r.noise.model import Floats, NoiseModel
from gr2r.preparation.gaps import too_wide
from gr2r.stacks.arrays import Array, has_gaps, library_of, on_host
from gr2r.stacks.regions import Window
from gr2r.stacks.stack import Flags, Plateaus

# In σ: the room under a floor in which a dark region keeps its mean, and how far past a limit a
# pixel shows that it was never clipped.
_BELOW_FLOOR, _BEYOND = 0.25, 5


@dataclass(frozen=True)
class Estimate:
    mean: Floats
    spread: Floats | None
    """The standard deviation of the passes: sensitivity to noise, not a confidence interval."""
    missing: Flags | None
    """Where nothing was measured. The mean is NaN there only if the gap is too wide to fill."""

    def within(self, part: Window) -> "Estimate":
        """Return a view of a part."""
        spread, missing = self.spread, self.missing
        return Estimate(
            self.mean[part],
            None if spread is None else spread[part],
            None if missing is None else missing[part],
        )


def estimates(
    mean: Array, spread: Array, around: Array, window: Window, noise: NoiseModel, plateaus: Plateaus
) -> Sequence[Estimate]:
    """For each plane. `window` is where they lie in the pixels `around` them."""
    library, y, missing = library_of(mean), around[:, *window], None
    if not math.isfinite(abs(mean).max()):
        raise FloatingPointError("The network overflowed; this image is unlike its training data.")
    mean = _within_limits(mean, y, noise)
    unfilled: list[tuple[Array, float]] = []
    if has_gaps(around):
        missing = library.isnan(y)
        unfilled.append((too_wide(library.isnan(around))[:, *window], np.nan))
        for pixels, value in plateaus:
            missing &= ~pixels
            unfilled.append((pixels, value))
    for pixels, value in unfilled:
        mean = library.where(pixels, value, mean)
        spread = None if spread is None else library.where(pixels, 0 * value, spread)
    parts = ([None] * len(mean) if x is None else on_host(x) for x in (mean, spread, missing))
    return [Estimate(*each) for each in zip(*parts, strict=True)]


def _within_limits(mean: Array, y: Array, noise: NoiseModel) -> Array:
    """A clipped pixel says only "at least this far", and a plateau holds no noise to remove."""
    library, sensor = library_of(mean), noise.sensor
    for level, side, room in ((sensor.floor, -1, _BELOW_FLOOR), (sensor.ceiling, 1, 0)):
        if level is not None:
            sigma = math.sqrt(noise.variance(level))
            cut = (side * (mean - level) > room * sigma) & ~(side * (y - level) > _BEYOND * sigma)
            mean = library.where(cut, level + side * room * sigma, mean)
    return (
        mean
        if sensor.floor is sensor.ceiling is None
        else library.where(sensor.clipped(y), y, mean)
    )
