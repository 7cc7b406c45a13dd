"""Points of the mean–variance curve."""

from dataclasses import dataclass

import numpy as np

from gr2r.calibration.blocks import Blocks
from gr2r.noise.model import Floats

_BINS = 24
_FEWEST_IN_A_BIN = 24
# No real detector follows a two-parameter curve more closely than this.
_MODEL_ERROR = 0.015


@dataclass(frozen=True)
class Points:
    """One entry for each bin of brightness, from dark to bright."""

    blocks: Floats
    """How many blocks the bin holds."""
    mean: Floats
    variance: Floats
    square: Floats
    """The mean of x²."""
    error: Floats
    """The standard error of `variance`, as a fraction of it."""
    colour: Floats
    """Coarse power over fine power in the flattest blocks: 1 for white noise."""
    skewness: Floats
    skewness_error: Floats
    floored: Floats

    @property
    def white(self) -> bool:
        """Whether neighbouring pixels have independent noise, as far as the flattest bins tell."""
        return bool(np.quantile(self.colour, 0.1) < 1.8)


@dataclass(frozen=True)
class _Bin:
    count: int
    blocks: Blocks
    """The flattest of them."""
    colour: float


def points_of(blocks: Blocks, white: bool = False) -> Points:
    """If the noise is known to be `white`, a spectrum that falls to its very end is texture."""
    blocks = blocks[np.argsort(blocks.mean, kind="stable")]
    bins = [flat for members in _bins(blocks) if (flat := _flattest(blocks[members]))]
    textured = white and _textured(Blocks.joined([each.blocks for each in bins]))
    rows = [row for each in bins if (row := _point(each, textured))]
    return Points(*np.array(rows).reshape(-1, 9).T)


def _bins(blocks: Blocks) -> list[slice]:
    """Half the edges share out the blocks and half the range, so that rare bright parts count."""
    count = len(blocks)
    by_count = np.linspace(0, count, _BINS // 2 + 1).astype(int)
    brightness = np.sqrt(blocks.mean - blocks.mean[0])
    by_range = np.searchsorted(brightness, np.linspace(0, brightness[-1], _BINS // 2 + 1))
    edges = [0]
    for edge in np.union1d(by_count, by_range):
        if min(edge - edges[-1], count - edge) >= _FEWEST_IN_A_BIN:
            edges.append(int(edge))
    return [slice(start, stop) for start, stop in zip(edges, [*edges[1:], count], strict=True)]


def _flattest(blocks: Blocks) -> _Bin | None:
    count = len(blocks)
    # Choosing blocks by their own power would choose low noise too, so go by the neighbours'.
    if len(blocks) >= 2 * _FEWEST_IN_A_BIN:
        keep = max(_FEWEST_IN_A_BIN, len(blocks) // 3)
        blocks = blocks[blocks.around <= np.partition(blocks.around, keep - 1)[keep - 1]]
    lit = blocks.fine > 0
    if not lit.any():
        return None
    colour = float(np.median(blocks.coarse[lit] / blocks.fine[lit]))
    # Structure has more coarse power than fine; a hot pixel has far too much of both.
    plain = blocks.coarse <= 2.5 * max(colour, 1) * blocks.fine
    blocks = blocks[plain & (blocks.fine <= 30 * np.quantile(blocks.fine[lit], 0.75))]
    return _Bin(count, blocks, colour)


def _textured(flat: Blocks) -> bool:
    excess = flat.fine - flat.finest
    if len(flat) < _FEWEST_IN_A_BIN:
        return False
    return bool(excess.mean() > max(0.15 * flat.fine.mean(), 4 * excess.std() / np.sqrt(len(flat))))


def _point(flat: _Bin, textured: bool) -> tuple[float, ...] | None:
    count, blocks, colour = flat.count, flat.blocks, flat.colour
    power = blocks.finest if textured else blocks.fine
    variance = float(power.mean())
    if variance == 0:
        return None
    scatter = max(float(power.std()) / variance, 0.25) / np.sqrt(len(blocks))
    # The more structure is left in a bin, the less it is believed.
    leak = 0.15 * max(colour - 1, 0)
    error = float(np.sqrt(scatter**2 + leak**2 + _MODEL_ERROR**2))
    mean, square = float(blocks.mean.mean()), float(blocks.square.mean())
    skew = blocks.third / variance**1.5
    doubt = max(float(skew.std()), 1.0) / np.sqrt(len(blocks))
    floored = float(blocks.floored.mean())
    return count, mean, variance, square, error, colour, float(skew.mean()), doubt, floored
