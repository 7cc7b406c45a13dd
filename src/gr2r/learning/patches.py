"""Training patches that favour signal over empty background."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gr2r.learning.neighbours import Neighbours
from gr2r.noise.model import Floats, NoiseModel
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.held_out import HeldOut
from gr2r.stacks.regions import everything, shape_of, shifted, window_around
from gr2r.stacks.stack import Flags

_CELL = 32
# This share of the patches falls anywhere, so that background is learnt too.
_UNIFORM_SHARE = 0.5
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class Patches:
    """Arrays of patches × rows × columns, still as they lie on the detector."""

    y: Floats
    """NaN where nothing was measured."""
    neighbours: Floats
    """Each patch's pyramid, on axis 1."""
    trained: Flags
    scored: Flags
    """Pixels that never enter the training loss."""
    origins: list[tuple[int, int]]
    views: NDArray[np.int64]
    """For each patch, −1 to flip it upside down, to flip it left to right, and to transpose it."""
    steps: list[range]
    """For each patch, from its plane to those that its pyramid could draw on."""

    def viewed(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """Return `values` with each patch under its own random flip or quarter turn."""
        result, square = np.empty_like(values), values.shape[-2] == values.shape[-1]
        for patch, (up, along, turn), into in zip(values, self.views.tolist(), result, strict=True):
            flipped = patch[..., ::up, ::along]
            into[:] = flipped.swapaxes(-2, -1) if turn < 0 and square else flipped
        return result


class PatchSource:
    """Cuts patches out of excerpts of any sizes."""

    def __init__(
        self,
        excerpts: list[Excerpt],
        noise: NoiseModel,
        side: int,
        neighbours: Neighbours | None = None,
        limit: float = np.inf,
    ) -> None:
        """What is brighter than `limit` draws no more patches for it."""
        self.limit, self._ceiling = limit, noise.sensor.ceiling
        self.excerpts = excerpts
        self.neighbours = neighbours or Neighbours(excerpts, Neighbourhood())
        self._places = [
            (i, at) for i, each in enumerate(excerpts) for at in range(len(each.planes))
        ]
        planes = [plane for each in excerpts for plane in each.planes]
        largest = [max(plane.shape[axis] for plane in planes) for axis in (0, 1)]
        self.shape = min(side, largest[0]), min(side, largest[1])
        self.pixels = sum(plane.size for plane in planes)
        self.held_out = HeldOut.for_training(self.pixels, noise.sensor.margin)
        cells = np.concatenate([_cells(plane, index) for index, plane in enumerate(planes)])
        self._corners = cells[:, :3].astype(np.int64)
        self._odds = np.cumsum(_weights(cells[:, 3], cells[:, 4].clip(None, limit), noise))

    def draw(self, count: int, rng: np.random.Generator) -> Patches:
        """Cut `count` patches, each with the pyramid of its neighbours."""
        y = np.full((count, *self.shape), np.nan)
        dtype = self.excerpts[0].planes.dtype
        neighbours = np.zeros((count, 2 * len(self.neighbours.around), *self.shape), dtype)
        untrained, scored = np.zeros(y.shape, bool), np.zeros(y.shape, bool)
        origins, steps = [], []
        picks = np.searchsorted(self._odds, rng.random(count) * self._odds[-1], side="right")
        for i, (index, top, left) in enumerate(self._corners[picks]):
            which, at = self._places[index]
            excerpt = self.excerpts[which]
            row, column = rng.integers(_CELL, size=2) + np.array([top, left])
            window = window_around((row, column), self.shape, excerpt.planes.shape[1:])
            place, (rows, columns) = shifted(window, excerpt.origin), everything(shape_of(window))
            y[i, rows, columns] = excerpt.planes[at][window]
            neighbours[i, :, rows, columns] = self.neighbours.pyramid(which, at, window)
            untrained[i, rows, columns], scored[i, rows, columns] = self.held_out.masks(place)
            origins.append((place[0].start, place[1].start))
            steps.append(range(-at, len(excerpt.planes) - at))
        measured = np.isfinite(y) & (y != self._ceiling)  # a saturated plateau holds no noise
        views = 2 * rng.integers(2, size=(count, 3)) - 1
        masks = measured & ~untrained, scored & measured
        return Patches(y, neighbours, *masks, origins, views, steps)


def _cells(plane: Floats, index: int) -> Floats:
    """A row for each cell of the plane: index, top, left, measured pixels, their mean."""
    tops, lefts = (np.arange(0, length, _CELL) for length in plane.shape)
    count, total = (
        np.add.reduceat(np.add.reduceat(values, tops, 0, dtype=np.float64), lefts, 1)
        for values in (np.isfinite(plane), np.nan_to_num(plane))
    )
    top, left = np.meshgrid(tops, lefts, indexing="ij")
    columns = (np.full(top.shape, index), top, left, count, total / np.maximum(count, 1))
    return np.stack(columns, axis=-1).reshape(-1, 5)


def _weights(count: Floats, mean: Floats, noise: NoiseModel) -> Floats:
    background = np.median(mean[count > 0])
    # Only what stands clear of the noise counts, or the choice would brighten the result.
    scatter = 3 * np.sqrt(noise.variance(mean) / np.maximum(count, 1))
    signal = count * np.sqrt(np.maximum(np.abs(mean - background) - scatter, 0))
    weights: Floats = _UNIFORM_SHARE * count / count.sum()
    if signal.any():
        weights += (1 - _UNIFORM_SHARE) * signal / signal.sum()
    return weights
