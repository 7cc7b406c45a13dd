"""Objects that are marked pixel by pixel. The background is a plane through the ring around."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import find_objects, maximum_filter

from gr2r.measurement.aperture import Aperture, Maker, cells_around, slopes
from gr2r.measurement.volumes import Cuboid
from gr2r.noise.model import Floats
from gr2r.stacks.regions import blocks, everything, inside, widened
from gr2r.stacks.stack import Flags

# Blurred edges spill light, so the ring keeps this far from all labels, if it then has pixels.
_GAPS = (2, 3, 3), (1, 1, 1), (0, 0, 0)
_RING = 4, 12  # its least and greatest width
_FEWEST = 16  # pixels in a ring
_BLOCK = 16, 512, 512


class Labelled:
    """The labels of one volume, which `read` fetches a cuboid at a time."""

    search_widths = ()  # its outline is free too, so every pixel counts as a test

    def __init__(self, read: Callable[[Cuboid], NDArray[Any]], shape: tuple[int, ...]) -> None:
        self._read, self._shape = read, shape
        found = [_found(read(each), each) for each in blocks(everything(shape), _BLOCK)]
        numbers, starts, stops, sums = map(np.concatenate, zip(*found, strict=True))
        self.numbers, which = np.unique(numbers, return_inverse=True)
        count = len(self.numbers)
        start, stop, total = (
            np.tile(shape, (count, 1)),
            np.zeros((count, 3), int),
            np.zeros((count, 7)),
        )
        np.minimum.at(start, which, starts)
        np.maximum.at(stop, which, stops)
        np.add.at(total, which, sums)
        self.sizes, self.centres = total[:, 0], total[:, 1:4] / total[:, :1]
        self._widths = np.sqrt((total[:, 4:] / total[:, :1] - self.centres**2).clip(0) + 1 / 12)
        # In the label's own slices, since its cell may go on above and below what was marked.
        margin = (_GAPS[0] + np.clip((stop - start) // 2, *_RING)) * (0, 1, 1)
        self.starts, self.stops = (start - margin).clip(0), np.minimum(stop + margin, shape)

    def apertures_in(self, tile: Cuboid) -> Maker:
        """Return what makes the aperture of an object in this tile."""
        labels = self._read(tile := widened(tile, _GAPS[0], self._shape))
        near = maximum_filter(labels != 0, 2 * np.array(_GAPS[0]) + 1)

        def aperture(index: int, cuboid: Cuboid, known: Flags, y: Floats) -> Aperture | None:
            here, ring = labels[part := inside(cuboid, tile)], known & ~near[part]
            for gap in _GAPS[1:]:
                if np.count_nonzero(ring) < _FEWEST:
                    ring = known & ~maximum_filter(here != 0, 2 * np.array(gap) + 1)
            own, centre = here == self.numbers[index], self.centres[index] - self.starts[index]
            if np.count_nonzero(ring) < _FEWEST or not (own & known).any():
                return None
            return _aperture(own, known, ring, centre, self._widths[index])

        return aperture


def _found(labels: NDArray[Any], block: Cuboid) -> tuple[NDArray[Any], ...]:
    """Return the labels in a block, their corners, and the sums of 1, place and place squared."""
    at, origin = np.nonzero(labels), np.array([span.start for span in block])
    numbers, which = np.unique(labels[at], return_inverse=True)
    dense = np.zeros(labels.shape, np.int32)
    dense[at] = which + 1
    spans = np.array([[(s.start, s.stop) for s in each] for each in find_objects(dense)], int)
    starts, stops = np.moveaxis(spans.reshape(-1, 3, 2), 2, 0) + origin
    places = np.array(at, float) + origin[:, None]
    sums = [np.bincount(which, each, len(numbers)) for each in (None, *places, *places**2)]
    return numbers.astype(np.int64), starts, stops, np.transpose(sums)


def _aperture(own: Flags, known: Flags, ring: Flags, centre: Any, widths: Any) -> Aperture:
    shape, seen = own.shape, (own & known).ravel()
    design = np.empty((4, *shape))
    for into, term in zip(design, slopes(centre, shape), strict=True):
        into[:] = term
    design = design.reshape(4, -1)
    on_ring = design * ring.ravel()
    solver = np.linalg.inv(on_ring @ design.T + np.diag([0, 1e-6, 1e-6, 1e-6])) @ on_ring
    # A missing pixel counts as the mean of the others.
    signal = seen * (np.count_nonzero(own) / np.count_nonzero(seen))
    # Tapered towards its edge, the test suits a spot in a label of any size.
    z, y, x = (
        np.exp(-(((np.arange(n) - c) / w) ** 2) / 2)
        for n, c, w in zip(shape, centre, widths, strict=True)
    )
    test = seen * (z[:, None, None] * y[:, None] * x).ravel()
    both = seen | ring.ravel()
    weights = (
        signal - design @ signal @ solver,
        test - design @ test @ solver,
        solver[0],
        both / np.count_nonzero(both),
    )
    signal, test, background, level = (each.reshape(shape) for each in weights)
    cells = cells_around(centre, 3 * widths, shape)
    return Aperture(signal, test, background, level, own, ring, design, solver, cells)
