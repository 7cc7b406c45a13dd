"""Recognising JPEG, which drops the fine detail of each block on a grid of 8×8 pixels."""

import numpy as np
from scipy.fft import dctn

from gr2r.noise.model import Floats
from gr2r.preparation.gaps import bridged

_BLOCK, _MOST_BLOCKS, _FEWEST_BLOCKS = 8, 24, 5  # along each side
_FINE = np.add.outer(*[np.arange(_BLOCK)] * 2) >= _BLOCK
_DROPPED = 0.75  # of the fine detail off the grid; without JPEG, grids differ by a few per cent


def is_compressed(plane: Floats) -> bool:
    """The image may have been cropped since, so every position of the grid is tried."""
    rows, columns = (min(length // _BLOCK - 1, _MOST_BLOCKS) for length in plane.shape)
    if min(rows, columns) < _FEWEST_BLOCKS:
        return False
    top, left = (
        np.subtract(plane.shape, np.multiply((rows + 1, columns + 1), _BLOCK)) // 2
    ).tolist()
    detail, plane = [], bridged(plane, 0.0)
    for down, across in np.ndindex(_BLOCK, _BLOCK):
        part = plane[top + down :, left + across :][: rows * _BLOCK, : columns * _BLOCK]
        blocks = part.reshape(rows, _BLOCK, columns, _BLOCK).swapaxes(1, 2)
        fine = dctn(blocks - blocks[..., :1, :1], axes=(-2, -1), norm="ortho")[..., _FINE]
        # The root, so that a few sharp edges do not decide.
        detail.append(np.sqrt(np.abs(fine)).mean())
    return bool(min(detail) < _DROPPED * np.median(detail))
