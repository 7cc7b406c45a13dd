"""Which planes a network sees around a plane: the nearest as they are, farther ones as means."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gr2r.noise.model import Floats
from gr2r.settings import MOST_CONTEXT
from gr2r.stacks.arrays import Array
from gr2r.stacks.regions import Step

_DISTANCES = (1, 1), (2, 2), (3, 3), (4, 7), (8, 15), (16, MOST_CONTEXT)
_ALONG = [
    [(side * distance, 0) for distance in range(nearest, farthest + 1)]
    for nearest, farthest in _DISTANCES
    for side in (-1, 1)
]
_ACROSS = [
    [(frame, side) for frame in frames]
    for frames in ((0,), (-3, -2, -1, 1, 2, 3))
    for side in (-1, 1)
]
# The plane itself, each group, and the long mean.
PLANES = 1 + len(_ALONG) + len(_ACROSS) + 1


@dataclass(frozen=True)
class Neighbourhood:
    """The groups of neighbouring planes whose means make a temporal or axial pyramid."""

    context: int = 0
    """Planes on each side."""
    film: bool = False
    """Whether the planes lie along T, and are registered on the frame."""
    depth: bool = False
    """Whether a film's slices above and below are seen too."""

    recorrupted: ClassVar[bool] = False
    """Whether a Monte Carlo draw adds noise to the neighbours too."""

    @cached_property
    def groups(self) -> list[list[Step]]:
        """The steps to the planes of each mean, but for the long mean."""
        return [group for group in self._every_group if group]

    @cached_property
    def positions(self) -> list[int]:
        """Where the plane and each of its means stand among the `PLANES` of a full pyramid."""
        present = [True, *map(bool, self._every_group), self.long]
        return [position for position, there in enumerate(present) if there]

    @cached_property
    def steps(self) -> list[Step]:
        return [step for group in self.groups for step in group]

    @cached_property
    def membership(self) -> Floats:
        """Means × distances: 1 where a mean holds that plane of the frame's own slice."""
        table = np.zeros((len(self), 2 * self.context + 1))
        for row, group in zip(table, self.groups, strict=False):
            row[[self.context + along for along, across in group if not across]] = 1
        return table

    @property
    def long(self) -> bool:
        """Whether the pyramid ends with the long mean, of the frames beyond the context."""
        return self.film and self.context == MOST_CONTEXT

    def gains_of(self, frames: Array) -> Floats:
        """Return the brightness by which each frame is evened out, over the whole field.

        That is 1, since the network follows brightness locally.
        """
        return np.ones(len(frames))

    def __len__(self) -> int:
        return len(self.groups) + self.long

    @property
    def _every_group(self) -> list[list[Step]]:
        return [
            [(t, z) for t, z in group if abs(t) <= self.context and (self.depth or not z)]
            for group in _ALONG + _ACROSS
        ]
