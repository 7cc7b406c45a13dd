"""The pixels that never enter the training loss."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gr2r.noise.model import Floats
from gr2r.stacks.stack import Flags, Window

_PERIOD = 257


@dataclass(frozen=True)
class HeldOut:
    """They depend on Y and X alone, so a saved model still knows which pixels it never learnt."""

    share: float
    margin: int = 0
    """How far the noise is shared. Pixels are then held out in blocks, and scored in the middle."""

    @classmethod
    def for_training(cls, pixels: int, margin: int) -> "HeldOut":
        # A small image is memorised sooner, and needs a larger share to show it.
        return cls(float(np.clip(12_000 * (1 + margin) / pixels, 0.07, 0.15)), margin)

    def untrained(self, window: Window) -> Flags:
        rows, columns = (np.arange(s.start, s.stop) // self._block % _PERIOD for s in window)
        return _tickets()[np.ix_(rows, columns)] < self.share

    def scored(self, window: Window) -> Flags:
        """The pixels whose noise is independent of every trained one's."""
        rows, columns = (
            (np.arange(s.start, s.stop) - self.margin) % self._block < self._block - 2 * self.margin
            for s in window
        )
        scored: Flags = self.untrained(window) & np.outer(rows, columns)
        return scored

    @property
    def _block(self) -> int:
        return 6 * self.margin or 1


def lottery(window: Window) -> Floats:
    """A fixed number between 0 and 1 for each place."""
    rows, columns = (np.arange(s.start, s.stop) % _PERIOD for s in window)
    return _tickets()[np.ix_(rows, columns)]


@cache
def _tickets() -> Floats:
    # Of NumPy's generators, only the raw bits are promised never to change.
    return np.random.PCG64(0).random_raw((_PERIOD, _PERIOD)) / 2.0**64
