"""Pixels that a detector cut off, at its floor or at its ceiling."""

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from gr2r.noise.model import NoiseModel
from gr2r.noise.tails import QUANTILES, SIDE
from gr2r.stacks.arrays import Array, beside, library_of, over_squares
from gr2r.stacks.stack import Flags

_CROWD = 0.3  # of a square's pixels; where more are cut off, the light is near the limit itself


def crowded(clipped: Flags) -> Flags:
    """In and beside patches of clipped pixels, as against lone ones that noise carried there."""
    crowds = uniform_filter(clipped * 1.0, SIDE, axes=(-2, -1)) > _CROWD
    return np.asarray(maximum_filter(crowds, 3, axes=(-2, -1)))


def lost_tail(clipped: Array, chance: Array, noise: NoiseModel, limit: float, side: int) -> Array:
    """Draw what to add to each pixel that was clipped at `limit`: a floor (`side` −1) or a ceiling.

    The share of its neighbours that are clipped says how much light there was, and the noise model
    how far beyond the limit such pixels go. A plateau holds no noise and stays at the limit.
    """
    library = library_of(chance)
    rows, columns = (np.pad(np.arange(n), SIDE // 2, "symmetric") for n in clipped.shape[-2:])
    ones = library.asarray(clipped, dtype=chance.dtype)
    count = over_squares(library.add, ones[..., rows, :][..., columns], SIDE)[clipped]
    at = QUANTILES * (count - 1) + QUANTILES * chance[clipped].clip(0, 0.999)
    table = beside(noise.tails(limit, side).ravel(), chance)
    tail = library.zeros_like(ones)
    tail[clipped] = table[library.asarray(at, dtype=library.int64)]
    return tail
