"""Planes, chunks of a store and holes in a mosaic that are zeros because nothing was recorded."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.stacks.regions import (
    Box,
    Window,
    blocks,
    everything,
    grown,
    inside,
    overlap,
    shape_of,
    tiles,
)

# With so many lit pixels in the others, none is dark by chance.
_LIT, _SAMPLED, _SIDE = 20, 9, 1024


class Blanks:
    """Zeros are looked into only when a read meets them, so a lazy stack stays unread."""

    def __init__(
        self,
        read: Callable[[int, int, Window], NDArray[Any]],
        planes: int,
        shape: tuple[int, int],
        chunk: tuple[int, int] | None = None,
        holes: Sequence[Box] = (),
    ) -> None:
        """read(channel, plane, window) gives the pixels as they are stored."""
        self._holes = np.reshape(holes, (-1, 2, 2))
        self._read, self._planes, self._shape, self._sides = read, planes, shape, chunk or shape
        self._empty: dict[tuple[object, ...], bool] = {}
        self._lit: dict[int, bool] = {}

    def within(self, channel: int, plane: int, window: Window, y: NDArray[Any]) -> Iterator[Window]:
        """The parts of `y`, which is that window of the plane."""
        starts = (span.start // side * side for span, side in zip(window, self._sides, strict=True))
        covered = tuple(slice(start, span.stop) for start, span in zip(starts, window, strict=True))
        for met in blocks(covered, self._sides):
            part = y[at := inside(overlap(met, window), window)]
            if not (part[:1, :1].any() or part.any()) and self._is_blank(channel, plane, met, part):
                yield at
        if not self._holes.size:
            return
        first, last = np.transpose([(span.start, span.stop) for span in window])
        touched = ((self._holes[..., 0] < last) & (self._holes[..., 1] > first)).all(1)
        for edges in self._holes[touched].tolist():
            hole = tuple(slice(*each) for each in edges)
            at = inside(overlap(hole, window), window)
            # Other planes may have the tile. An earlier blank has made some of it NaN.
            if not np.nan_to_num(y[at]).any() and self.is_empty(channel, plane, hole):
                yield at

    def is_empty(self, channel: int, plane: int, box: Window) -> bool:
        if (key := (channel, plane, *((s.start, s.stop) for s in box))) not in self._empty:
            parts = (self._read(channel, plane, each) for each in tiles(box, 2 * _SIDE))
            self._empty[key] = not any(each.any() for each in parts)
        return self._empty[key]

    def _is_blank(self, channel: int, plane: int, met: Window, zeros: NDArray[Any]) -> bool:
        if channel not in self._lit:
            self._lit[channel] = self._is_lit(channel)
        if not self._lit[channel]:
            return False
        box = tuple(slice(s.start, s.start + n) for s, n in zip(met, self._sides, strict=True))
        box = overlap(box, everything(self._shape))
        return shape_of(box) == zeros.shape or self.is_empty(channel, plane, box)

    def _is_lit(self, channel: int) -> bool:
        boxes = list(blocks(everything(self._shape), self._sides))
        counts = []
        for pick in np.unique(np.linspace(0, self._planes * len(boxes) - 1, _SAMPLED).astype(int)):
            plane, index = divmod(int(pick), len(boxes))
            middle = (
                s.start + n // 2 for s, n in zip(boxes[index], shape_of(boxes[index]), strict=True)
            )
            window = grown(tuple(slice(at, at) for at in middle), _SIDE // 2, 1, self._shape)
            counts.append(
                np.count_nonzero(self._read(channel, plane, overlap(window, boxes[index])))
            )
        return any(counts) and bool(np.median([n for n in counts if n]) >= _LIT)
