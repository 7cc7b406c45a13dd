"""Keeping the total amount of light."""

import math
from dataclasses import replace

import numpy as np

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.monte_carlo import MonteCarlo
from gr2r.learning.devices import Device
from gr2r.learning.losses import Scaling
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.regions import everything, tiles
from gr2r.stacks.stack import Stack

_TILE = 256
_PIXELS = 1_200_000
# The mean differs a little between the flips and turns that a prediction averages.
_VIEWS = 8


def balanced(trained: TrainedChannel, excerpts: list[Excerpt], device: Device) -> TrainedChannel:
    """Rescale the network's output so that, on its training data, it has the mean of its input.

    A short run can end several per cent off in sparse counts, above all with the likelihood loss.
    """
    places = [
        (each, plane, part)
        for each in excerpts
        for plane in range(len(each.planes))
        for part in tiles(everything(each.planes.shape[1:]), _TILE)
    ]
    share = _PIXELS / sum(each.planes.size for each in excerpts)
    picks = np.random.default_rng(0).permutation(len(places))[: math.ceil(share * len(places))]
    passes, sums = MonteCarlo(trained, device, 1, 0), np.zeros(3)
    for view, index in enumerate(np.resize(picks, max(len(picks), _VIEWS))):
        excerpt, plane, window = places[index]
        reading = passes.read(Stack(excerpt.planes, f"{trained.along or 'S'}YX"), 0, plane, window)
        reading = reading.placed((0, view), excerpt.origin)
        y1, f = next(passes.passes(reading, view))
        measured = np.isfinite(reading.y)
        # Against y1 and not y, so that the noise of the draw cancels.
        sums += measured.sum(), y1[measured].sum(), f[measured].sum()
    given, returned = sums[1:] / max(sums[0], 1)
    dark, scaling = trained.noise.mean_range[0], trained.scaling
    factor = 1.0
    # Where there is a level of no light, leave it in place.
    if math.isfinite(dark) and returned > dark and 0.5 < (given - dark) / (returned - dark) < 2:
        factor = float((given - dark) / (returned - dark))
    centre = float(given + factor * (scaling.centre - returned))
    return replace(trained, output=Scaling(centre, factor * scaling.unit))
