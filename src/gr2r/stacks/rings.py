"""The planes around a plane, averaged in rings: at distance 1, 2, 3–4, 5–8 and so on."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from gr2r.noise.model import Floats, NoiseModel


def rings_of(context: int) -> list[range]:
    """The distances in each ring."""
    edges = sorted({0, context, *(2**i for i in range(context.bit_length()))})
    return [range(inner + 1, outer + 1) for inner, outer in pairwise(edges)]


def ring_means(neighbours: Mapping[int, Floats], context: int, shape: tuple[int, ...]) -> Floats:
    """Each ring's mean, and after them the number of planes in each, pixel by pixel.

    `neighbours` go by their signed distance.
    """
    rings = rings_of(context)
    result = np.zeros((2 * len(rings), *shape))
    for ring, mean, count in zip(rings, result, result[len(rings) :], strict=False):
        found = (neighbours.get(side * distance) for distance in ring for side in (-1, 1))
        planes = [each for each in found if each is not None]
        for plane in planes:
            mean += plane
        count += len(planes)
        if (gaps := np.isnan(mean)).any():
            values = np.array([plane[gaps] for plane in planes])
            mean[gaps], count[gaps] = np.nansum(values, 0), np.isfinite(values).sum(0)
        mean /= np.maximum(count, 1)
    return result


def recorrupted_rings(rings: Floats, noise: NoiseModel, alpha: float, normal: Floats) -> Floats:
    """As noisy as if each plane had been split, from one `normal` draw for a whole ring."""
    means, counts = np.split(rings, 2, -3)
    excess = np.sqrt(alpha / (1 - alpha) * noise.variance(means) / np.maximum(counts, 1)) * normal
    return np.concatenate([means + excess, counts], -3)


def with_pattern(rings: Floats, pattern: Floats) -> Floats:
    means, counts = np.split(rings, 2, -3)
    return np.concatenate([means + pattern[..., None, :, :] * (counts > 0), counts], -3)
