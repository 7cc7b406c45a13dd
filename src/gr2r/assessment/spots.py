"""The detection test: how much of a faint spot survives denoising."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gr2r.assessment.sample import Tile
from gr2r.denoiser.passes import Passes
from gr2r.noise import NoiseModel
from gr2r.stacks.regions import inside

SIGMA = 1.3
# What a filter matched to the spot would see, in standard deviations.
_STRENGTHS = (2, 4, 8, 16)
_HALF, _APART, _ENOUGH = 4, 20, 240
_LINE = np.exp(-((np.arange(-_HALF, _HALF + 1) / SIGMA) ** 2) / 2)
_SHAPE = np.outer(_LINE, _LINE) / _LINE.sum() ** 2


@dataclass(frozen=True)
class Spot:
    amount: float
    """The light in the whole spot."""
    unit: str
    """Photons, or grey levels if the noise model counts none."""
    kept: float
    """The share of its height that is left."""


def detection_test(
    sample: list[Tile], noise: NoiseModel, passes: Passes
) -> Generator[None, None, tuple[Spot, ...]]:
    """Add spots to the raw data, denoise again, and fit their shape to the change."""
    amounts = _amounts(noise, float(np.median(sample[0].result)))
    rng, given, kept, count = np.random.default_rng(0), *np.zeros((2, len(amounts))), 0
    for tile in sample:
        reading = replace(tile.reading, around=tile.reading.around.copy())
        y = reading.around[inside(reading.window, reading.drawn)]
        spots = []
        for row, column in product(*(range(_APART // 2, n - _HALF, _APART) for n in y.shape)):
            place = np.s_[row - _HALF : row + _HALF + 1, column - _HALF : column + _HALF + 1]
            if tile.valid[place].all():
                light = amounts[level := int(rng.integers(len(amounts)))] * _SHAPE
                y[place] = noise.lit(y[place], tile.result[place], light, rng)
                spots.append((level, place))
        outputs = []
        for _, f in passes.delivered(reading) if spots else ():
            outputs.append(f)
            yield None
        result = np.mean(outputs or [tile.result], 0)
        for level, place in spots:
            given[level] += np.vdot(y[place] - tile.reading.y[place], _SHAPE)
            kept[level] += np.vdot(result[place] - tile.result[place], _SHAPE)
        if (count := count + len(spots)) >= _ENOUGH:
            break
    unit = "photons" if noise.photon else "grey levels"
    rows = zip(amounts, kept.tolist(), given.tolist(), strict=True)
    return tuple(Spot(amount, unit, left / added) for amount, left, added in rows if added > 0)


def faintest_kept(spots: Sequence[Spot]) -> Spot | None:
    """Return the spot from which on all keep half of their height."""
    lost = [index for index, each in enumerate(spots) if each.kept < 0.5]
    if not lost or lost[-1] + 1 == len(spots):
        return spots[0] if spots and not lost else None
    below, above = spots[lost[-1] :][:2]
    way = (0.5 - below.kept) / (above.kept - below.kept)
    return Spot(below.amount * (above.amount / below.amount) ** way, below.unit, 0.5)


def _amounts(noise: NoiseModel, background: float) -> list[float]:
    """Spots from undetectable to plain, on this image's background and with their own noise."""
    gain, area = noise.photon, 1 / float((_SHAPE**2).sum())
    variance = float(noise.variance(background)) * max(noise.sensor.correlation().sum(), 1)
    amounts = [
        s * (area * variance) ** 0.5 / (gain or 1) + s * s / 2 * bool(gain) for s in _STRENGTHS
    ]
    return [float(f"{amount:.2g}") for amount in amounts]
