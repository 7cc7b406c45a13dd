"""Opening Zarr stores: an array, an OME-Zarr image, a collection or a plate."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files import ngff
from gr2r.files.faults import absurd, reading
from gr2r.files.layout import Layout
from gr2r.files.series import Series
from gr2r.findings import finding
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region

PARTIAL = ".partial"
_LARGEST_CHUNK = 2**31
_MOST_PIXELS, _MOST_CHUNKS, _HELD = 2**38, 2**22, 1e-3  # a larger array must hold this share


class ZarrLevel(LazyArray):
    def __init__(self, path: Path, array: Any) -> None:
        self.shape, self.dtype = tuple(array.shape), array.dtype
        self._path, self._array = path, array

    def read(self, region: Region) -> NDArray[Any]:
        with reading(self._path, RuntimeError, ValueError):
            # A worker that cannot see the folder would read every chunk as blank.
            self._path.stat()
            return np.asarray(self._array[region])


def is_zarr(path: Path) -> bool:
    marked = any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
    return marked or (path.is_dir() and path.name.lower().endswith((".zarr", ".zarr" + PARTIAL)))


def open_zarr(path: Path) -> list[Series]:
    """The finest level of each image."""
    import zarr

    if any(part.lower().endswith(".zarr" + PARTIAL) for part in path.absolute().parts):
        raise InputError(f"{path} is an unfinished result; run its command again to finish it.")
    with reading(path, KeyError, FileNotFoundError):
        top, plate = zarr.open(path.absolute(), mode="r"), dict[str, Any]()
        nodes = list(_images_in(top, plate))
        if not nodes:
            raise InputError(f"{path} is not an OME-Zarr image; give a folder inside it.")
        found, absent, chunks = [], 0, 0
        for array in nodes:
            if isinstance(array, zarr.Array):
                layout = Layout(array.shape, None)
            else:
                group, array = (
                    array,
                    array[ngff.ome_of(array)["multiscales"][0]["datasets"][0]["path"]],
                )
                layout = ngff.read(group, array.shape, group.path if "" in plate else "")
            _check_header(path, array)
            lacking = max(array.nchunks - array.nchunks_initialized, 0)
            absent, chunks = absent + lacking, chunks + array.nchunks
            layout = replace(
                layout, chunk=array.chunks if lacking else (), plate=plate if "" in plate else {}
            )
            found.append((ZarrLevel(path.absolute(), array), layout))
    # An empty mask has none either, so this is said and not refused.
    said = (finding("missing_chunks", absent=absent, chunks=chunks),) if absent else ()
    return [(array, replace(layout, findings=said)) for array, layout in found]


def _check_header(path: Path, array: Any) -> None:
    """Refuse a vast array that holds next to nothing, whose chunks would take hours to list."""
    if math.prod(array.chunks) * array.dtype.itemsize > _LARGEST_CHUNK:
        raise absurd(path, array.shape)
    if math.prod(array.shape) > _MOST_PIXELS or array.nchunks > _MOST_CHUNKS:
        least = math.ceil(_HELD * math.prod(array.shape) / math.prod(array.shards or array.chunks))
        names = (name for _, _, each in os.walk(path / array.path) for name in each)
        if sum(1 for _ in islice(filter(lambda name: name[-1].isdigit(), names), least)) < least:
            raise absurd(path, array.shape)


def _images_in(node: Any, plate: dict[str, Any]) -> Iterator[Any]:
    """On the way, `plate` gets the metadata of any plate and its wells."""
    if hasattr(node, "dtype") or "multiscales" in (ome := ngff.ome_of(node)):
        yield node
        return
    paths = []
    for kind, members in (("plate", "wells"), ("well", "images")):
        if kind in ome:
            paths = [each["path"] for each in ome[kind][members]]
            if kind == "plate" or plate:
                plate[node.path] = {kind: {k: v for k, v in ome[kind].items() if k != "version"}}
    if "bioformats2raw.layout" in ome and not paths:
        listed = ngff.ome_of(node["OME"]).get("series") if "OME" in node else None
        paths = listed or list(takewhile(node.__contains__, map(str, count())))
    for each in paths:
        yield from _images_in(node[each], plate)
