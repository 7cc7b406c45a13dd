"""The planes around a plane, averaged in rings: at distance 1, 2, 3–4, 5–8 and so on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from gr2r.noise.model import Floats, NoiseModel
from gr2r.settings import MOST_CONTEXT

# From a plane to a neighbour: along the axis of the context, and along Z in a film of volumes.
Step: TypeAlias = tuple[int, int]
# The frames that each ring takes from the slices above and below, by their distance.
_BESIDE = range(1), range(1, 3), range(3, 9)


@dataclass(frozen=True)
class Neighbourhood:
    """The rings that a network sees."""

    context: int = 0
    """Planes on each side."""
    film: bool = False
    """Whether past and future have rings of their own, aligned on the frame."""
    depth: bool = False
    """Whether rings of the slices above and below follow those."""

    @cached_property
    def rings(self) -> list[list[Step]]:
        edges = sorted({0, self.context, *(2**i for i in range(self.context.bit_length()))})
        sides = [(-1,), (1,)] if self.film else [(-1, 1)]
        rings = [
            [(side * distance, 0) for distance in range(inner + 1, outer + 1) for side in each]
            for inner, outer in pairwise(edges)
            for each in sides
        ]
        near = range(-self.context, self.context + 1)
        beside = [[(t, z) for t in near for z in (-1, 1) if abs(t) in each] for each in _BESIDE]
        return rings + [ring for ring in beside if ring and self.depth]

    @cached_property
    def steps(self) -> list[Step]:
        return [step for ring in self.rings for step in ring]

    @cached_property
    def membership(self) -> Floats:
        """Rings × distances: 1 where a ring holds that plane of the frame's own slice."""
        table = np.zeros((len(self), 2 * self.context + 1))
        for row, ring in zip(table, self.rings, strict=False):
            row[[self.context + on for on, up in ring if not up]] = 1
        return table

    @property
    def long(self) -> bool:
        """Whether a last ring holds the long mean, of the frames beyond."""
        return self.film and self.context == MOST_CONTEXT

    @property
    def dtype(self) -> type[np.floating]:
        """A film's many rings would take longer than the network, with more bits than a result."""
        return np.float32 if self.film else np.float64

    def __len__(self) -> int:
        return len(self.rings) + self.long


def ring_means(
    neighbours: Mapping[Step, Floats],
    around: Neighbourhood,
    shape: tuple[int, ...],
    levels: Mapping[Step, float] | None = None,
    black: float = 0.0,
) -> Floats:
    """Each ring's mean, and after them the number of planes in each, pixel by pixel.

    A neighbour whose level of light above `black` is twice the plane's counts as two.
    """
    result = np.zeros((2 * len(around), *shape), around.dtype)
    for ring, mean, count in zip(around.rings, result, result[len(around) :], strict=False):
        steps = [step for step in ring if step in neighbours]
        weights = [levels[step] if levels else 1.0 for step in steps]
        for step in steps:
            mean += neighbours[step]
        count += (total := sum(weights))
        if black and total != len(steps):
            mean += black * (total - len(steps))
        mean /= total or 1
        if (gaps := np.isnan(mean)).any():
            places = np.nonzero(gaps)
            values, each = np.array([neighbours[step][places] for step in steps]), np.array(weights)
            count[places] = known = each @ np.isfinite(values)
            mean[places] = np.nansum(values + black * (each[:, None] - 1), 0) / known.clip(1e-9)
    return result


def recorrupted_rings(rings: Floats, noise: NoiseModel, alpha: float, normal: Floats) -> Floats:
    """As noisy as if each plane had been split, from one `normal` draw for a whole ring."""
    means, counts = np.split(rings, 2, -3)
    variance = noise.variance_curve(means).clip(0).astype(rings.dtype, copy=False)
    excess = np.sqrt(alpha / (1 - alpha) * variance / np.maximum(counts, 1)) * normal
    return np.concatenate([means + excess, counts], -3)


def with_pattern(rings: Floats, pattern: Floats) -> Floats:
    means, counts = np.split(rings, 2, -3)
    return np.concatenate([means + pattern[..., None, :, :] * (counts > 0), counts], -3)
