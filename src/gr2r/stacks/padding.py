"""Borders and frames of one value, as registration leaves them."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_dilation, binary_opening

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Array, covered, library_of, over_runs, transposed

_RUN = 17


def padded(y: Array, value: float) -> Array:
    if not (equal := y == value).any():
        return equal
    return _in_runs(equal) | transposed(_in_runs(transposed(equal)))


def _in_runs(equal: Array) -> Array:
    library = library_of(equal)
    if equal.shape[-1] < _RUN:
        return library.zeros_like(equal)
    return covered(over_runs(library.logical_and, equal, _RUN), _RUN)


def padding_value(planes: Iterable[Floats]) -> float | None:
    """The value that lines the edges, if it is not just darkness or saturation."""
    planes = list(planes)
    edges = [edge for y in planes for edge in (y[0], y[-1], y[:, 0], y[:, -1]) if len(edge) >= _RUN]
    spans = (sliding_window_view(edge, _RUN) for edge in edges)
    lining = np.concatenate([[], *(span[np.ptp(span, 1) == 0, 0] for span in spans)])
    if not lining.size:
        return None
    levels, counts = np.unique(lining, return_counts=True)
    value = float(levels[counts.argmax()])
    if not any((y > value).any() for y in planes):
        return None
    area = holes = edge = rest = 0
    for y in planes:
        runs = padded(y, value)
        other = ~runs & np.isfinite(y)
        area, rest = area + runs.sum(), rest + other.sum()
        edge += (binary_dilation(runs) & other).sum()
        # Darkness is dotted with photons, and padding is not.
        holes += (other & ~binary_opening(other, np.ones((2, 2), bool))).sum()
    return value if holes <= 1e-4 * area + 1 and edge < 0.3 * rest else None
