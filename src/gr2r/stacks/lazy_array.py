"""Arrays whose values are fetched or computed when they are indexed."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gr2r.stacks.regions import Region, shape_of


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


class Stacked(LazyArray):
    """Like arrays along a new first axis."""

    def __init__(self, parts: Sequence[LazyArray]) -> None:
        self.shape, self.dtype, self._parts = (len(parts), *parts[0].shape), parts[0].dtype, parts

    def read(self, region: Region) -> NDArray[Any]:
        return np.stack([part.read(region[1:]) for part in self._parts[region[0]]])
