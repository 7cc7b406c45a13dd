"""The rings of the planes that training holds in memory."""

from functools import lru_cache

from gr2r.noise.model import Floats
from gr2r.stacks.course import Course
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.recording import Recording
from gr2r.stacks.regions import Window, everything, shape_of, shifted
from gr2r.stacks.rings import Neighbourhood, ring_means
from gr2r.stacks.screening import ScreenedStack


class Surroundings:
    """For a film, what lies beyond the excerpts is read now: its course, and any other slices."""

    def __init__(self, excerpts: list[Excerpt], around: Neighbourhood, channel: int = 0) -> None:
        self.around, self._courses = around, dict[int, tuple[Course, int]]()
        self._slices = [{0: each.planes.astype(around.dtype, copy=False)} for each in excerpts]
        recording = lru_cache(1)(Recording)
        for index, each in enumerate(excerpts if around.film else ()):
            stack, slices = each.stack, self._slices[index]
            assert isinstance(stack, ScreenedStack)
            if "T" not in stack.axes:  # a plane among films
                continue
            window = shifted(everything(each.planes.shape[1:]), each.origin)
            frame, count = stack.along("T", each.plane)[0], len(each.planes)
            film = recording(stack, channel, each.plane - frame)
            self._courses[index] = film.course(range(frame, frame + count), around, window), frame
            beside = stack.neighbours(each.plane, "T", [(0, -1), (0, 1)] * around.depth)
            for (_, up), first in beside.items():
                planes = stack.fetch(channel, range(first, first + count), window)
                slices[up] = planes.astype(around.dtype)

    def steps(self, excerpt: int, at: int) -> range:
        """From a plane to each one of its excerpt."""
        return range(-at, len(self._slices[excerpt][0]) - at)

    def rings(self, excerpt: int, at: int, window: Window, steps: range | None = None) -> Floats:
        """With `steps`, as if the film had only the frames that they lead to."""
        slices, known = self._slices[excerpt], self.steps(excerpt, at) if steps is None else steps
        near = {
            (on, up): slices[up][at + on]
            for on, up in self.around.steps
            if on in known and up in slices
        }
        if excerpt not in self._courses:
            near = {step: plane[window] for step, plane in near.items()}
            return ring_means(near, self.around, shape_of(window))
        course, first = self._courses[excerpt]
        rings = course.rings(near, self.around, first + at, window)
        if steps is not None and self.around.long:
            rings[-1] = 0
        return rings
