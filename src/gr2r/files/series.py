"""The images of one file: lazy arrays that hold no file open, so there can be thousands."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gr2r.errors import InputError
from gr2r.files.faults import reading
from gr2r.files.layout import COLOURS, Layout
from gr2r.stacks.lazy_array import LazyArray, Stacked
from gr2r.stacks.regions import Box, Region, shape_of

Series: TypeAlias = tuple[LazyArray, Layout]
Stamp: TypeAlias = tuple[int, int]
# What is parsed of a file is kept and shared, with its one handle.
PARSED = threading.Lock()
_RGB = "Red", "Green", "Blue"


class FileArray(LazyArray):
    def __init__(self, path: Path, shape: Sequence[int], dtype: DTypeLike) -> None:
        self.shape, self.dtype = tuple(shape), np.dtype(dtype)
        self._path, self._stamp = path.absolute(), stamp_of(path)

    def read(self, region: Region) -> NDArray[Any]:
        with reading(self._path):
            if stamp_of(self._path) != self._stamp:
                raise InputError(f"{self._path} changed while it was being read; open it again.")
            return self._read(region)

    @abstractmethod
    def _read(self, region: Region) -> NDArray[Any]: ...

    def _by_frame(
        self, region: Region, lead: int, part: Callable[[tuple[int, ...], Region], NDArray[Any]]
    ) -> NDArray[Any]:
        """part(index, rest) gives the rest of the region, at an index along the `lead` axes."""
        pixels = np.empty(shape_of(region), self.dtype)
        places = product(*(range(span.start, span.stop) for span in region[:lead]))
        for at, into in zip(places, pixels.reshape(-1, *pixels.shape[lead:]), strict=True):
            into[:] = part(at, region[lead:])
        return pixels


class Mapped(FileArray):
    """Pixels that lie in one piece, from `offset` on."""

    def __init__(
        self, path: Path, shape: Sequence[int], stored: np.dtype[Any], offset: int
    ) -> None:
        super().__init__(path, shape, stored.newbyteorder("="))
        self._stored, self._offset = stored, offset

    def _read(self, region: Region) -> NDArray[Any]:
        return read_mapped(self._path, self.shape, self._stored, self._offset, region)


def read_mapped(
    path: Path, shape: tuple[int, ...], stored: np.dtype[Any], offset: int, region: Region
) -> NDArray[Any]:
    """Copy a region of the pixels that lie in one piece from `offset` on."""
    # Mapped anew each time, or all that was ever read would count as memory in use.
    return np.array(np.memmap(path, stored, "r", offset, shape)[region], stored.newbyteorder("="))


def stamp_of(path: Path) -> Stamp:
    return (status := path.stat()).st_size, status.st_mtime_ns


@contextmanager
def reopened(handle: Any) -> Iterator[None]:
    handle.open()
    try:
        yield
    finally:
        handle.close()


def letters_of(axes: Sequence[str]) -> str:
    """To the format libraries, S is the colour samples of a pixel, which are channels to us."""
    colour = "S" if "C" in axes else "C"
    return "".join(colour if a == "S" else a if a in tuple("TZCYX") else "S" for a in axes)


def layout_for(sizes: Mapping[str, int], **known: Any) -> Layout:
    """Describe an image whose colour samples, if it has any, come as red, green and blue."""
    if sizes.get("S") == 3 and "C" not in sizes:
        known |= {"channels": _RGB, "colours": tuple(COLOURS[each.lower()] for each in _RGB)}
    return Layout(tuple(sizes.values()), None, **known).named(letters_of(list(sizes)))


def gathered(found: list[Series]) -> list[Series]:
    """Images that are alike become one, along S. Each keeps the findings of all."""
    findings = tuple(dict.fromkeys(each for _, layout in found for each in layout.findings))
    (data, layout), arrays = found[0], [array for array, _ in found]
    if len(found) == 1 or not all(a.dtype == data.dtype and _alike(b, layout) for a, b in found):
        return [(array, replace(each, findings=findings)) for array, each in found]
    positions = tuple(position for _, each in found for position in each.positions)
    stacked = layout.stacked(len(found))
    return [
        (
            Stacked(arrays),
            replace(
                stacked,
                axes=stacked.axes or ("SYX" if positions else None),
                positions=positions,
                origin={} if positions else layout.origin,
                chunk=next(((1, *each.chunk) for _, each in found if each.chunk), ()),
                holes=holes_of(each for _, each in found),
                findings=findings,
            ),
        )
    ]


def holes_of(layouts: Iterable[Layout]) -> tuple[Box, ...]:
    return tuple(dict.fromkeys(hole for each in layouts for hole in each.holes))


def same_setup(one: Layout, other: Layout) -> bool:
    """In axes, scale and channels. A lone channel's name is often only that of its file."""
    steps = ((step, other.spacings.get(axis)) for axis, step in one.spacings.items())
    channels = one.channels == other.channels or one.length("C") == 1
    return (
        one.axes == other.axes
        and channels
        and all(
            b is None or math.isclose(a.size * a.factor, b.size * b.factor, rel_tol=1e-4)
            for a, b in steps
        )
    )


def _alike(one: Layout, other: Layout) -> bool:
    return (one.shape, one.channels) == (other.shape, other.channels) and same_setup(one, other)
