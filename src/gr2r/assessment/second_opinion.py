"""A check that needs no noise model: whether the result or a blur better predicts hidden pixels."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.assessment.sample import Tile
from gr2r.denoiser.monte_carlo import MonteCarlo
from gr2r.noise import NoiseModel
from gr2r.stacks.gaps import bridged
from gr2r.stacks.hiding import FAIR, hidden, hidden_in_rings, to_hide
from gr2r.stacks.regions import inside

_VIEWS = 4
_ENOUGH = 15_000  # hidden pixels, for a lead of a hundredth of the noise's variance to show
_WIDER = 1, 1.4, 2  # if the noise model is wrong, so is the width that it finds for the blur


@dataclass(frozen=True)
class Lead:
    size: float = math.inf
    """The blur's squared error less the result's; infinite if there was no fair test."""
    error: float = 0.0
    """Its standard error."""


def second_opinion(
    sample: list[Tile], passes: MonteCarlo, model: NoiseModel, width: float
) -> Generator[None, None, Lead]:
    """`width` is that of the best blur."""
    sensor = model.sensor
    if sensor.rows or sensor.columns:  # no hole hides a stripe, so keeping it would score well
        return Lead()
    gap = sensor.margin
    errors, variance, rng = [], 0.0, np.random.default_rng(0)
    for tile in sample:
        reading, window = tile.reading, inside(tile.reading.window, tile.reading.drawn)
        pixels, noise = np.zeros(reading.around.shape, bool), np.zeros(reading.around.shape)
        pixels[window] = to_hide(tile.scored, gap, 0) & tile.valid
        estimates, level = [], tile.result[tile.valid].mean()
        fixed = math.sqrt(model.pattern_variance(level) / max(tile.variance.mean(), 1e-300))
        for view in range(_VIEWS):
            noise[window] = rng.choice([-1, 1]) * np.roll(tile.noise, view * (2 * gap + 1), 0)
            y = hidden(reading.around[None], pixels[None], gap, noise[None])[0]
            rings = hidden_in_rings(reading.rings[None], pixels[None], gap, fixed * noise[None])[0]
            f = passes.plain(replace(reading, around=y, rings=rings), view)
            y = bridged(y, float(f.mean()))
            blurs = (gaussian_filter(y, times * max(width, 0.5))[window] for times in _WIDER)
            estimates.append(np.array([f, *blurs])[:, pixels[window]])
            yield None
        errors.append((np.mean(estimates, 0) - reading.around[pixels]) ** 2)
        variance += tile.variance[pixels[window]].sum()
        if sum(each.shape[1] for each in errors) > _ENOUGH:
            break
    ours, *theirs = np.hstack(errors)
    blur = min(theirs, key=np.sum)
    if ours.size < 2 or min(ours.sum(), blur.sum()) > FAIR * variance:
        return Lead()
    return Lead(float(np.mean(blur - ours)), float(np.std(blur - ours) / np.sqrt(ours.size)))
