"""TIFF files as lazy arrays. They hold no file open, so there can be thousands."""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files.faults import absurd, damaged, reading
from gr2r.files.layout import Layout
from gr2r.files.tiff_metadata import read_layout
from gr2r.stacks.lazy_array import LazyArray, Stacked
from gr2r.stacks.regions import Region, inside, overlap, shape_of

# No codec packs real pixels tighter than this, and none is asked for more at once.
_MOST_COMPRESSION, _LARGEST_STRIP = 50_000, 2**31
# A larger page is decoded only where it is needed.
_LARGE_PAGE = 2**25
_BESIDE = "(thumbnail|label|macro|overview)( image)?$"
_LOCK = threading.Lock()


class TiffSeries(LazyArray):
    def __init__(self, path: Path, index: int, series: Any) -> None:
        self.shape, self.dtype = tuple(series.shape), np.dtype(series.dtype)
        self._path, self._stamp, self._index = path, _stamp(path), index
        self._offset = _offset_in(path, series) if series.keyframe.is_final else None
        self._stored = self.dtype.newbyteorder(series.parent.byteorder)

    def read(self, region: Region) -> NDArray[Any]:
        with reading(self._path):
            if _stamp(self._path) != self._stamp:
                raise InputError(f"{self._path} changed while it was being read; open it again.")
            if self._offset is not None:
                # Mapped anew each time, or all that was ever read would count as memory in use.
                mapped = np.memmap(self._path, self._stored, "r", self._offset, self.shape)
                return np.array(mapped[region], self.dtype)
            with _LOCK:
                return self._decoded(_parsed(self._path, self._stamp)[self._index], region)

    def _decoded(self, pages: list[Any], region: Region) -> NDArray[Any]:
        sizes = [math.prod(self.shape[axis:]) for axis in range(self.ndim)]
        lead = sizes.index(pages[0].size)
        pixels = np.empty(shape_of(region), self.dtype)
        places = product(*(range(span.start, span.stop) for span in region[:lead]))
        for at, into in zip(places, pixels.reshape(-1, *pixels.shape[lead:]), strict=True):
            page = pages[int(np.ravel_multi_index(at, self.shape[:lead])) if lead else 0]
            with _reopened(page.parent.filehandle):
                if page.nbytes > _LARGE_PAGE and page.shape == self.shape[lead:]:
                    into[:] = _part_of(page, region[lead:])
                else:  # on this thread, where `reading` hears of strips that tifffile pads
                    into[:] = page.asarray(maxworkers=1).reshape(self.shape[lead:])[region[lead:]]
        return pixels


def _part_of(page: Any, region: Region) -> NDArray[Any]:
    """Decode only the strips or tiles that `region` touches."""
    key, file = page.keyframe, page.parent.filehandle
    # Segments are placed along five axes, of which the page shows those longer than 1.
    spans = (span for span, length in zip(region, page.shape, strict=True) if length > 1)
    wanted = tuple(next(spans) if length > 1 else slice(0, 1) for length in key.shaped)
    pixels = np.zeros(shape_of(wanted), key.dtype)
    for index, (offset, size) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        _, corner, shape = key.decode(None, index)
        box = tuple(slice(at, at + n) for at, n in zip(corner, (1, *shape), strict=True))
        both = overlap(box, wanted)
        if size and min(shape_of(both)) > 0:
            file.seek(offset)
            segment = key.decode(file.read(size), index, jpegtables=page.jpegtables)[0]
            pixels[inside(both, wanted)] = segment[None][inside(both, box)]
    return pixels.reshape(shape_of(region))


def open_tiff(path: Path) -> tuple[LazyArray, Layout]:
    with reading(path), tifffile.TiffFile(path) as tiff:
        # If it cannot find the planes that ImageJ lists, tifffile gives those that it can.
        listed = (tiff.imagej_metadata or {}).get("images", 1)
        if not tiff.series or (tiff.series[0].kind == "generic" and len(tiff.pages) < listed):
            raise damaged(path, "planes are missing")
        layout, arrays = read_layout(tiff), []
        for index, series in enumerate(tiff.series):
            beside = series.keyframe.is_reduced or re.match(_BESIDE, series.name or "", re.I)
            if index == 0 or not beside:
                _check_whole(path, series)
                arrays.append(TiffSeries(path.absolute(), index, series))
    if len(arrays) == 1:
        return arrays[0], layout
    # A file written a frame at a time has a series for each.
    if len({(each.shape, each.dtype) for each in arrays}) > 1:
        raise InputError(f"{path} holds {len(arrays)} unlike images; save each in its own file.")
    return Stacked(arrays), layout.stacked(len(arrays))


def files_of(path: Path) -> list[Path]:
    """An OME-TIFF can be spread over several files, each of which stands for all."""
    if ".ome." not in path.name.lower() or not path.is_file():
        return [path]
    with suppress(InputError), reading(path), tifffile.TiffFile(path) as tiff:
        named = ElementTree.fromstring(tiff.ome_metadata or "").iterfind(".//{*}UUID[@FileName]")
        return [path, *{path.parent / each.attrib["FileName"] for each in named} - {path}]
    return [path]


def _offset_in(path: Path, series: Any) -> int | None:
    """Where its pixels begin, if they lie in one piece in this very file."""
    if series.dataoffset is None or not path.samefile(series[0].parent.filehandle.path):
        return None
    return int(series.dataoffset)


def _check_whole(path: Path, series: Any) -> None:
    """Find now, and not hours into a run, that the pixels are not all there."""
    first, size = series.keyframe, path.stat().st_size
    if (offset := _offset_in(path, series)) is not None:
        if offset + series.nbytes > size:
            raise absurd(path, series.shape)
        return
    if math.prod(first.chunks) * series.dtype.itemsize > _LARGEST_STRIP:
        raise absurd(path, series.shape)
    held = 0
    for page in series:
        spans = [] if page is None else [*zip(page.dataoffsets, page.databytecounts, strict=False)]
        if not spans or max(map(sum, spans)) > page.parent.filehandle.size:
            raise damaged(path, "pixels are missing")
        held += sum(page.databytecounts) if len(spans) >= math.prod(first.chunked) else 0
    # Uncompressed pixels can be as small as one bit.
    if series.nbytes > held * (8 if first.compression == 1 else _MOST_COMPRESSION):
        raise absurd(path, series.shape)


def _stamp(path: Path) -> tuple[int, int]:
    return (status := path.stat()).st_size, status.st_mtime_ns


@lru_cache(8)
def _parsed(path: Path, stamp: tuple[int, int]) -> list[list[Any]]:
    """The pages of each series. Both are lazy, so they are listed while the file is open."""
    with tifffile.TiffFile(path) as tiff:
        return [list(series) for series in tiff.series]


@contextmanager
def _reopened(handle: Any) -> Iterator[None]:
    handle.open()
    try:
        yield
    finally:
        handle.close()
