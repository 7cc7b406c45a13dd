"""The pixels of a TIFF's series."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from gr2r.files.faults import absurd, damaged
from gr2r.files.series import PARSED, FileArray, Stamp, read_mapped, reopened
from gr2r.stacks.regions import Region, inside, overlap, shape_of

# No codec packs real pixels tighter than this, and none is asked for more at once.
_MOST_COMPRESSION, _LARGEST_STRIP = 50_000, 2**31
# A larger page is decoded only where it is needed.
_LARGE_PAGE = 2**25


def tiff_file(path: Path, xml: str | None) -> tifffile.TiffFile:
    # ScanImage's old files lose count of their pages beyond 2 GiB, so tifffile reckons them from
    # the file's size. That can miss the last one.
    flags: dict[str, Any] = {"is_scanimage": False} if path.stat().st_size < 2**31 else {}
    return tifffile.TiffFile(path, omexml=xml, **flags)


class TiffSeries(FileArray):
    def __init__(
        self, path: Path, xml: str | None, index: int, series: Any, shape: tuple[int, ...]
    ) -> None:
        """`xml` is that of a companion file. `shape` may leave out the last pages."""
        _check_whole(path, series)
        super().__init__(path, shape, series.dtype)
        self._xml, self._index, self._page = xml, index, series.keyframe.size
        self._offset = _offset_in(path, series) if series.keyframe.is_final else None
        self._stored = self.dtype.newbyteorder(series.parent.byteorder)

    def _read(self, region: Region) -> NDArray[Any]:
        if self._offset is not None:
            return read_mapped(self._path, self.shape, self._stored, self._offset, region)
        lead = max(i for i in range(self.ndim - 1) if math.prod(self.shape[i:]) == self._page)

        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            page = pages[int(np.ravel_multi_index(at, self.shape[:lead])) if lead else 0]
            if page is None:  # it was never recorded
                return np.zeros((), self.dtype)
            with reopened(page.parent.filehandle):
                if page.nbytes > _LARGE_PAGE and page.shape == self.shape[lead:]:
                    return _part_of(page, rest)
                # On this thread, where `reading` hears of strips that tifffile pads.
                return np.reshape(page.asarray(maxworkers=1), self.shape[lead:])[rest]

        with PARSED:
            pages = _parsed(self._path, self._xml, self._stamp)[self._index]
            return self._by_frame(region, lead, part)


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
    for page in (pages := [each for each in series if each is not None]):
        spans = [*zip(page.dataoffsets, page.databytecounts, strict=False)]
        if not spans or max(map(sum, spans)) > page.parent.filehandle.size:
            raise damaged(path, "pixels are missing")
        held += sum(page.databytecounts) if len(spans) >= math.prod(first.chunked) else 0
    # Uncompressed pixels can be as small as one bit.
    if series.nbytes * len(pages) // len(series) > held * (
        8 if first.compression == 1 else _MOST_COMPRESSION
    ):
        raise absurd(path, series.shape)


@lru_cache(8)
def _parsed(path: Path, xml: str | None, stamp: Stamp) -> list[list[Any]]:
    """The pages of each series. Both are lazy, so they are listed while the file is open."""
    with tiff_file(path, xml) as tiff:
        return [list(series) for series in tiff.series]
