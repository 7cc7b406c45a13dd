"""Following one slice of one channel through a film of any length, a stretch of frames at a time.

The stretches and the part of the field that is watched are fixed, so tiles cannot change a shift.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from gr2r.noise.model import Floats
from gr2r.preparation.defects import defects
from gr2r.preparation.motion import aligned, filled, likeness, shifts_of
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.preparation.registration import (
    LONG,
    STRETCH,
    Registration,
    StretchSum,
    start_of,
    stretch_of,
)
from gr2r.preparation.screening import ScreenedStack
from gr2r.stacks.arrays import ON_HOST, Array, Site, beside, has_gaps, library_of
from gr2r.stacks.regions import Window

_WATCHED = 256  # pixels in the middle of the field
_KEPT = 2 * LONG // STRETCH + 6
_SAME = 0.5  # stretches that correlate less than this have nothing to be aligned on


@dataclass(frozen=True, eq=False)
class _Track:
    """The frames of one stretch, against their own mean."""

    shifts: Floats
    gains: Floats
    mean: Array


class Recording:
    """Registers the film that begins at the plane `start`, reading only what is asked for."""

    def __init__(
        self,
        stack: ScreenedStack,
        channel: int,
        start: int,
        around: Neighbourhood,
        site: Site = ON_HOST,
    ) -> None:
        self._stack, self._channel, self._start = replace(stack, screen=False), channel, start
        self._noise, self._screen, self._site = stack.noise[channel], stack.screen, site
        span = stack.sampled[stack.axes.index("T")]
        self._around, self._first, self._length = around, span.start, span.stop - span.start
        # Frames next to each other need much the same stretches.
        owner = weakref.proxy(self)  # or the caches would keep it alive
        self._track = lru_cache(_KEPT)(partial(Recording._new_track, owner))
        self._link = lru_cache(_KEPT)(partial(Recording._new_link, owner))
        self._sum = lru_cache(_KEPT)(partial(Recording._new_sum, owner))

    def registration(self, frames: range, window: Window) -> Registration:
        """Register all that `frames` draw on, and sum it in `window` for their long means."""
        radius = LONG if self._around.long else self._around.context
        first, last = (self._index_of(at) for at in (frames[0] - radius, frames[-1] + radius))
        origin, gain, shifts, gains, sums = np.zeros(2), 1.0, [], [], []
        for index in range(first, last + 1):
            if index > first:
                step, ratio = self._link(index)
                origin, gain = origin + step, gain * ratio
            shifts.append(origin + self._track(index).shifts)
            gains.append(gain * self._track(index).gains)
            if self._around.long and self._length > STRETCH:
                each = self._sum(index, *(e for span in window for e in (span.start, span.stop)))
                sums.append(replace(each, shift=origin + each.shift, gain=gain))
        start, black = self._frames(first).start, self._noise.black
        return Registration(start, np.vstack(shifts), np.hstack(gains), sums, window, black)

    def _frames(self, index: int) -> range:
        return range(*(self._first + start_of(i, self._length) for i in (index, index + 1)))

    def _index_of(self, frame: int) -> int:
        return int(stretch_of(min(max(frame - self._first, 0), self._length - 1), self._length))

    def _read(self, index: int, window: Window) -> Array:
        """Read the light above black. Defects are sought in the mean, which is far quicker."""
        planes = [self._start + frame for frame in self._frames(index)]
        y = self._stack.fetch(self._channel, planes, window, self._site)
        y -= self._noise.black
        library = library_of(y)
        light = library.asarray(y, dtype=library.float32)
        if self._screen:
            mean = filled(light).mean(0, dtype=library.float64) + self._noise.black
            if (faulty := defects(mean, self._noise)).any():
                light[:, faulty] = np.nan
        return light

    def _new_track(self, index: int) -> _Track:
        frames = self._read(index, self._stack.middle(_WATCHED))
        shifts = self._shifts(filled(frames))
        frames = filled(aligned(frames, shifts))
        return _Track(shifts, self._around.gains_of(frames), frames.mean(0))

    def _new_link(self, index: int) -> tuple[Floats, float]:
        """Return the shift and the gain of a stretch, against the one before."""
        tracks = self._track(index - 1), self._track(index)
        pair = library_of(tracks[0].mean).stack([each.mean for each in tracks])
        moving = any(each.shifts.any() for each in tracks)
        shifts = self._shifts(pair, moving)
        if shifts.any() and likeness(pair, shifts) < _SAME:
            shifts = 0 * shifts
        before, after = self._around.gains_of(filled(aligned(pair, shifts)))
        origins = shifts - np.array([_fraction(each.shifts) for each in tracks])
        return origins[1] - origins[0], float(after / before)

    def _new_sum(self, index: int, *edges: int) -> StretchSum:
        track = self._track(index)
        frames = aligned(self._read(index, (slice(*edges[:2]), slice(*edges[2:]))), track.shifts)
        library, gains = library_of(frames), beside(track.gains, frames)
        if has_gaps(frames):
            exposure = (library.isfinite(frames) * gains[:, None, None]).sum(0)
            light = library.nan_to_num(frames).sum(0)
        else:
            exposure = library.broadcast_to(gains.sum(), (light := frames.sum(0)).shape)
        return StretchSum(self._frames(index), light, exposure, _fraction(track.shifts))

    def _shifts(self, frames: Array, moving: bool = False) -> Floats:
        # Moved with the specimen, a fixed pattern would differ between a plane and its neighbours.
        patterned = self._noise.sensor.patterned
        return np.zeros((len(frames), 2)) if patterned else shifts_of(frames, moving)


# Gives the recording of a channel that begins at a plane.
Films: TypeAlias = Callable[[int, int, Neighbourhood], Recording]


def films_of(stack: ScreenedStack, site: Site = ON_HOST) -> Films:
    """Return a cache of the stack's recordings."""
    return lru_cache(4)(partial(Recording, stack, site=site))


def _fraction(shifts: Floats) -> Floats:
    """Return where the mean of frames lies, once they are aligned by whole pixels."""
    fraction: Floats = (shifts - shifts.round()).mean(0)
    return fraction
