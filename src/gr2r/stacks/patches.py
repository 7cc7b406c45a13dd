"""Training patches that favour signal over empty background."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.held_out import HeldOut
from gr2r.stacks.regions import shifted, window_around
from gr2r.stacks.rings import Neighbourhood
from gr2r.stacks.stack import Flags
from gr2r.stacks.surroundings import Surroundings

_CELL = 32
# This share of the patches falls anywhere, so that background is learnt too.
_UNIFORM_SHARE = 0.5
# This share comes without its neighbours, so that the network also serves for single planes.
_ALONE_SHARE = 0.08
# Of a film's, this share comes with a few frames instead, so that it serves for a short film.
_SHORT_SHARE = 0.5
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class Patches:
    """Arrays of patches × rows × columns, still as they lie on the detector."""

    y: Floats
    """NaN where nothing was measured."""
    rings: Floats
    """Of the neighbouring planes; see `ring_means`."""
    trained: Flags
    scored: Flags
    """Pixels that never enter the training loss."""
    origins: list[tuple[int, int]]
    moves: NDArray[np.int64]
    """For each patch, −1 to flip it upside down, to flip it left to right, and to transpose it."""
    steps: list[range]
    """For each patch, from its plane to those that its rings could draw on."""

    def __getitem__(self, which: NDArray[np.intp]) -> "Patches":
        parts: list[Any] = [
            [each[i] for i in which] if isinstance(each, list) else each[which]
            for each in vars(self).values()
        ]
        return Patches(*parts)

    def moved(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """`values` with each patch under its own random flip or quarter turn."""
        result, square = np.empty_like(values), values.shape[-2] == values.shape[-1]
        for patch, (up, along, turn), into in zip(values, self.moves.tolist(), result, strict=True):
            flipped = patch[..., ::up, ::along]
            into[:] = flipped.swapaxes(-2, -1) if turn < 0 and square else flipped
        return result


class PatchSource:
    """Cuts patches out of excerpts of any sizes, with the rings of their `surroundings`."""

    def __init__(
        self,
        excerpts: list[Excerpt],
        noise: NoiseModel,
        side: int,
        surroundings: Surroundings | None = None,
        limit: float = np.inf,
    ) -> None:
        """What is brighter than `limit` draws no more patches for it."""
        self.limit, self._ceiling = limit, noise.sensor.ceiling
        self.excerpts = excerpts
        self.surroundings = surroundings or Surroundings(excerpts, Neighbourhood())
        self.around = self.surroundings.around
        self._places = [
            (i, at) for i, each in enumerate(excerpts) for at in range(len(each.planes))
        ]
        planes = [plane for each in excerpts for plane in each.planes]
        self._largest = [max(plane.shape[axis] for plane in planes) for axis in (0, 1)]
        self.shape = min(side, self._largest[0]), min(side, self._largest[1])
        self.pixels = sum(plane.size for plane in planes)
        self.held_out = HeldOut.for_training(self.pixels, noise.sensor.margin)
        cells = np.concatenate([_cells(plane, index) for index, plane in enumerate(planes)])
        self._corners = cells[:, :3].astype(np.int64)
        self._odds = np.cumsum(_weights(cells[:, 3], cells[:, 4].clip(None, limit), noise))

    def holds(self, times: int) -> bool:
        """Whether there is room for patches that are several `times` as wide."""
        return all(
            times * ours <= most for ours, most in zip(self.shape, self._largest, strict=True)
        )

    def draw(
        self, count: int, rng: np.random.Generator, times: int = 1, whole: bool = False
    ) -> Patches:
        """Cut patches `times` the usual size. Unless their rings are `whole`, some lack planes."""
        shape = times * self.shape[0], times * self.shape[1]
        y = np.full((count, *shape), np.nan)
        rings = np.zeros((count, 2 * len(self.around), *shape), self.around.dtype)
        untrained, scored, origins = np.zeros(y.shape, bool), np.zeros(y.shape, bool), []
        steps = [range(0)] * count
        picks = np.searchsorted(self._odds, rng.random(count) * self._odds[-1], side="right")
        for i, (index, top, left) in enumerate(self._corners[picks]):
            which, at = self._places[index]
            excerpt = self.excerpts[which]
            row, column = rng.integers(_CELL, size=2) + np.array([top, left])
            window = window_around((row, column), shape, excerpt.planes.shape[1:])
            place = shifted(window, excerpt.origin)
            part = np.s_[i, : window[0].stop - window[0].start, : window[1].stop - window[1].start]
            y[part] = excerpt.planes[at][window]
            if self.around and whole:
                steps[i] = self.surroundings.steps(which, at)
                rings[i][:, *part[1:]] = self.surroundings.rings(which, at, window)
            elif self.around and (chance := rng.random()) > _ALONE_SHARE:
                steps[i], known = self.surroundings.steps(which, at), None
                if self.around.film and (most := len(steps[i])) <= 2 * self.around.context + 1:
                    # Every frame of a short film is the film's sum less its rings, and one image
                    # is soon learnt by heart. So the ends are left out, more or less.
                    before, after = rng.integers(most // 3 + 1, size=2)
                    steps[i] = known = range(
                        max(min(steps[i].start + before, -1), steps[i].start),
                        min(max(steps[i].stop - after, 2), steps[i].stop),
                    )
                rings[i][:, *part[1:]] = self.surroundings.rings(which, at, window, known)
            elif self.around.film and chance < _SHORT_SHARE * _ALONE_SHARE:
                every, (before, after) = (
                    self.surroundings.steps(which, at),
                    rng.integers(12, size=2),
                )
                steps[i] = range(max(every.start, -before), min(every.stop, after + 1))
                rings[i][:, *part[1:]] = self.surroundings.rings(which, at, window, steps[i])
            untrained[part], scored[part] = self.held_out.masks(place)
            origins.append((place[0].start, place[1].start))
        measured = np.isfinite(y) & (y != self._ceiling)  # a saturated plateau holds no noise
        moves = 2 * rng.integers(2, size=(count, 3)) - 1
        return Patches(y, rings, measured & ~untrained, scored & measured, origins, moves, steps)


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
