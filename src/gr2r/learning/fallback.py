"""Falling back on a blur along T or Z, Y and X, as far as that is the better estimate.

Where a series hardly changes, a network that has seen few photons cannot match its long mean.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Annotated, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from gr2r.learning.batches import Batch
from gr2r.learning.losses import variance_at
from gr2r.learning.scales import below, blur, gaussian, ring_sums
from gr2r.learning.training_set import TrainingSet
from gr2r.stacks.rings import Neighbourhood

_ALONG = 0.3, 0.6, 0.9, 1.4, 2.0, 3.0, 5.0, 8.0, 14.0, 30.0, 400.0
_ACROSS = 0.2, 0.45, 0.55, 0.7, 0.9, 1.2, 1.5, 2.0, 2.8, 4.0, 5.6, 8.0
_FAR = 200  # frames: how far those of the long mean lie, on average
_CHANGE = 0.05  # of the noise's variance: a lead over the blur that has this power is left alone
_MEMORY, _MEMORY_SCATTER = 400, 1000  # the pixels' worth of noise that a network learns
_LEAST_SHARE = 0.2  # less gains too little for the faint events that it weakens


class Fallback(NamedTuple):
    """The widths of a Gaussian blur, and how much of the way to it an estimate is moved."""

    along: Annotated[float, Field(ge=_ALONG[0], le=_ALONG[-1])]
    across: Annotated[float, Field(ge=_ACROSS[0], le=_ACROSS[-1])]
    share: Annotated[float, Field(ge=0, le=1)]

    @property
    def reach(self) -> int:
        return round(3 * self.across) + 3

    def applied(self, f: Tensor, y1: Tensor, around: Neighbourhood, curve: Tensor) -> Tensor:
        """Move `f` towards the blur of `y1`, which holds the plane and its rings."""
        blurred = _across(_along(y1, around, self.along), self.across)
        return f - self.share * _faint(f - blurred, blurred, curve) * (f - blurred)


@torch.no_grad()
def fallback_for(
    network: Callable[[Tensor], Tensor], examples: TrainingSet, curve: Tensor
) -> Fallback | None:
    """Choose the blur and the share with the least estimated error, if they gain anything."""
    around, alpha = examples.source.around, examples.recipe.alpha
    first, second = examples.drawn_twice()
    draws, y = torch.cat([first.y1, second.y1]), first.y[:, :1]
    f = torch.cat([network(part) for part in draws.split(8)])
    known = (first.trained | first.held_out) * examples.weights(f[: len(y)])
    odds, pixels = (1 - alpha) / alpha, float(known.sum())

    def mean(product: Tensor) -> float:
        return float((known * product).sum()) / pixels

    def with_noise(estimates: Tensor) -> Tensor:
        """Estimate their covariance with the pixel's own noise, from how they follow the draws."""
        return odds * torch.sub(*estimates.chunk(2)) * (first.y1 - second.y1)[:, :1] / 2

    along = lru_cache(3)(lambda index: _along(draws, around, _ALONG[index]))

    @cache
    def risk(at: tuple[int, int]) -> float:
        a, b = (both := _across(along(at[0]), _ACROSS[at[1]])).chunk(2)
        return mean((a - y) * (b - y) + 2 * with_noise(both))

    best = len(_ALONG) // 2, len(_ACROSS) // 2
    while (better := min(_beside(*best), key=risk)) != best:
        best = better
    lead = f - (blurred := _across(along(best[0]), _ACROSS[best[1]]))
    faint = _faint(lead, blurred, curve)
    (a, b), (u, v) = (faint * lead).chunk(2), f.chunk(2)
    # What it removes shows the noise's variance more closely than its model does.
    louder = mean((u - y) * (v - y) + with_noise(f)) / max(mean(with_noise(draws[:, :1])), 1e-12)
    errors = (a * (v - y) + b * (u - y)) / 2 + louder * with_noise(faint * lead)
    learnt = _memorised(errors * known, first, examples, float(faint.mean()))
    share = min((mean(errors) + learnt) / max(mean(a * b), 1e-12), 1.0)
    found = Fallback(_ALONG[best[0]], _ACROSS[best[1]], round(share, 2))
    return found if share >= _LEAST_SHARE else None


def _memorised(errors: Tensor, batch: Batch, examples: TrainingSet, exposed: float) -> float:
    """Return how much too low the mean of `errors` is, as the network has learnt some noise.

    Held-out pixels show it, but on a large stack chance far outweighs what can be learnt. The
    blur replaces only the `exposed` share of the estimate.
    """
    pixels = examples.source.pixels / examples.noise.sensor.sharing
    usual, held_out = exposed * _MEMORY / pixels, errors[batch.held_out]
    if len(held_out) < 2:
        return usual
    gap = float(held_out.mean() - errors[batch.trained | batch.held_out].mean())
    chance = float(held_out.var()) / len(held_out) * max(errors.numel() / pixels, 1)
    trust = 1 / (1 + chance * (pixels / _MEMORY_SCATTER) ** 2)
    # One standard error more: where the blur is far the better, what is left of the lead is all
    # of the error.
    return usual + trust * (gap - usual) + math.sqrt(trust * chance)


def _beside(along: int, across: int) -> list[tuple[int, int]]:
    """Return this place on the grid of widths, and then those next to it."""
    places = ((along + t, across + s) for t, s in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)))
    return [(t, s) for t, s in places if 0 <= t < len(_ALONG) and 0 <= s < len(_ACROSS)]


def _along(y1: Tensor, around: Neighbourhood, width: float) -> Tensor:
    """Blur the plane along its series, as nearly as its rings allow."""
    plane, means, counts = y1.split([1, len(around), len(around)], 1)
    # The slices above and below a film's own are left out.
    distances = [[np.inf if up else on for on, up in ring] for ring in around.rings]
    distances += [[_FAR]] * around.long
    taps = [float(np.exp(-np.square(each) / (2 * width**2)).mean()) for each in distances]
    weights = counts * counts.new_tensor(taps).type_as(counts)[:, None, None]
    total, weight = ring_sums(means, weights)
    mean: Tensor = (plane + total) / (1 + weight)
    return mean


def _across(planes: Tensor, width: float) -> Tensor:
    """Blur in Y and X, with nothing beyond the edges: a repeated edge pixel repeats its noise."""
    inside = torch.ones_like(planes[:1]).type_as(planes)
    return gaussian(planes, width, "constant") / gaussian(inside, width, "constant")


def _faint(lead: Tensor, blurred: Tensor, curve: Tensor) -> Tensor:
    """Return 1 where the `lead` over the blur is faint, and 0 in a clear event or structure."""
    variance = variance_at(blurred, curve).clamp(min=0.25)
    return below(blur(blur(lead.square()), 2), _CHANGE * variance)
