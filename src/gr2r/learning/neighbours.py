"""The neighbours of the planes that training holds in memory."""

from functools import lru_cache

from gr2r.noise.model import Floats
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.preparation.pyramid import pyramid
from gr2r.preparation.recording import Recording
from gr2r.preparation.registration import Registration
from gr2r.preparation.screening import ScreenedStack
from gr2r.stacks.arrays import ON_HOST
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.regions import Window, everything, shifted


class Neighbours:
    """Holds what a film needs beyond its excerpts: their registration, and any other slices."""

    def __init__(self, excerpts: list[Excerpt], around: Neighbourhood, channel: int = 0) -> None:
        self.around, self._films = around, dict[int, tuple[Registration | None, int]]()
        self._slices = [{0: each.planes} for each in excerpts]
        self._windows = [shifted(everything(e.planes.shape[1:]), e.origin) for e in excerpts]
        recording = lru_cache(1)(Recording)
        for index, each in enumerate(excerpts if around.film else ()):
            stack = each.stack
            assert isinstance(stack, ScreenedStack)
            if "T" not in stack.axes:  # a plane among films
                continue
            window = self._windows[index]
            frame, count = stack.along("T", each.plane)[0], len(each.planes)
            film = recording(stack, channel, each.plane - frame, around)
            self._films[index] = film.registration(range(frame, frame + count), window), frame
            beside = stack.neighbours(each.plane, "T", [(0, -1), (0, 1)] * around.depth)
            for (_, across), first in beside.items():
                planes = range(first, first + count)
                self._slices[index][across] = stack.fetch(channel, planes, window, ON_HOST)

    def pyramid(self, excerpt: int, at: int, window: Window) -> Floats:
        """Return the pyramid around the plane `at` of an excerpt, in a `window` of that."""
        slices, (registration, first) = self._slices[excerpt], self._films.get(excerpt, (None, 0))
        near = {
            (along, across): slices[across][at + along]
            for along, across in self.around.steps
            if 0 <= at + along < len(slices[0]) and across in slices
        }
        read = self._windows[excerpt]
        window = shifted(window, [span.start for span in read])
        means: Floats = pyramid(
            near, self.around, window, read, slices[0], registration, first + at
        )
        return means
