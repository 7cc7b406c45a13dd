"""Deciding from the data whether neighbouring planes help, and along which axis."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from scipy.ndimage import median_filter

from gr2r.learning.filters import details
from gr2r.noise.model import NoiseModel, target_of
from gr2r.preparation.gaps import bridged
from gr2r.preparation.motion import aligned, filled, shifts_of
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.settings import MOST_CONTEXT
from gr2r.stacks.brightness import bulk_limit
from gr2r.stacks.excerpts import Excerpt, excerpts
from gr2r.stacks.stack import Stack

_BUDGET, _RUN = 1_000_000, 16  # pixels, and consecutive planes, that are compared
# Planes are compared at the two finest scales where detail has this share of the noise's power.
_VISIBLE = 0.5
_RELATED = 0.5
_USUAL_SLICES = 7  # on each side along Z, unless the next is still related
_STRAY = 1.5  # times the power of the detail in the planes around


@dataclass(frozen=True)
class Context:
    """The axis along which a network sees neighbouring planes, and which of them."""

    axis: str = ""
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)


def context_of(
    stacks: list[Stack], channel: int, noise: NoiseModel, axes: str, wanted: int | None
) -> Context:
    """Choose T if its planes are related, or else Z, from `axes`; with `wanted` planes a side."""
    most = {axis: max(each.sampled_length(axis) for each in stacks) - 1 for axis in axes}
    offered = [axis for axis in "TZ" if most.get(axis) and wanted != 0]
    related = [axis for axis in offered if likeness(stacks, channel, noise, axis) >= _RELATED]
    if not (chosen := related or offered * bool(wanted)):
        return Context()
    axis, planes = chosen[0], wanted or MOST_CONTEXT
    if axis == "Z" and not wanted and most[axis] > _USUAL_SLICES:
        far = likeness(stacks, channel, noise, axis, _USUAL_SLICES + 1)
        planes = planes if far >= _RELATED else _USUAL_SLICES
    film = axis == "T"
    return Context(axis, Neighbourhood(min(planes, most[axis]), film, film and "Z" in related))


def unrelated(stack: Stack, channel: int, noise: NoiseModel, axis: str) -> bool:
    """Tell planes that are far less alike than training asks, so no model disowns its own data."""
    return likeness([stack], channel, noise, axis) < _RELATED / 2


def likeness(
    stacks: list[Stack], channel: int, noise: NoiseModel, axis: str, distance: int = 1
) -> float:
    """Return the correlation of the specimen's detail, between planes a `distance` apart."""
    runs: Iterable[Excerpt] = excerpts(stacks, channel, _BUDGET, _RUN, axis)
    rng, alpha = np.random.default_rng(0), noise.snapped(0.5)
    # By scale: the sums of the specimen's power, the noise's, and what the planes share.
    sums: defaultdict[int, np.ndarray] = defaultdict(lambda: np.zeros(3))
    for run in map(_registered, runs) if axis == "T" else runs:
        if len(run.planes) <= distance or not (known := run.planes[np.isfinite(run.planes)]).size:
            continue
        # A bead that stands still would make any two planes alike.
        y = run.planes.clip(None, bulk_limit(known[::7], noise))
        y1 = noise.recorrupt(y, alpha, rng, run.origin)
        halves = bridged(np.stack([y1, target_of(y, y1, alpha)], 1) - known.mean(), 0.0)
        for scale, detail in enumerate(details(torch.from_numpy(halves))):
            both, usual = detail.mean(1), _usual(detail)
            pairs = (both[distance:] * both[:-distance])[usual[distance:] & usual[:-distance]]
            if len(pairs):
                first, second = detail[usual].unbind(1)
                terms = first * second, (first - second).square() / 4, pairs
                sums[scale] += pairs.numel() * np.array([float(each.mean()) for each in terms])
    visible = [each for _, each in sorted(sums.items()) if each[0] > _VISIBLE * each[1] > 0]
    # What moves fast is alike only at the coarser scale. With no detail, none is seen to change.
    return max((float(shared / signal) for signal, _, shared in visible[:2]), default=1.0)


def _registered(run: Excerpt) -> Excerpt:
    return replace(run, planes=aligned(run.planes, shifts_of(filled(run.planes))))


def _usual(detail: torch.Tensor) -> torch.Tensor:
    """Mark the planes that have no more detail than those beside them allow: no stray flash."""
    power = detail.mean(1).square().flatten(1).mean(1).numpy()
    return torch.from_numpy(power <= _STRAY * median_filter(power, 5, mode="mirror"))
