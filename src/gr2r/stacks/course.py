"""A film around some of its frames: how it moves and fades, and the frames far from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Array, correlated
from gr2r.stacks.motion import FURTHEST, moved
from gr2r.stacks.regions import Window, shape_of
from gr2r.stacks.rings import Neighbourhood, Step, ring_means

LONG = 384  # frames on each side of a frame, for its long mean
STRAY = 32  # pixels: nothing comes into a frame's rings from further away
# Frames over which a stretch enters or leaves the long mean, so that traces have no step.
_FADE = 16
CUBIC_REACH = 2


@dataclass(frozen=True, eq=False)
class Total:
    """Of a stretch of frames, aligned by whole pixels."""

    frames: range
    light: Array
    exposure: Array
    """The levels of the frames that measured each pixel, summed."""
    place: Floats
    level: float = 1.0


@dataclass(frozen=True, eq=False)
class Course:
    first: int
    places: Floats
    """Of each frame from the `first`, in Y and X."""
    levels: Floats
    totals: list[Total]
    black: float

    def rings(
        self, neighbours: Mapping[Step, Floats], around: Neighbourhood, frame: int, window: Window
    ) -> Floats:
        """As `ring_means`, in the frame's own place and light. `window` lies in the neighbours."""
        moves, levels = self.towards(frame, [on for on, _ in neighbours])
        planes = {
            step: moved(plane, by, window)
            for (step, plane), by in zip(neighbours.items(), moves.tolist(), strict=True)
            if max(map(abs, by)) <= STRAY
        }
        lit = dict(zip(neighbours, levels.tolist(), strict=True))
        rings = ring_means(planes, around, shape_of(window), lit, self.black)
        if around.long:
            rings[len(around) - 1], rings[-1] = self._long_mean(frame, around.context, window)
        return rings

    def towards(self, frame: int, distances: list[int]) -> tuple[NDArray[np.int64], Floats]:
        """The moves that bring the frames at these distances onto it, and their light over its."""
        others = (at := frame - self.first) + np.array(distances, np.int64)
        moves = (self.places[at] - self.places[others]).round().astype(np.int64)
        return moves, self.levels[others] / self.levels[at]

    def far(self, frame: int, beyond: int) -> tuple[Floats, NDArray[np.int64], Floats]:
        """For its long mean: the weights of each total's light and exposure, the moves that bring
        them onto it, and the fraction of a pixel that is then left.
        """
        first, last, levels = (table := self._table)[:, :3].T
        gap, at = np.maximum(first - frame, frame - last), frame - self.first
        moves = (exact := self.places[at] - table[:, 3:]).round()
        shares = (np.minimum(gap - beyond, LONG - gap) / _FADE).clip(0, 1)
        shares *= np.abs(moves).max(1) <= STRAY - FURTHEST - CUBIC_REACH
        weights = np.array([shares, shares * levels / self.levels[at]])
        rest = shares @ (exact - moves) / (shares.sum() or 1)
        return weights, (moves * (shares > 0)[:, None]).astype(np.int64), rest

    @cached_property
    def _table(self) -> Floats:
        rows = [(t.frames[0], t.frames[-1], t.level, *t.place) for t in self.totals]
        return np.array(rows, np.float64).reshape(-1, 5)

    def _long_mean(self, frame: int, beyond: int, window: Window) -> tuple[Floats, Floats]:
        weights, moves, rest = self.far(frame, beyond)
        rim = CUBIC_REACH * bool(rest.any())
        wider = tuple(slice(span.start - rim, span.stop + rim) for span in window)
        light, exposure = sums = np.zeros((2, *shape_of(wider)), np.float32)
        for total, (share, lit), by in zip(
            self.totals, weights.T.tolist(), moves.tolist(), strict=True
        ):
            if share:
                light += share * moved(total.light, by, wider, 0)
                exposure += lit * moved(total.exposure, by, wider, 0)
        mean, count = long_mean(finely_moved(sums, rest) if rim else sums)
        return self.black + mean, count


def long_mean(sums: Array) -> tuple[Array, Array]:
    """Above black, with its count of frames, from the sums of light and of exposure."""
    light, exposure = sums
    return light / exposure.clip(0.5), exposure * (exposure > 0.5)


def finely_moved(sums: Array, by: Floats) -> Array:
    """They have too little noise for interpolation to matter. A rim is used up."""
    return correlated(sums, *map(_cubic, by))


def _cubic(by: float) -> Floats:
    """The weights that move an image by so much of a pixel (Keys, 1981)."""
    d = np.abs(np.arange(-CUBIC_REACH, CUBIC_REACH + 1) + by).clip(0, 2)
    near, far = 1 + d * d * (1.5 * d - 2.5), -0.5 * (d - 1) * (d - 2) ** 2
    return np.asarray(np.where(d < 1, near, far))
