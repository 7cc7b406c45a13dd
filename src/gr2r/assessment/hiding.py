"""Hiding pixels, to score an estimate by how well it predicts them.

An estimate that has seen neither a pixel nor those that share its noise is independent of that
noise. So the noise adds the same to every such estimate's squared error, whatever its size.
"""

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter

from gr2r.noise.model import Floats
from gr2r.stacks.stack import Flags

# Where predicting a hidden pixel errs by more than this many variances of its noise, the holes have
# taken the specimen with them, and a fair test is not to be had.
FAIR = 1.2
# A patch is made from its neighbours, and so adds their noise a second time. With this much more,
# it costs an estimate about as much as the pixel's own noise would.
_TOP_UP = 0.45


def to_hide(held_out: Flags, gap: int, turn: int) -> Flags:
    """Pixels that no network has learnt; or, as holes with a `gap` need room, one of 4 lattices."""
    if not gap:
        return held_out
    half, lattice = 2 * gap + 2, np.zeros(held_out.shape, bool)
    lattice[..., turn // 2 % 2 * half :: 2 * half, turn % 2 * half :: 2 * half] = True
    return lattice


def hidden_in_neighbours(neighbours: Floats, pixels: Flags, gap: int, pattern: Floats) -> Floats:
    """Hide pixels in a pyramid too, if they have a fixed `pattern`, which all planes share."""
    if not pattern.any():
        return neighbours
    neighbours = neighbours.copy()
    for means, counts in zip(*np.split(neighbours.swapaxes(0, 1), 2), strict=True):
        patched = hidden(np.where(counts > 0, means, np.nan), pixels, gap, pattern)
        means[:] = np.where(np.isfinite(patched), patched, means)
    return neighbours


def hidden(y: Floats, pixels: Flags, gap: int, noise: Floats) -> Floats:
    """Planes with a hole around each of these pixels, patched with `noise` from beside it."""
    side = 2 * gap + 1
    holes = binary_dilation(pixels, np.ones((1, side, side), bool))
    known, width = np.isfinite(y) & ~holes, (0, 0.7 + gap / 2, 0.7 + gap / 2)
    total, weight = (gaussian_filter(np.where(known, each, 0.0), width) for each in (y, 1.0))
    patch = total / weight.clip(1e-300) + _TOP_UP * np.roll(
        np.nan_to_num(noise), (side, side), (1, 2)
    )
    return np.where(holes & np.isfinite(y), np.where(weight > 0, patch, np.nan), y)
