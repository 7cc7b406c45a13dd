"""Arrays whose values are fetched or computed when they are indexed."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gr2r.stacks.regions import Region, shape_of
from gr2r.stacks.slab import fetched

_T = TypeVar("_T")


class LazyArray(ABC):
    """Takes whole numbers and slices as indices, which is all that dask and `Stack` ask."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def read(self, region: Region) -> NDArray[Any]: ...

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        index = index if isinstance(index, tuple) else (index,)
        region: list[slice] = []
        picks: list[int | slice] = []
        for at, length in zip(
            index + (slice(None),) * (self.ndim - len(index)), self.shape, strict=True
        ):
            if isinstance(at, slice):
                span = range(length)[at]
                ends = sorted((span[0], span[-1])) if span else [0, -1]
                picks.append(slice(None, None, span.step))
            else:
                ends = [range(length)[operator.index(at)]] * 2
                picks.append(0)
            region.append(slice(ends[0], ends[1] + 1))
        shape = shape_of(tuple(region))
        pixels = self.read(tuple(region)) if all(shape) else np.empty(shape, self.dtype)
        return pixels[tuple(picks)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[()], dtype)


class Wrapped(LazyArray):
    """Any array, in this type. Given an array itself, dask would copy all of it."""

    def __init__(self, data: Any, dtype: DTypeLike) -> None:
        self.shape, self.dtype, self._data = tuple(data.shape), np.dtype(dtype), data

    def read(self, region: Region) -> NDArray[Any]:
        return np.asarray(fetched(self._data[region]), self.dtype)


class Taken(LazyArray):
    """One index along an axis of any array."""

    def __init__(self, data: Any, axis: int, index: int) -> None:
        self.shape, self.dtype = _with(tuple(data.shape), axis), data.dtype
        self._data, self._axis, self._index = data, axis, index

    def read(self, region: Region) -> NDArray[Any]:
        return fetched(self._data[(*region[: self._axis], self._index, *region[self._axis :])])


class Stacked(LazyArray):
    """Like arrays along a new axis."""

    def __init__(self, parts: Sequence[LazyArray], axis: int = 0) -> None:
        self._parts, self._axis, self.dtype = parts, axis, parts[0].dtype
        self.shape = (*parts[0].shape[:axis], len(parts), *parts[0].shape[axis:])

    def read(self, region: Region) -> NDArray[Any]:
        parts, rest = self._parts[region[self._axis]], _with(region, self._axis)
        return np.stack([part.read(rest) for part in parts], self._axis)


class Joined(LazyArray):
    """Arrays end to end along an axis, as the files of one recording."""

    def __init__(self, parts: Sequence[LazyArray], axis: int) -> None:
        self._parts, self._axis, self.dtype = parts, axis, parts[0].dtype
        self._edges = [0, *accumulate(part.shape[axis] for part in parts)]
        self.shape = _with(parts[0].shape, axis, self._edges[-1])

    def read(self, region: Region) -> NDArray[Any]:
        span, pixels = region[self._axis], []
        for part, (start, stop) in zip(self._parts, pairwise(self._edges), strict=True):
            if start < span.stop and span.start < stop:
                own = slice(max(span.start - start, 0), min(span.stop, stop) - start)
                pixels.append(part.read(_with(region, self._axis, own)))
        return np.concatenate(pixels, self._axis)


class Unwoven(LazyArray):
    """With a new axis after `axis`, for so many channels that take turns along it."""

    def __init__(self, data: Any, axis: int, channels: int) -> None:
        self._data, self._axis, self.dtype = data, axis, data.dtype
        self.shape = _with(tuple(data.shape), axis, data.shape[axis] // channels, channels)

    def read(self, region: Region) -> NDArray[Any]:
        axis, count = self._axis, self.shape[self._axis + 1]
        frames = slice(region[axis].start * count, region[axis].stop * count)
        pixels = fetched(self._data[(*region[:axis], frames, *region[axis + 2 :])])
        apart = pixels.reshape(_with(pixels.shape, axis, -1, count))
        return apart[(*[slice(None)] * (axis + 1), region[axis + 1])]


def _with(values: tuple[_T, ...], axis: int, *instead: _T) -> tuple[_T, ...]:
    return *values[:axis], *instead, *values[axis + 1 :]
