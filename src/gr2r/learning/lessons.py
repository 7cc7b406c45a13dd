"""A film's patches, some of them a second time with made-up events."""

from dataclasses import replace

import numpy as np
import torch

from gr2r.learning.batches import Batch, batch_of, gaps_first, split
from gr2r.learning.events import add, any_event, shares_of, still_of
from gr2r.learning.losses import Scaling
from gr2r.learning.recipe import Recipe
from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.patches import Patches
from gr2r.stacks.rings import Neighbourhood

_PIXELS_EACH = 256  # for one event


def film_batch(
    patches: Patches,
    noise: NoiseModel,
    alpha: float,
    recipe: Recipe,
    scaling: Scaling,
    rng: np.random.Generator,
) -> Batch:
    """The rings are not recorrupted: their noise is independent of y2's as it is."""
    y1, y2, rings = split(patches, noise, alpha, rng)
    events = np.zeros((len(y1), 2 + rings.shape[1] // 2, *y1.shape[1:]), rings.dtype)
    # With fewer photons a frame should count for less. Told so by drawing it towards its rings,
    # the network learns much the same weights at every α.
    (means, counts), pull = (
        np.split(rings, 2, 1),
        (alpha - recipe.alpha) / (1 - recipe.alpha),
    )
    weights = counts / (1 + counts * recipe.context.mismatches[:, None, None].astype(rings.dtype))
    y1 += pull * ((np.einsum("prij,prij->pij", weights, means) + y1) / (1 + weights.sum(1)) - y1)
    # An onset shows in the frame's own photons alone, so lit patches have as many as a prediction.
    lit = gaps_first(np.isnan(y1))[0][: int(recipe.lessons.share * len(y1) + rng.random())]
    if len(lit):
        y1[lit], y2[lit], rings[lit] = split(patches[lit], noise, recipe.alpha, rng)
    for i in lit:
        around = recipe.context.neighbourhood
        _light(events[i], y1[i], rings[i], 1 - recipe.alpha, around, patches.steps[i], noise, rng)
    batch = batch_of(patches, (y1, y2, rings), noise, 0, scaling, rng)
    trained = batch.trained.float()
    trained[: len(lit)] *= recipe.alpha / alpha  # as their targets are the noisier
    added = torch.from_numpy(patches.moved(events)[lit] / scaling.unit)
    return replace(batch, trained=trained, events=added)


def _light(
    into: Floats,
    y1: Floats,
    rings: Floats,
    share: float,
    around: Neighbourhood,
    steps: range,
    noise: NoiseModel,
    rng: np.random.Generator,
) -> None:
    """Fill in the events' light now, and what they add to y1, which has this `share`, and to the rings."""
    still, frames = (
        still_of(y1, rings),
        np.concatenate([share + 0 * rings[:1], rings[len(around) :]]),
    )
    for _ in range(rng.poisson(y1.size / _PIXELS_EACH)):
        if event := any_event(still, noise, rng):
            shares = shares_of(event, around, steps)
            light = add(event, into[1:], frames, shares, still, noise, rng)
            into[0][event.window_in(y1.shape)[0]] += shares[0] * light
