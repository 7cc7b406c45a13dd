"""Which parts of a scene its tiles cover, plane by plane."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from gr2r.stacks.regions import Box


class Tile(NamedTuple):
    scene: int | None
    plane: dict[str, int]
    """Its index along each axis but Y and X, as the file counts them."""
    box: Box


class Mosaic:
    def __init__(self, tiles: Iterable[Tile], spans: dict[str, range]) -> None:
        """`spans` has the scene's coordinates along each axis, in order."""
        self._axes = list(spans)[: list(spans).index("Y")]
        self._rows, self._columns = spans["Y"], spans["X"]
        self._boxes = defaultdict[tuple[int, ...], set[Box]](set)
        for tile in tiles:
            self._boxes[tuple(tile.plane.get(a, spans[a][0]) for a in self._axes)].add(tile.box)

    def touches(self, plane: dict[str, int], box: Box) -> bool:
        """Whether any tile of that plane reaches into `box`."""
        top, bottom, left, right = box
        own = self._boxes.get(tuple(plane[axis] for axis in self._axes), ())
        return any(t < bottom and b > top and w < right and e > left for t, b, w, e in own)

    def holes(self) -> tuple[tuple[Box, ...], float]:
        """Return what some plane lacks, from the scene's corner, and its share of the pixels."""
        holes, area = dict[Box, None](), 0
        for boxes, planes in Counter(map(frozenset, self._boxes.values())).items():
            for top, bottom, left, right in self._uncovered(boxes):
                holes[top, bottom, left, right] = None
                area += planes * (bottom - top) * (right - left)
        pixels = math.prod(map(len, (self._boxes, self._rows, self._columns)))
        return tuple(holes), area / max(pixels, 1)

    def _uncovered(self, boxes: frozenset[Box]) -> Iterator[Box]:
        rows, columns = self._rows, self._columns
        edges = np.reshape(list(boxes), (-1, 2, 2)) - [[rows.start], [columns.start]]
        edges = edges.clip(0, [[len(rows)], [len(columns)]])
        down, across = (np.union1d(edges[:, i], [0, len(n)]) for i, n in enumerate((rows, columns)))
        covered = np.zeros((len(down) - 1, len(across) - 1), bool)
        for vertical, horizontal in edges:
            cells = down.searchsorted(vertical), across.searchsorted(horizontal)
            covered[slice(*cells[0]), slice(*cells[1])] = True
        # Bands of rows that are covered alike share their holes.
        bands = zip(pairwise(down.tolist()), covered, strict=True)
        for _, alike in groupby(bands, lambda band: band[1].tobytes()):
            spans, lines = zip(*alike, strict=True)
            changes = np.flatnonzero(np.diff(lines[0], prepend=True, append=True))
            for left, right in across[changes].reshape(-1, 2).tolist():
                yield spans[0][0], spans[-1][1], left, right
