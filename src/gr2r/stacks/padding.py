"""Borders and frames of one value, as registration leaves them."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion, grey_opening

from gr2r.noise.model import Floats
from gr2r.stacks.stack import Flags

_RUN = 17


def padded(y: Floats, value: float) -> Flags:
    equal = y == value
    if not equal.any():
        return equal
    down, across = (grey_opening(equal, size, mode="constant") for size in ((_RUN, 1), (1, _RUN)))
    runs: Flags = down | across
    return runs


def padding_value(planes: Iterable[Floats]) -> float | None:
    """The value that lines the edges, if it is not just darkness or saturation."""
    planes = list(planes)
    edges = [edge[None] for y in planes for edge in (y[0], y[-1], y[:, 0], y[:, -1])]
    repeats = np.concatenate([edge[:, 1:][edge[:, 1:] == edge[:, :-1]] for edge in edges])
    if not repeats.size:
        return None
    levels, counts = np.unique(repeats, return_counts=True)
    value = float(levels[counts.argmax()])
    if not any(padded(e, value).any() for e in edges) or not any((y > value).any() for y in planes):
        return None
    area = holes = rim = rest = 0
    for y in planes:
        runs = padded(y, value)
        other = ~runs & np.isfinite(y)
        area, rest = area + runs.sum(), rest + other.sum()
        rim += (binary_dilation(runs) & other).sum()
        # Darkness is dotted with photons, and padding is not.
        holes += (
            other & ~binary_dilation(binary_erosion(other, np.ones((2, 2))), np.ones((2, 2)))
        ).sum()
    return value if holes <= 1e-4 * area + 1 and rim < 0.3 * rest else None
