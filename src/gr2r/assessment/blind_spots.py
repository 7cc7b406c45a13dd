"""Blind-spot validation: a check of the lead over a blur that does not rest on the split."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.assessment.blur import Blur
from gr2r.assessment.hiding import FAIR, hidden, hidden_in_neighbours, to_hide
from gr2r.assessment.sample import Tile
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.reading import Reading
from gr2r.noise import NoiseModel
from gr2r.noise.model import Floats
from gr2r.preparation.gaps import bridged
from gr2r.stacks.regions import inside
from gr2r.stacks.stack import Flags

_VIEWS = 4
_ENOUGH = 15_000  # pixels, for a lead of a hundredth of the noise's variance to show
_WIDER = 1, 1.4, 2  # if the noise model is wrong, so is the width that it finds for the blur


@dataclass(frozen=True)
class Lead:
    size: float = math.inf
    """The blur's squared error less the result's; infinite if there was no fair test."""
    error: float = 0.0
    """Its standard error."""


@dataclass(frozen=True)
class _Trial:
    """One tile's pixels that are tested, and what the blurs are made from."""

    tile: Tile
    pixels: Flags
    series: Floats
    own: Floats
    widths: list[float]


def blind_spot_lead(
    sample: list[Tile], passes: Passes, model: NoiseModel, blur: Blur
) -> Generator[None, None, Lead]:
    """Score the result and the `blur` on pixels that no network has learnt."""
    sensor = model.sensor
    if sensor.rows or sensor.columns:  # no hole hides a stripe, so keeping it would score well
        return Lead()
    errors, variance, widths = [], 0.0, [times * max(blur.width, 0.5) for times in _WIDER]
    for tile, series, own in zip(sample, blur.series.planes, blur.series.own, strict=True):
        pixels = to_hide(tile.scored, sensor.margin, 0) & tile.valid
        if pixels.sum() < 2:
            continue
        trial = _Trial(tile, pixels, series, own, widths)
        if sensor.margin or sensor.patterned:
            errors.append((yield from _with_holes(trial, passes, model)))
        else:
            errors.append((yield from _with_swaps(trial, passes)))
        variance += tile.variance[pixels].sum()
        if sum(each.shape[1] for each in errors) > _ENOUGH:
            break
    ours, *theirs = np.hstack([np.empty((1 + len(_WIDER), 0)), *errors])
    best = min(theirs, key=np.sum)
    if ours.size < 2 or min(ours.sum(), best.sum()) > FAIR * variance:
        return Lead()
    return Lead(float(np.mean(best - ours)), float(np.std(best - ours) / np.sqrt(ours.size)))


def _with_swaps(trial: _Trial, passes: Passes) -> Generator[None, None, Floats]:
    """Return the squared error plus V, of the result and of each blur, with each pixel in view.

    That is (F − y)² + 2·cov(F, y). Two pixels that had the same light are two real draws of the
    same noise, so the change in F when they swap places gives the covariance.
    """
    tile, pixels, y = trial.tile, trial.pixels, trial.tile.reading.y
    others = trial.series - trial.own * np.nan_to_num(y) * pixels
    light, weight = (gaussian_filter(a, trial.widths[0]) for a in (others, 1 - trial.own * pixels))
    order = np.argsort((light / weight.clip(1e-9))[pixels])
    pairs, change = order[: order.size // 2 * 2].reshape(-1, 2), np.zeros(y.shape)
    steps = np.zeros(order.size)
    steps[pairs] = y[pixels][pairs[:, ::-1]] - y[pixels][pairs]
    change[pixels] = steps
    # What the pairs differ by in light is no noise. For a good result, this sum is the noise's.
    variance = ((tile.result - y) ** 2 + tile.covariance)[pixels].sum()
    noise = np.clip(2 * variance / max(steps @ steps, 1e-300), 1 / FAIR, 1)
    swapped = replace(tile.reading, around=tile.reading.around + _padded(change, tile.reading))
    outputs = []
    for view in range(_VIEWS):
        outputs.append(passes.plain(swapped if view % 2 else tile.reading, view // 2))
        yield None
    before, after = np.array(outputs[::2]), np.array(outputs[1::2])
    # The product of two views' errors leaves out what they differ by, as the mean of many does.
    errors = [(before[0] - y) * (before[-1] - y) + noise * (after - before).mean(0) * change]
    for width in trial.widths:
        blurred, moved = (gaussian_filter(a, width) for a in (trial.series, trial.own * change))
        errors.append((blurred - y) ** 2 + noise * moved * change)
    return np.array(errors)[:, pixels]


def _with_holes(trial: _Trial, passes: Passes, model: NoiseModel) -> Generator[None, None, Floats]:
    """Return the same with each pixel hidden, as one that shares its noise cannot be swapped."""
    tile, reading, gap = trial.tile, trial.tile.reading, model.sensor.margin
    pixels, rng = _padded(trial.pixels, reading)[None], np.random.default_rng(tile.plane)
    level, estimates = tile.result[tile.valid].mean(), []
    fixed = min(float(model.pattern_variance(level)) / max(tile.variance.mean(), 1e-300), 1)
    left, seen = np.sqrt(fixed + (1 - fixed) * trial.own), inside(reading.seen, reading.drawn)
    for view in range(_VIEWS):
        drawn = rng.choice([-1, 1]) * np.roll(tile.noise, view * (2 * gap + 1), 0)
        noise = _padded(drawn, reading)[None]
        y = hidden(reading.around[None], pixels, gap, noise)[0]
        pattern = fixed**0.5 * noise[:, *seen]
        others = hidden_in_neighbours(reading.neighbours[None], pixels[:, *seen], gap, pattern)[0]
        f = passes.plain(replace(reading, around=y, neighbours=others), view)
        series = hidden(trial.series[None], trial.pixels[None], gap, (left * drawn)[None])[0]
        blurs = (gaussian_filter(bridged(series, level), width) for width in trial.widths)
        estimates.append(np.array([f, *blurs])[:, trial.pixels])
        yield None
    errors: Floats = (np.mean(estimates, 0) - reading.y[trial.pixels]) ** 2
    return errors


def _padded(values: np.ndarray, reading: Reading) -> np.ndarray:
    """Return the values of the reading's window, amid zeros in all that it has drawn."""
    padded = np.zeros(reading.around.shape, values.dtype)
    padded[inside(reading.window, reading.drawn)] = values
    return padded
