"""The pixels that never enter the training loss."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Array, beside, library_of
from gr2r.stacks.regions import Window, shape_of
from gr2r.stacks.stack import Flags

_PERIOD = 257


@dataclass(frozen=True)
class HeldOut:
    """The pixels kept out of the loss. Y and X alone decide, so a saved model still knows them."""

    share: float
    margin: int = 0
    """How far the noise is shared. Pixels are then held out in blocks, and scored in the middle."""

    @classmethod
    def for_training(cls, pixels: int, margin: int) -> "HeldOut":
        # A small image is memorised sooner, and needs a larger share to show it.
        return cls(float(np.clip(12_000 * (1 + margin) / pixels, 0.07, 0.15)), margin)

    def masks(self, window: Window) -> tuple[Flags, Flags]:
        """The untrained pixels, and those of them whose noise no trained pixel shares."""
        places = [np.arange(span.start, span.stop) for span in window]
        rows, columns = (each // self._block % _PERIOD for each in places)
        untrained = self._chosen.take(rows, 0).take(columns, 1)
        if not self.margin:
            return untrained, untrained
        down, across = (
            (each - self.margin) % self._block < self._block - 2 * self.margin for each in places
        )
        return untrained, untrained & down[:, None] & across

    @cached_property
    def _chosen(self) -> Flags:
        return _uniform_table() < self.share

    @property
    def _block(self) -> int:
        return 6 * self.margin or 1


def uniform_at(windows: list[Window], like: Array) -> Array:
    """A uniform draw for each place of each window, the same every time."""
    rows, columns = shape_of(windows[0])
    table = library_of(like).tile(
        beside(_uniform_table(), like), (2 + rows // _PERIOD, 2 + columns // _PERIOD)
    )
    corners = ([span.start % _PERIOD for span in window] for window in windows)
    return library_of(like).stack([table[top:, left:][:rows, :columns] for top, left in corners])


@cache
def _uniform_table() -> Floats:
    # Of NumPy's generators, only the raw bits are promised never to change.
    return np.random.PCG64(0).random_raw((_PERIOD, _PERIOD)) / 2.0**64
