"""Deciding from the data whether neighbouring planes help, and along which axis."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import torch
from scipy.ndimage import median_filter

from gr2r.learning.scales import details, powers
from gr2r.noise.model import Floats, NoiseModel, target_of
from gr2r.settings import MOST_CONTEXT
from gr2r.stacks.brightness import bulk_limit
from gr2r.stacks.excerpts import Excerpt, excerpts
from gr2r.stacks.gaps import bridged
from gr2r.stacks.motion import aligned, filled, places_of
from gr2r.stacks.rings import Neighbourhood
from gr2r.stacks.stack import Stack

_BUDGET = 4_000_000
# Planes are compared at the finest scale where the specimen has this share of the noise's power.
_VISIBLE = 0.5
_RELATED = 0.5
# Planes beyond the second cost time, and are taken only down to this weight.
_USEFUL = 0.35
_SOON, _GONE = 4, 0.25  # structures move if this share of their detail is gone in so many frames
_FINEST = 0.3  # the share of a difference between frames that is left at the finest scale
_SHORTEST_FILM = 16
_STRAY = 1.5  # times the power of the detail in the planes around
_STEADIED = 16  # frames that are enough to be aligned on each other


@dataclass(frozen=True)
class Context:
    axis: str = ""
    weights: tuple[float, ...] = ()
    """Of the planes at each distance."""
    film: bool = False
    """Whether it is along T, with enough frames to learn time from."""
    depth: bool = False
    """Whether a film's slices above and below help too."""
    moving: bool = False
    """Whether a film's structures move about, and do not just brighten and fade."""
    activity: float = 0.0
    """What changes in it within four frames at the scale of a cell, in variances of the noise."""

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(len(self.weights), self.film, self.depth)

    @cached_property
    def mismatches(self) -> Floats:
        """A first guess at how each ring differs from the plane, in variances of the noise."""
        # At the finest scale, which the network cannot mend as easily, frames differ far less.
        each = np.maximum(1 / np.array(self.weights) - 1, 0)
        each = _FINEST * each**2 / (each + 2) + 1e-3
        rings = [
            np.mean([1.0 if up else each[abs(on) - 1] for on, up in ring])
            for ring in self.neighbourhood.rings
        ]
        return np.array(rings + [_FINEST * each[-8:].mean()] * self.neighbourhood.long)


def context_of(
    stacks: list[Stack], channel: int, noise: NoiseModel, axes: str, wanted: int | None
) -> Context:
    """A film, or else the best of `axes`. With `wanted` planes on each side, or all that help."""
    found, related = [Context()], ""
    for letter in axes if wanted != 0 else "":
        length = max(stack.length(letter) for stack in stacks)
        if not (most := min(wanted or MOST_CONTEXT, length - 1)):
            continue
        runs = list(excerpts(stacks, channel, _BUDGET, most + 4, letter))
        if film := letter == "T" and length >= _SHORTEST_FILM:
            runs = list(map(_steadied, runs))
        likeness = _likeness(runs, noise, most)
        related += letter * bool(likeness[0][0] >= _RELATED)
        weights: list[float] = []
        for correlation, weight in likeness:
            spent = correlation < _RELATED or (len(weights) >= 2 and weight < _USEFUL)
            # In a film the network learns for itself how little a distant frame says.
            if wanted is None and spent and not (film and weights):
                break
            weights.append(weight)
        if weights:
            changes = _changes(runs) if film else (False, 0.0)
            found.append(Context(letter, tuple(weights), film, False, *changes))
    best = max(found, key=lambda each: (each.film and "T" in related, sum(each.weights)))
    return replace(best, depth=best.film and "Z" in related)


def unrelated(stack: Stack, channel: int, noise: NoiseModel, along: str, film: bool) -> bool:
    """Well short of what training takes, so that a model never disowns its own data."""
    runs = excerpts([stack], channel, _BUDGET / 4, _STEADIED if film else 4, along)
    return _likeness(map(_steadied, runs) if film else runs, noise, 1)[0][0] < _RELATED / 2


def _changes(runs: list[Excerpt]) -> tuple[bool, float]:
    """Whether a film is `moving`, and its `activity`. From one frame to the next, most is noise."""
    sums = np.zeros((2, 3))
    for run in (each for each in runs if len(each.planes) > _SOON):
        planes = filled(run.planes)
        bands = islice(details(torch.from_numpy(planes - planes.mean())[:, None]), 1, 3)
        for total, band in zip(sums, bands, strict=False):
            first, second, later = band[:-_SOON], band[1 : 1 - _SOON], band[_SOON:]
            terms = (second - first).square() / 2, (later - first).square() / 2, first * second
            total += [float(each.sum()) for each in terms]
    (soon, late, detail), (noise, changed, _) = sums.tolist()
    return late - soon > _GONE * detail > 0, max(changed / noise - 1, 0) if noise else 0.0


def _steadied(run: Excerpt) -> Excerpt:
    return replace(run, planes=aligned(run.planes, places_of(filled(run.planes))))


def _usual(detail: torch.Tensor) -> torch.Tensor:
    """Mark the planes that have no more detail than those beside them allow: no stray flash."""
    power = detail.mean(1).square().flatten(1).mean(1).numpy()
    return torch.from_numpy(power <= _STRAY * median_filter(power, 5, mode="mirror"))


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
            both, usual = detail.mean(1), _usual(detail)
            signal, variance = powers(detail[usual, 0], detail[usual, 1])
            for distance in range(1, min(most, len(both) - 1) + 1):
                pairs = both[distance:] * both[:-distance]
                if not len(pairs := pairs[usual[distance:] & usual[:-distance]]):
                    continue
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
