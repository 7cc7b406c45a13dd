"""Pixels that a detector cut off, at its floor or at its ceiling."""

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from gr2r.stacks.arrays import Array, library_of, over_squares, scientific
from gr2r.stacks.stack import Flags

_SIDE = 5
_CROWD = 0.3  # of a square's pixels; where more are cut off, the light is near the limit itself


def crowded(clipped: Flags) -> Flags:
    """In and beside patches of clipped pixels, as against lone ones that noise carried there."""
    crowds = uniform_filter(clipped * 1.0, _SIDE, axes=(-2, -1)) > _CROWD
    return np.asarray(maximum_filter(crowds, 3, axes=(-2, -1)))


def lost_tail(clipped: Array, chance: Array) -> Array:
    """A draw of how far beyond the limit each clipped pixel was, in standard deviations.

    The share of its neighbours that are clipped says where the limit cuts the distribution.
    A plateau holds no noise and stays at the limit.
    """
    library, ndtri = library_of(chance), scientific(chance).special.ndtri
    rows, columns = (np.pad(np.arange(n), _SIDE // 2, "symmetric") for n in clipped.shape[-2:])
    ones = library.asarray(clipped, dtype=chance.dtype)
    count = over_squares(library.add, ones[..., rows, :][..., columns], _SIDE)
    tail, cut = library.zeros_like(ones), clipped & (count < _SIDE**2)
    share = (count[cut] / _SIDE**2).clip(None, 0.9)
    tail[cut] = ndtri(share) - ndtri(share * chance[cut].clip(1e-4, 0.999))
    return tail
