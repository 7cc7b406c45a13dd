"""Deciding from the data whether neighbouring planes help, and along which axis."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch

from gr2r.learning.scales import details, powers
from gr2r.noise.model import NoiseModel, target_of
from gr2r.settings import MOST_CONTEXT
from gr2r.stacks.brightness import bulk_limit
from gr2r.stacks.excerpts import Excerpt, excerpts
from gr2r.stacks.gaps import bridged
from gr2r.stacks.stack import Stack

_BUDGET = 4_000_000
# Planes are compared at the finest scale where the specimen has this share of the noise's power.
_VISIBLE = 0.5
_RELATED = 0.5
# Planes beyond the second cost time, and are taken only down to this weight.
_USEFUL = 0.5


@dataclass(frozen=True)
class Context:
    axis: str = ""
    weights: tuple[float, ...] = ()
    """Of the planes at each distance."""


def context_of(
    stacks: list[Stack], channel: int, noise: NoiseModel, axes: str, wanted: int | None
) -> Context:
    """The best of `axes`. With `wanted` planes on each side, or as many as are related."""
    found = [Context()]
    for letter in axes if wanted != 0 else "":
        most = min(wanted or MOST_CONTEXT, max(stack.length(letter) for stack in stacks) - 1)
        if most:
            runs = excerpts(stacks, channel, _BUDGET, most + 4, letter)
            weights: list[float] = []
            for correlation, weight in _likeness(runs, noise, most):
                if wanted is None and (
                    correlation < _RELATED or (len(weights) >= 2 and weight < _USEFUL)
                ):
                    break
                weights.append(weight)
            found += [Context(letter, tuple(weights))] if weights else []
    return max(found, key=lambda context: sum(context.weights))


def unrelated(stack: Stack, channel: int, noise: NoiseModel, along: str) -> bool:
    """Well short of what training takes, so that a model never disowns its own data."""
    runs = excerpts([stack], channel, _BUDGET / 4, 4, along)
    return _likeness(runs, noise, 1)[0][0] < _RELATED / 2


def _likeness(runs: Iterable[Excerpt], noise: NoiseModel, most: int) -> list[tuple[float, float]]:
    """At each distance, the correlation of the specimen's detail, and the weight it deserves."""
    rng, alpha = np.random.default_rng(0), noise.snapped(0.5)
    # By scale and distance: pixels, and the sums of specimen, noise and shared power.
    sums: defaultdict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(4))
    for run in runs:
        if len(run.planes) < 2 or not (measured := run.planes[np.isfinite(run.planes)]).size:
            continue
        # A bead that stands still would make any two planes alike.
        centre, y = measured.mean(), run.planes.clip(None, bulk_limit(measured[::7], noise))
        y1 = noise.recorrupt(y, alpha, rng, run.origin)
        halves = np.stack([y1, target_of(y, y1, alpha)], 1)
        for scale, detail in enumerate(details(torch.from_numpy(bridged(halves - centre, 0.0)))):
            both, (signal, variance) = detail.mean(1), powers(detail[:, 0], detail[:, 1])
            for distance in range(1, min(most, len(both) - 1) + 1):
                pairs = both[distance:] * both[:-distance]
                sums[scale, distance] += pairs.numel() * np.array(
                    [1, signal, variance, pairs.mean()]
                )
    likeness = []
    for distance in range(1, most + 1):
        scales = [each[1:] for (_, apart), each in sorted(sums.items()) if apart == distance]
        visible = [each for each in scales if each[0] > _VISIBLE * each[1] > 0]
        # With no detail to be seen, none is seen to change.
        signal, variance, shared = visible[0] if visible else (1.0, 1.0, 1.0)
        likeness.append((shared / signal, float(1 / (1 + 2 * max(signal - shared, 0) / variance))))
    return likeness
