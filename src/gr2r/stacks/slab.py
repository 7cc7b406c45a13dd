"""Bringing a part of a lazy array into memory."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.stacks.regions import Region, blocks, inside, shape_of

_MOST_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class Slab:
    """Stands for a whole array of `shape`, of which it holds only `region`."""

    pixels: NDArray[Any]
    region: Region
    shape: tuple[int, ...]

    @classmethod
    def read(cls, data: Any, region: Region) -> "Slab":
        """In as few requests of at most 16 MB as will do, so that chunks are not read often."""
        if type(data) is np.ndarray:
            return cls(data[region], region, data.shape)
        sides = list(shape_of(region))
        while math.prod(sides) * data.dtype.itemsize > _MOST_BYTES:
            first = next(axis for axis, side in enumerate(sides) if side > 1)
            sides[first] = -(-sides[first] // 2)
        pixels = np.empty(shape_of(region), data.dtype)
        for part in blocks(region, sides):
            values = fetched(data[part])
            pixels = pixels.astype(np.result_type(pixels, values), copy=False)  # masked, it has NaN
            pixels[inside(part, region)] = values
        return cls(pixels, region, tuple(data.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.pixels.dtype

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        own: list[int | slice] = []
        for at, span in zip(index, self.region, strict=True):
            start, stop = (at.start, at.stop) if isinstance(at, slice) else (at, at + 1)
            if start < span.start or stop > span.stop:
                raise IndexError(f"{index} is not all inside {self.region}")
            start, stop = start - span.start, stop - span.start
            own.append(slice(start, stop) if isinstance(at, slice) else start)
        return self.pixels[tuple(own)]


def fetched(part: Any) -> NDArray[Any]:
    """The values of a part of any array, with NaN where it is masked."""
    if graph := getattr(part, "__dask_graph__", lambda: None)():
        # This runs inside tasks and beside napari's slicing, so it keeps off their pool and cache.
        cluster = sys.modules.get("distributed")
        remote = cluster and cluster.futures_of(dict(graph))
        part = part.compute(**{} if remote else {"scheduler": "synchronous", "callbacks": ()})
    if isinstance(part, np.ma.MaskedArray):
        return np.ma.filled(part.astype(np.float64), np.nan)
    return np.asarray(part)
