"""Keeping the total amount of light."""

import math
from dataclasses import replace

import numpy as np

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.reading import Reading, windows_of
from gr2r.learning.conditions import Scaling
from gr2r.learning.devices import Device
from gr2r.learning.patches import PatchSource
from gr2r.noise.model import Floats
from gr2r.stacks.regions import everything, tiles

_TILE = 256
_PIXELS = 1_000_000
# The mean differs a little between the flips and turns that a prediction averages.
_VIEWS = 8
_CHANCE = 0.003  # of the light: what the draws may leave in the mean
_LOPSIDED = 0.015  # of the light: mirrored draws would then shift the mean by half as much
_SKEWED = 3  # from this skewness, a mirrored draw doubles a lone pulse into an event


def balanced(trained: TrainedChannel, source: PatchSource, device: Device) -> TrainedChannel:
    """Rescale the network's output so that, on its training data, it has the mean of its input.

    A short run can end several per cent off in sparse counts, above all with the likelihood loss.
    """
    excerpts = source.excerpts
    places = [
        (which, plane, part)
        for which, each in enumerate(excerpts)
        for plane in range(len(each.planes))
        for part in tiles(everything(each.planes.shape[1:]), _TILE)
    ]
    pixels = sum(each.planes.size for each in excerpts)
    count = math.ceil(min(_PIXELS / pixels, _draws_needed(trained, pixels)) * len(places))
    picks = np.random.default_rng(0).permutation(len(places))
    passes, sums = Passes(trained, device, 2, 0, signs=(1, -1)), []
    for view, index in enumerate(np.resize(picks, max(count, _VIEWS * (not trained.unsplit)))):
        which, plane, window = places[index]
        y = excerpts[which].planes[plane].astype(float)
        seen, drawn = windows_of(trained.network, window, y.shape)
        neighbours = source.neighbours.pyramid(which, plane, seen)
        reading = Reading(y[drawn], (0, view), window, seen, drawn, neighbours)
        reading = reading.placed(excerpts[which].origin)
        both = list(passes.delivered(reading, view))
        (y1, f), (_, mirror) = both[0], both[-1]
        measured = np.isfinite(reading.y) & ~trained.noise.sensor.clipped(reading.y)
        arrays = np.ones_like(f), reading.y, y1 - reading.y, f, mirror
        parts = measured, measured & (f < source.limit)
        sums.append([[each[part].sum() for each in arrays] for part in parts])
    (given, returned, _), (bulk_given, bulk_returned, mirror_returned) = (
        _means(*part) for part in np.moveaxis(np.array(sums), 0, -1)
    )
    # Single photons are lopsided: turned upside down, a draw is like nothing that was learnt.
    lopsided = abs(mirror_returned - bulk_returned)
    mirrored = bool(
        lopsided < _LOPSIDED * max(bulk_given - trained.noise.black, trained.scaling.unit / 10)
        and trained.noise.skewness_at(np.array(trained.scaling.centre)) < _SKEWED
    )
    dark, scaling = trained.noise.mean_range[0], trained.scaling
    factor = 1.0
    # Where there is a level of no light, leave it in place.
    if math.isfinite(dark) and returned > dark and 0.5 < (given - dark) / (returned - dark) < 2:
        factor = float((given - dark) / (returned - dark))
    # Where a bead holds most of the light, it sets the factor, and the rest still keep their mean.
    centre = float(bulk_given + factor * (scaling.centre - bulk_returned))
    return replace(trained, output=Scaling(centre, factor * scaling.unit), mirrored=mirrored)


def _draws_needed(trained: TrainedChannel, pixels: int) -> int:
    """Return how often to draw each pixel: more than once only if all hold few photons."""
    noise, mean = trained.noise, trained.scaling.centre
    drawn = trained.alpha / (1 - trained.alpha) * noise.sensor.sharing * noise.variance(mean)
    allowed = pixels * (_CHANCE * max(mean - noise.black, trained.scaling.unit / 10)) ** 2
    return 1 if trained.unsplit else int(np.clip(np.ceil(drawn / allowed), 1, _VIEWS))


def _means(
    pixels: Floats, y: Floats, excess: Floats, f: Floats, mirror: Floats
) -> tuple[float, float, float]:
    """Return the means of y, and of f under a draw and its mirror image, from each tile's sums.

    The draws' own noise is taken out as far as f follows it: less, the more it leans on context.
    """
    follows = np.clip((f - mirror) @ excess / max(2 * float(excess @ excess), 1e-300), 0, 1)
    chance, count = follows * excess.sum(), max(float(pixels.sum()), 1)
    return y.sum() / count, (f.sum() - chance) / count, (mirror.sum() + chance) / count
