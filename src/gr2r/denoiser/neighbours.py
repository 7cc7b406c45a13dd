"""The rings of `stacks.rings` and `stacks.course` for many planes at once, as matrix products."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gr2r.denoiser.channel import TrainedChannel
from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Site, has_gaps
from gr2r.stacks.course import CUBIC_REACH, STRAY, Course, finely_moved, long_mean
from gr2r.stacks.regions import Window, inside, overlap, shape_of
from gr2r.stacks.stack import Stack

_Whole = NDArray[np.int64]


class Neighbours:
    """All that is around these `planes` in the window that is `seen`, in the network's units."""

    def __init__(
        self,
        trained: TrainedChannel,
        stack: Stack,
        channel: int,
        planes: Sequence[int],
        seen: Window,
        drawn: Window,
        course: Course | None,
        site: Site,
    ) -> None:
        """A film's `course` lies in `drawn`."""
        self._around = around = trained.network.neighbourhood
        self._rows = {plane: row for row, plane in enumerate(planes)}
        self._site, self._shape, self._scaling = site, shape_of(seen), trained.scaling
        self._black = (trained.noise.black - trained.scaling.centre) / trained.scaling.unit
        # Planes × steps: which plane each step leads to, how that is moved, and how it is lit.
        others = np.full((len(planes), len(around.steps)), -1)
        self._moves, self._levels = np.zeros((*others.shape, 2), np.int64), np.ones(others.shape)
        frames = [stack.along(trained.along, plane)[0] for plane in planes]
        for row, plane in enumerate(planes):
            there = stack.neighbours(plane, trained.along, around.steps)
            others[row] = [there.get(step, -1) for step in around.steps]
            if course:
                at = row, others[row] >= 0
                found = course.towards(frames[row], [on for on, _ in there])
                self._moves[at], self._levels[at] = found
        self._taken = (others >= 0) & (np.abs(self._moves).max(2) <= STRAY)
        self._moves[~self._taken] = 0
        needed = np.unique(others[self._taken])
        self._picks = np.searchsorted(needed, others) * self._taken
        rings = np.repeat(np.arange(len(around.rings)), [len(each) for each in around.rings])
        self._members = rings == np.arange(len(around.rings))[:, None]
        self._rim = int(np.abs(self._moves).max(initial=0))
        self._values, self._measured = self._read(stack, channel, needed.tolist(), seen, drawn)
        self._far = []
        if course and around.long and course.totals:
            self._far = [course.far(frame, around.context) for frame in frames]
            self._fine = CUBIC_REACH * any(rest.any() for _, _, rest in self._far)
            self._far_rim = max(int(np.abs(moves).max()) for _, moves, _ in self._far)
            wider = _wider(seen, self._far_rim + self._fine)
            self._totals = self._zeros(2, len(course.totals), *shape_of(wider))
            known = overlap(wider, drawn)
            for index, total in enumerate(course.totals):
                for into, sums in zip(self._totals, (total.light, total.exposure), strict=True):
                    into[index, *inside(known, wider)] = sums[inside(known, drawn)]

    def __call__(self, planes: Sequence[int]) -> list[Tensor]:
        """The rings' means and then their counts, to be joined along axis 1."""
        rows, shape = [self._rows[plane] for plane in planes], self._shape
        if not len(self._values):
            return [self._zeros(len(rows), 2 * len(self._around), *shape)]
        taken = self._members * self._taken[rows, None]
        levels, where = self._levels[rows, None], (self._picks[rows], self._moves[rows], self._rim)
        means = self._summed(self._values, taken, *where)
        # A neighbour's light is measured from black, which may lie far from the units' zero.
        weights = np.concatenate([taken * levels, taken * (levels - 1) * self._black], 1)
        if self._measured is None:
            sums = self._sent(weights.sum(2))[..., None, None]
        else:
            sums = self._summed(self._measured, weights, *where)
        counts, excess = sums.chunk(2, 1)
        parts = [[means.add_(excess).div_(counts.clamp(min=1e-9))], [counts.expand_as(means)]]
        for into, long in zip(parts, self._long(rows) if self._around.long else (), strict=False):
            into.append(long[:, None])
        return [*parts[0], *parts[1]]

    def _long(self, rows: list[int]) -> tuple[Tensor, Tensor]:
        if not self._far:
            return (none := self._zeros(len(rows), *self._shape)), none
        weights, moves, rests = map(np.array, zip(*(self._far[row] for row in rows), strict=True))
        picks = np.broadcast_to(np.arange(moves.shape[1]), moves.shape[:2])
        sums = [
            self._summed(totals, weights[:, [kind]], picks, moves, self._far_rim)[:, 0]
            for kind, totals in enumerate(self._totals)
        ]
        if self._fine:
            pairs = zip(torch.stack(sums, 1), rests, strict=True)
            sums = list(torch.stack([finely_moved(*each) for each in pairs], 1))
        mean, count = long_mean(sums)
        return mean / self._scaling.unit + self._black, count

    def _summed(
        self, planes: Tensor, weights: Floats, picks: _Whole, moves: _Whole, rim: int
    ) -> Tensor:
        """Batch × sums × rows × columns, of the picked planes after their moves, less the rim."""
        if not rim:
            low, high = picks[weights.any(1)].min(initial=len(planes) - 1), picks.max() + 1
            dense = weights @ (picks[..., None] == np.arange(low, max(high, low + 1)))
            sums = self._sent(dense).flatten(0, 1) @ planes[low:][: dense.shape[2]].flatten(1)
            return sums.view(*weights.shape[:2], *planes.shape[1:])
        rows, columns = (length - 2 * rim for length in planes.shape[1:])
        windows = planes.unfold(1, rows, 1).unfold(2, columns, 1)
        places = self._site.send(np.dstack([picks, rim - moves]))
        each = zip(self._sent(weights), places, strict=True)
        sums = torch.stack([w @ windows[*place.T].flatten(1) for w, place in each])
        return sums.view(*weights.shape[:2], rows, columns)

    def _read(
        self, stack: Stack, channel: int, planes: list[int], seen: Window, drawn: Window
    ) -> tuple[Tensor, Tensor | None]:
        """With a rim, and 0 where nothing was measured; and if there are such gaps, a mask."""
        known = overlap(wider := _wider(seen, self._rim), drawn)
        values, done = self._zeros(len(planes), *shape_of(wider)), 0
        if known != wider:
            values.fill_(np.nan)
        for batch in self._site.batches(planes, shape_of(known)):
            y = stack.read_planes(channel, batch, known, self._site)
            into = values[done : (done := done + len(batch)), *inside(known, wider)]
            into[:] = y.sub_(self._scaling.centre).div_(self._scaling.unit)
        if not (planes and has_gaps(values)):
            return values, None
        measured = torch.eq(values, values, out=torch.empty_like(values))
        return values.nan_to_num_(), measured

    def _sent(self, weights: Floats) -> Tensor:
        sent: Tensor = self._site.send(weights.astype(np.float32))
        return sent

    def _zeros(self, *shape: int) -> Tensor:
        return self._sent(np.zeros(1)).new_zeros(shape)


def _wider(window: Window, rim: int) -> Window:
    return tuple(slice(span.start - rim, span.stop + rim) for span in window)
