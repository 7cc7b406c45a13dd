"""A film around some of its frames: their shifts, and the long mean of the frames far from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gr2r.noise.model import Floats
from gr2r.preparation.motion import FURTHEST, moved
from gr2r.settings import MOST_CONTEXT
from gr2r.stacks.arrays import Array, correlated, full
from gr2r.stacks.regions import Window, inside, shape_of

LONG = 384  # frames on each side of a frame, for its long mean
STRETCH = 32  # frames that are registered and summed together, at most
LARGEST_SHIFT = 32  # pixels: a frame that lies further away is left out
_FADE = 16  # frames over which a stretch enters or leaves the long mean, so traces have no step
_CUBIC_RADIUS = 2


@dataclass(frozen=True, eq=False)
class StretchSum:
    """The sum of a stretch of frames, aligned by whole pixels."""

    frames: range
    light: Array
    """Above black."""
    exposure: Array
    """The summed gains of the frames that measured each pixel."""
    shift: Floats
    gain: float = 1.0


@dataclass(frozen=True, eq=False)
class Registration:
    """How some consecutive frames of a film lie against each other."""

    first: int
    shifts: Floats
    """Of each frame from the `first`, in Y and X."""
    gains: Floats
    sums: list[StretchSum]
    window: Window
    """Where on the detector the `sums` lie."""
    black: float

    def towards(self, frame: int, distances: list[int]) -> tuple[NDArray[np.int64], Floats]:
        """Return the shifts that bring the frames at `distances` onto `frame`, and their gains."""
        others = (at := frame - self.first) + np.array(distances, np.int64)
        shifts = (self.shifts[at] - self.shifts[others]).round().astype(np.int64)
        return shifts, self.gains[others] / self.gains[at]

    def long_mean(self, frame: int, window: Window, like: Array) -> tuple[Array, Array]:
        """Return the mean of the stretches beyond the context, and its number of frames."""
        window = inside(window, self.window)
        first, last, gains = (table := self._table)[:, :3].T
        shifts = (exact := self.shifts[frame - self.first] - table[:, 3:]).round()
        shares = long_shares(first - frame, last - frame)
        shares *= np.abs(shifts).max(1) <= LARGEST_SHIFT - FURTHEST - _CUBIC_RADIUS
        fraction = shares @ (exact - shifts) / (shares.sum() or 1)
        halo = _CUBIC_RADIUS * bool(fraction.any())
        wider = tuple(slice(span.start - halo, span.stop + halo) for span in window)
        light, exposure = sums = full((2, *shape_of(wider)), 0, like)
        gains = gains / self.gains[frame - self.first]
        for index in np.flatnonzero(shares):
            each, shift, share = self.sums[index], shifts[index].astype(int).tolist(), shares[index]
            _add(light, moved(each.light, shift, wider, 0), float(share))
            _add(exposure, moved(each.exposure, shift, wider, 0), float(share * gains[index]))
        # A long mean has too little noise for interpolation to matter.
        light, exposure = correlated(sums, *map(_cubic, fraction)) if halo else sums
        return self.black + light / exposure.clip(0.5), exposure * (exposure > 0.5)

    @cached_property
    def _table(self) -> Floats:
        rows = [(s.frames[0], s.frames[-1], s.gain, *s.shift) for s in self.sums]
        return np.array(rows, np.float64).reshape(-1, 5)


def stretch_of(frame: Array, length: int) -> Array:
    """Return the index of the stretch that holds `frame`, in a film of `length` frames."""
    return ((frame + 1) * ((length + STRETCH - 1) // STRETCH) - 1) // length


def start_of(stretch: Array, length: int) -> Array:
    """Return the first frame of a `stretch`. A film is cut into equal ones."""
    return stretch * length // ((length + STRETCH - 1) // STRETCH)


def long_shares(first: Array, last: Array) -> Array:
    """Return the weights in a frame's long mean of the stretches between these distances."""
    gap = first.clip(0) - last.clip(None, 0)
    return ((gap - MOST_CONTEXT) / _FADE).clip(0, 1) * ((LONG - gap) / _FADE).clip(0, 1)


def _add(total: Array, plane: Array, weight: float) -> None:
    total += plane if weight == 1 else weight * plane


def _cubic(by: float) -> Floats:
    """Return the weights that shift an image by a fraction of a pixel (Keys, 1981)."""
    d = np.abs(np.arange(-_CUBIC_RADIUS, _CUBIC_RADIUS + 1) + by).clip(0, 2)
    near, far = 1 + d * d * (1.5 * d - 2.5), -0.5 * (d - 1) * (d - 2) ** 2
    return np.asarray(np.where(d < 1, near, far))
