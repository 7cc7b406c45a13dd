"""Following one slice of one channel through a film of any length, a stretch of frames at a time.

The stretches and the part of the field that is watched are fixed, so tiles cannot change a course.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Array, Site, beside, has_gaps, library_of
from gr2r.stacks.course import LONG, Course, Total
from gr2r.stacks.defects import defects
from gr2r.stacks.motion import aligned, filled, levels_of, likeness, places_of
from gr2r.stacks.regions import Window
from gr2r.stacks.rings import Neighbourhood
from gr2r.stacks.screening import ScreenedStack

_STRETCH, _WATCHED = 32, 256  # frames, and pixels in the middle of the field
_KEPT = 2 * LONG // _STRETCH + 6
ON_HOST = Site(precision=np.float32)
_SAME = 0.5  # stretches that correlate less than this have nothing to be aligned on


@dataclass(frozen=True, eq=False)
class _Track:
    """Of one stretch, against its own mean."""

    places: Floats
    levels: Floats
    mean: Array


class Recording:
    def __init__(
        self, stack: ScreenedStack, channel: int, start: int, site: Site = ON_HOST
    ) -> None:
        """`start` is the plane of its first frame."""
        self._stack, self._channel, self._start = replace(stack, screen=False), channel, start
        self._noise, self._screen, self._site = stack.noise[channel], stack.screen, site
        self._span = stack.sampled[stack.axes.index("T")]
        self._count = -(-(self._span.stop - self._span.start) // _STRETCH)
        # Frames next to each other need much the same stretches.
        owner = weakref.proxy(self)  # or the caches would keep it alive
        self._track = lru_cache(_KEPT)(partial(Recording._new_track, owner))
        self._link = lru_cache(_KEPT)(partial(Recording._new_link, owner))
        self._total = lru_cache(_KEPT)(partial(Recording._new_total, owner))

    def course(self, frames: range, around: Neighbourhood, window: Window) -> Course:
        reach = LONG if around.long else around.context
        first, last = (self._index_of(at) for at in (frames[0] - reach, frames[-1] + reach))
        origin, light, places, levels, totals = np.zeros(2), 1.0, [], [], []
        for index in range(first, last + 1):
            if index > first:
                step, ratio = self._link(index)
                origin, light = origin + step, light * ratio
            places.append(origin + self._track(index).places)
            levels.append(light * self._track(index).levels)
            if around.long and self._count > 1:
                total = self._total(index, *(e for span in window for e in (span.start, span.stop)))
                totals.append(replace(total, place=origin + total.place, level=light))
        start = self._frames(first).start
        return Course(start, np.concatenate(places), np.hstack(levels), totals, self._noise.black)

    def _frames(self, index: int) -> range:
        length = self._span.stop - self._span.start
        return range(*(self._span.start + i * length // self._count for i in (index, index + 1)))

    def _index_of(self, frame: int) -> int:
        length: int = self._span.stop - self._span.start
        return int(
            ((min(max(frame - self._span.start, 0), length - 1) + 1) * self._count - 1) // length
        )

    def _read(self, index: int, window: Window) -> Array:
        """Light above black. Defects are sought in the mean alone, which is far quicker."""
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
        places = self._places(filled(frames))
        frames = filled(aligned(frames, places))
        return _Track(places, levels_of(frames), frames.mean(0))

    def _new_link(self, index: int) -> tuple[Floats, float]:
        """From the stretch before: how far this one lies, and how many times as bright it is."""
        tracks = self._track(index - 1), self._track(index)
        pair = library_of(tracks[0].mean).stack([each.mean for each in tracks])
        moving = any(each.places.any() for each in tracks)
        places = self._places(pair, moving)
        if places.any() and likeness(pair, places) < _SAME:
            places = 0 * places
        before, after = levels_of(filled(aligned(pair, places)))
        origins = places - np.array([_rest(each.places) for each in tracks])
        return origins[1] - origins[0], float(after / before)

    def _new_total(self, index: int, *edges: int) -> Total:
        track = self._track(index)
        frames = aligned(self._read(index, (slice(*edges[:2]), slice(*edges[2:]))), track.places)
        library, levels = library_of(frames), beside(track.levels, frames)
        if has_gaps(frames):
            exposure = (library.isfinite(frames) * levels[:, None, None]).sum(0)
            light = library.nan_to_num(frames).sum(0)
        else:
            exposure = library.broadcast_to(levels.sum(), (light := frames.sum(0)).shape)
        return Total(self._frames(index), light, exposure, _rest(track.places))

    def _places(self, frames: Array, moving: bool = False) -> Floats:
        # Moved with the specimen, a fixed pattern would no longer be the same in plane and rings.
        return (
            np.zeros((len(frames), 2))
            if self._noise.sensor.patterned
            else places_of(frames, moving)
        )


# Gives the recording of a channel that begins at a plane.
Films: TypeAlias = Callable[[int, int], Recording]


def films_of(stack: ScreenedStack, site: Site = ON_HOST) -> Films:
    return lru_cache(4)(partial(Recording, stack, site=site))


def _rest(places: Floats) -> Floats:
    """Where the mean of frames lies, once they are aligned by whole pixels."""
    rest: Floats = (places - places.round()).mean(0)
    return rest
