"""A film's patches, with a few made-up events; and some of them a second time, with many."""

from dataclasses import replace

import numpy as np
import torch

from gr2r.learning.batches import Batch, batch_of, gaps_first, split
from gr2r.learning.events import add, any_event, shares_of, still_of
from gr2r.learning.losses import Scaling
from gr2r.learning.recipe import Recipe
from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.patches import Patches

_FEW, _MANY = 1 / 7000, 1 / 256  # events for each pixel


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
    means, counts = np.split(rings, 2, 1)

    def light_up(i: int, density: float, alpha: float, into: Floats) -> None:
        _light_up(y1[i], rings[i], patches.steps[i], density, alpha, into, noise, recipe, rng)

    events = np.zeros((len(y1), 2 + means.shape[1], *y1.shape[1:]), rings.dtype)
    lit = gaps_first(np.isnan(y1))[0][: int(recipe.lessons.share * len(y1) + rng.random())]
    for i in (each for each in range(len(y1)) if each not in lit):
        light_up(i, _FEW, alpha, events[i])
    y2, means[:] = y2 + events[:, 0], means + events[:, 2:]
    y1 += events[:, 1]
    # With fewer photons a frame should count for less. Told so by drawing it towards its rings,
    # the network learns much the same weights at every α.
    pull = (alpha - recipe.alpha) / (1 - recipe.alpha)
    weights = counts / (1 + counts * recipe.context.mismatches[:, None, None].astype(rings.dtype))
    y1 += pull * ((np.einsum("prij,prij->pij", weights, means) + y1) / (1 + weights.sum(1)) - y1)
    # An onset shows in the frame's own photons alone, so lit patches have as many as a prediction.
    if len(lit):
        y1[lit], y2[lit], rings[lit] = split(patches[lit], noise, recipe.alpha, rng)
    for i in lit:
        light_up(i, _MANY, recipe.alpha, events[i])
    batch = batch_of(patches, (y1, y2, rings), noise, 0, scaling, rng)
    trained = batch.trained.float()
    trained[: len(lit)] *= recipe.alpha / alpha  # as their targets are the noisier
    added = torch.from_numpy(patches[lit].moved(events[lit]) / scaling.unit).float()
    return replace(batch, trained=trained, events=added)


def with_events(
    patches: Patches, noise: NoiseModel, recipe: Recipe, rng: np.random.Generator
) -> Patches:
    """As if they had been recorded, before any split."""
    y, rings = patches.y.copy(), patches.rings.copy()
    for i, means in enumerate(np.split(rings, 2, 1)[0]):
        added = np.zeros((2 + len(means), *y.shape[1:]), rings.dtype)
        density = _MANY if rng.random() < recipe.lessons.share else _FEW
        _light_up(y[i], rings[i], patches.steps[i], density, 0, added, noise, recipe, rng)
        y[i] += added[1]
        means += added[2:]
    return replace(patches, y=y, rings=rings)


def _light_up(
    y1: Floats,
    rings: Floats,
    steps: range,
    density: float,
    alpha: float,
    into: Floats,
    noise: NoiseModel,
    recipe: Recipe,
    rng: np.random.Generator,
) -> None:
    """Add events' light now, then what they add to y1, and to each ring, `into` these planes."""
    still, frames = still_of(y1, rings), np.insert(np.split(rings, 2)[1], 0, 1 - alpha, 0)
    for _ in range(rng.poisson(density * still.size)):
        if event := any_event(still, noise, rng):
            shares = shares_of(event, recipe.context.neighbourhood, steps)
            light = add(event, into[1:], frames, shares, still, noise, rng)
            into[0][event.window_in(still.shape)[0]] += shares[0] * light
