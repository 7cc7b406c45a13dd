"""A result as a dask array."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks
from dask.array.overlap import overlap
from dask.delayed import delayed
from numpy.typing import NDArray

from gr2r.denoiser.blocks import Predictor
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region, widened
from gr2r.stacks.slab import Slab, fetched
from gr2r.stacks.stack import Stack

_META = np.empty((), np.float32)


class Predicted(LazyArray):
    """A result that is computed when it is read. In a graph, its model travels once to a worker."""

    def __init__(self, predictor: Predictor, stack: Stack) -> None:
        self.shape, self.dtype = stack.shape, _META.dtype
        self._predictor, self._stack = predictor, stack

    def read(self, region: Region) -> NDArray[np.float32]:
        block = self._predictor.block(self._stack, region)
        return block.mean if block.spread is None else block.spread


def lazy_result(predictor: Predictor, stack: Stack) -> da.Array:
    """In blocks, which is the fastest way to all of it."""
    data = stack.data if isinstance(stack.data, da.Array) else getattr(stack.data, "data", None)
    if isinstance(data, da.Array) and not predictor.follows_film:
        return _from_dask(predictor, replace(stack, data=data))
    return as_dask(Predicted(predictor, stack), predictor.sides(stack))


def by_plane(predictor: Predictor, stack: Stack) -> da.Array:
    """To browse. It is the spread, if the predictor makes one."""
    return as_dask(Predicted(predictor, stack), _planes(predictor, stack))


def _planes(predictor: Predictor, stack: Stack) -> list[int]:
    named = zip(stack.axes, predictor.sides(stack), strict=True)
    return [side if axis in "YX" else 1 for axis, side in named]


def as_dask(array: LazyArray, chunks: Sequence[object]) -> da.Array:
    """Wrap an array that is computed when it is read."""
    name = f"gr2r-{uuid.uuid4().hex}"
    result: da.Array = da.from_array(
        array, tuple(chunks), name, asarray=False, fancy=False, meta=np.empty((), array.dtype)
    )
    return result


def _from_dask(predictor: Predictor, stack: Stack) -> da.Array:
    """dask itself brings each block its surroundings, so no input is computed twice."""
    margins, chunks = predictor.margins(stack), []
    for margin, sizes in zip(
        margins, normalize_chunks(tuple(predictor.sides(stack)), stack.shape), strict=True
    ):
        # A chunk must be as long as the margin that it lends.
        chunks.append(sizes if sizes[-1] >= margin else (*sizes[:-2], sum(sizes[-2:])))
    depths = {axis: margin * (len(chunks[axis]) > 1) for axis, margin in enumerate(margins)}
    padded = overlap(stack.data.rechunk(chunks), depths, "none", allow_rechunk=False)
    job = predictor, replace(stack, data=None), [np.cumsum((0, *sizes)) for sizes in chunks]
    result: da.Array = padded.map_blocks(
        _denoise_chunk,
        delayed(job, traverse=False),
        chunks=tuple(chunks),
        meta=_META,
        name=f"gr2r-{uuid.uuid4().hex}",
    )
    return result


def _denoise_chunk(
    pixels: Any, job: tuple[Predictor, Stack, list[Any]], block_id: tuple[int, ...] = ()
) -> NDArray[np.float32]:
    predictor, bare, edges = job
    region = tuple(slice(int(e[i]), int(e[i + 1])) for e, i in zip(edges, block_id, strict=True))
    shape = tuple(int(each[-1]) for each in edges)
    slab = Slab(fetched(pixels), widened(region, predictor.margins(bare), shape), shape)
    return predictor.block(replace(bare, data=slab), region).mean
