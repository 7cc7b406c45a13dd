"""An array in another order of axes, as a file and the image that it was written from differ."""

import math
from typing import Any

import numpy as np

from gr2r.stacks.lazy_array import LazyArray

_SIDE = 2048


def to_browse(data: Any, axes: str, side: int = _SIDE) -> Any:
    """Return an array as it is, or a lazy one of ours as a dask array of tiles with this side."""
    if not isinstance(data, LazyArray):
        return data
    import dask.array as da  # it takes a second to load

    chunks = [side if a in "YX" else -1 if i > axes.index("X") else 1 for i, a in enumerate(axes)]
    return da.from_array(data, tuple(chunks), False, fancy=False, meta=np.empty((), data.dtype))


def arranged(data: Any, axes: str, wanted: str, shape: tuple[int, ...]) -> Any | None:
    """Return `data` with the `wanted` axes and this shape, or None if it has other lengths.

    Axes of length 1 may come and go. If the letters do not agree, the order of the axes stands.
    """
    if (axes, tuple(data.shape)) == (wanted, shape):
        return data
    if _lengths(axes, data.shape) == _lengths(wanted, shape):
        own, theirs = (np.argsort(list(each), kind="stable").tolist() for each in (axes, wanted))
        ordered = to_browse(data, axes).transpose(own).reshape([shape[axis] for axis in theirs])
        return ordered.transpose(np.argsort(theirs).tolist())
    if [n for n in data.shape if n > 1] == [n for n in shape if n > 1]:
        return to_browse(data, axes).reshape(shape)
    return None


def _lengths(axes: str, shape: tuple[int, ...]) -> list[int]:
    pairs = list(zip(axes, shape, strict=True))
    return [math.prod(n for axis, n in pairs if axis == letter) for letter in "STZCYX"]
