"""The little that lets one rule serve NumPy's arrays and, on a device, torch's tensors."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = Any


@dataclass(frozen=True)
class Site:
    """Where planes are worked on."""

    send: Callable[[NDArray[Any]], Array] = np.asarray
    precision: type[np.floating] = np.float64
    """The least; pixels that need more bits get them."""
    pixels: int = 2**18
    """In one batch. On a CPU that should fit the cache."""

    def batches(self, planes: Sequence[int], shape: Sequence[int]) -> Iterator[Sequence[int]]:
        count = max(self.pixels // (shape[0] * shape[1]), 1)
        return (planes[first : first + count] for first in range(0, len(planes), count))


HOST = Site()
ON_HOST = Site(precision=np.float32)


def library_of(x: Array) -> Any:
    return np if isinstance(x, np.ndarray) else sys.modules["torch"]


def scientific(x: Array) -> Any:
    """The library with `fft` and `special`."""
    return scipy if isinstance(x, np.ndarray) else sys.modules["torch"]


def beside(values: ArrayLike, like: Array) -> Array:
    """As the kind of array that `like` is, with its type and on its device."""
    if isinstance(like, np.ndarray):
        return np.asarray(values, like.dtype)
    return like.new_tensor(np.ascontiguousarray(values))


def on_host(x: Array) -> NDArray[Any]:
    return x if isinstance(x, np.ndarray) else np.asarray(x.cpu())


def full(shape: Sequence[int], value: float, like: Array) -> Array:
    if isinstance(like, np.ndarray):
        return np.full(shape, value, like.dtype)
    return like.new_full(shape, value)


def has_gaps(x: Array) -> bool:
    """Whether any is NaN, in one pass that makes no array."""
    return bool(library_of(x).isnan(x.max()))


def bordered(x: Array, rows: int, columns: int, value: float) -> Array:
    *lead, height, width = x.shape
    wider = full((*lead, height + 2 * rows, width + 2 * columns), value, x)
    wider[..., rows : rows + height, columns : columns + width] = x
    return wider


def over_runs(combine: Callable[[Array, Array], Array], x: Array, length: int) -> Array:
    """`combine` over every run of `length` along the rows, in the same order in every tile."""
    if length == 1:
        return x
    if length % 2:
        return combine(over_runs(combine, x[..., :-1], length - 1), x[..., length - 1 :])
    halves = over_runs(combine, x, half := length // 2)
    return combine(halves[..., :-half], halves[..., half:])


def over_squares(combine: Callable[[Array, Array], Array], x: Array, side: int) -> Array:
    return transposed(over_runs(combine, transposed(over_runs(combine, x, side)), side))


def covered(starts: Array, length: int) -> Array:
    """By the runs along the rows that begin at `starts`."""
    return over_runs(library_of(starts).logical_or, bordered(starts, 0, length - 1, 0), length)


def correlated(x: Array, down: ArrayLike, across: ArrayLike) -> Array:
    """With these taps along each axis, where they all fall inside."""
    for taps in (np.asarray(across).tolist(), np.asarray(down).tolist()):
        length = x.shape[-1] - len(taps) + 1
        x = transposed(sum(tap * x[..., at : at + length] for at, tap in enumerate(taps)))
    return x


def transposed(x: Array) -> Array:
    return x.swapaxes(-2, -1)
