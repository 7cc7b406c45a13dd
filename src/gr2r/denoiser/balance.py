"""Keeping the total amount of light."""

import math
from dataclasses import replace

import numpy as np

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.monte_carlo import MonteCarlo, Reading, windows_of
from gr2r.learning.devices import Device
from gr2r.learning.losses import Scaling
from gr2r.stacks.patches import PatchSource
from gr2r.stacks.regions import everything, tiles

_TILE = 256
_PIXELS = 1_000_000
# The mean differs a little between the flips and turns that a prediction averages.
_VIEWS = 8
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
    share = _PIXELS / sum(each.planes.size for each in excerpts)
    picks = np.random.default_rng(0).permutation(len(places))[: math.ceil(share * len(places))]
    passes, sums = MonteCarlo(trained, device, 2, 0, signs=(1, -1)), np.zeros((2, 5))
    for view, index in enumerate(np.resize(picks, max(len(picks), _VIEWS * (not trained.plain)))):
        which, plane, window = places[index]
        y = excerpts[which].planes[plane].astype(float)
        seen, drawn = windows_of(trained.network, window, y.shape)
        rings = source.surroundings.rings(which, plane, drawn)
        reading = Reading(y[drawn], (0, view), window, seen, drawn, rings)
        reading = reading.placed(excerpts[which].origin)
        both = list(passes.delivered(reading, view))
        pair = [*both[0], *both[-1]]
        measured = np.isfinite(reading.y) & ~trained.noise.sensor.clipped(reading.y)
        for total, part in zip(sums, (measured, measured & (pair[1] < source.limit)), strict=True):
            total += part.sum(), *(each[part].sum() for each in pair)
    # Against y1 and not y, so that the noise of the draw cancels.
    (given, returned, _, _), bulk = sums[:, 1:] / sums[:, :1].clip(1)
    bulk_given, bulk_returned, mirror_given, mirror_returned = bulk
    # Single photons are lopsided: turned upside down, a draw is like nothing that was learnt.
    lopsided = abs((mirror_returned - mirror_given) - (bulk_returned - bulk_given))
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
