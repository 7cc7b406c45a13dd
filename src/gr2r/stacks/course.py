"""A film around some of its frames: how it moves and fades, and the frames far from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from gr2r.noise.model import Floats
from gr2r.stacks.motion import FURTHEST, moved
from gr2r.stacks.regions import Window, inside, shape_of
from gr2r.stacks.rings import Neighbourhood, Step, ring_means

LONG = 384  # frames on each side of a frame, for its long mean
STRAY = 32  # pixels: nothing comes into a frame's rings from further away
_FADE = (
    16  # frames over which a stretch enters or leaves the long mean, so that traces have no step
)
_TAPS = np.arange(-2, 3)


@dataclass(frozen=True, eq=False)
class Total:
    """Of a stretch of frames, aligned by whole pixels."""

    frames: range
    light: Floats
    exposure: Floats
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
        at = frame - self.first
        others = [at + step for step, _ in neighbours]
        moves = (self.places[at] - self.places[others]).round().astype(int).tolist()
        levels = dict(
            zip(neighbours, (self.levels[others] / self.levels[at]).tolist(), strict=True)
        )
        planes = {
            step: moved(plane, by, window)
            for (step, plane), by in zip(neighbours.items(), moves, strict=True)
            if max(map(abs, by)) <= STRAY
        }
        rings = ring_means(planes, around, shape_of(window), levels, self.black)
        if around.long:
            rings[len(around) - 1], rings[-1] = self._long_mean(frame, around.context, window)
        return rings

    def _long_mean(self, frame: int, beyond: int, window: Window) -> tuple[Floats, Floats]:
        """It has too little noise for that to matter, so it is placed to a fraction of a pixel."""
        place, level = self.places[frame - self.first], float(self.levels[frame - self.first])
        taken = []
        for total in self.totals:
            gap = max(total.frames[0] - frame, frame - total.frames[-1])
            if (share := min(gap - beyond, LONG - gap, _FADE) / _FADE) > 0:
                by = tuple(map(round, exact := (place - total.place).tolist()))
                if max(map(abs, by)) <= STRAY - FURTHEST - _TAPS[-1]:
                    taken.append((total, share, by, np.subtract(exact, by)))
        rest = sum(share * each for _, share, _, each in taken) / (sum(e[1] for e in taken) or 1)
        rim = _TAPS[-1] if np.any(rest) else 0
        wider = tuple(slice(span.start - rim, span.stop + rim) for span in window)
        light, exposure = sums = np.zeros((2, *shape_of(wider)), np.float32)
        for total, share, by, _ in taken:
            light += share * moved(total.light, by, wider, 0)
            exposure += share * total.level / level * moved(total.exposure, by, wider, 0)
        for axis, fraction in enumerate(np.atleast_1d(rest), 1) if rim else ():
            sums = correlate1d(sums, _cubic(fraction), axis)
        light, exposure = sums[:, *inside(window, wider)]
        return self.black + light / np.maximum(exposure, 0.5), exposure * (exposure > 0.5)


def _cubic(by: float) -> Floats:
    """The weights that move an image by so much of a pixel (Keys, 1981)."""
    d = np.abs(_TAPS + by).clip(0, 2)
    near, far = 1 + d * d * (1.5 * d - 2.5), -0.5 * (d - 1) * (d - 2) ** 2
    return np.asarray(np.where(d < 1, near, far))
