"""Points of the mean–variance curve."""

from dataclasses import dataclass

import numpy as np

from gr2r.calibration.blocks import Blocks
from gr2r.noise.model import Floats

_BINS, _FEWEST_IN_A_BIN = 24, 24  # enough to show a bend, each with a variance good to 5 %
_MODEL_ERROR = 0.015  # no real detector follows a two-parameter curve more closely
_FLAT_ONE_IN = 3  # of a bin's blocks are measured
_WHITEST, _COLOURED = 0.1, 1.8  # if even this share of the bins has this colour, it is the noise's
_SMOOTH = 8  # a colour that enlarging or blurring gives, and a texture in noise does not
_STRUCTURE = 2.5  # a block with this much more colour than its bin holds an edge
_HOT, _USUAL = 30, 0.75  # one with this many times the power of this quantile holds a hot pixel
_TEXTURE, _ERRORS = 0.15, 4  # the fall in power, from fine to finest, that matters and is clear
_LEAST_SCATTER = 0.25  # of a block's power, from its few coefficients alone
_LEAK = 0.15  # the share of a bin's excess colour that may have reached its fine power
_EDGES = 0.01  # the share that reaches all frequencies alike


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
        return bool(np.quantile(self.colour, _WHITEST) < _COLOURED)

    @property
    def smooth(self) -> bool:
        """Whether even they hold next to no fine noise."""
        return bool(np.quantile(self.colour, _WHITEST) > _SMOOTH)


@dataclass(frozen=True)
class _Bin:
    count: int
    blocks: Blocks
    """The flattest of them."""
    colour: float


def points_of(blocks: Blocks, textures: bool = False) -> Points:
    """Where there may be `textures`, a spectrum that falls to its very end is read only there."""
    blocks = blocks[np.argsort(blocks.level, kind="stable")]
    bins = [flat for members in _bins(blocks) if (flat := _flattest(blocks[members]))]
    textured = textures and _textured(Blocks.joined([each.blocks for each in bins]))
    rows = [row for each in bins if (row := _point(each, textured))]
    return Points(*np.array(sorted(rows, key=lambda row: row[1])).reshape(-1, 9).T)


def _bins(blocks: Blocks) -> list[slice]:
    """Half the edges share out the blocks and half the range, so that rare bright parts count."""
    count = len(blocks)
    by_count = np.linspace(0, count, _BINS // 2 + 1).astype(int)
    brightness = np.sqrt(blocks.level - blocks.level[0])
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
        keep = max(_FEWEST_IN_A_BIN, len(blocks) // _FLAT_ONE_IN)
        blocks = blocks[blocks.around <= np.partition(blocks.around, keep - 1)[keep - 1]]
    lit = blocks.fine > 0
    if not lit.any():
        return None
    colour = float(np.median(blocks.coarse[lit] / blocks.fine[lit]))
    # Structure has more coarse power than fine; a hot pixel has far too much of both.
    plain = blocks.coarse <= _STRUCTURE * max(colour, 1) * blocks.fine
    blocks = blocks[plain & (blocks.fine <= _HOT * np.quantile(blocks.fine[lit], _USUAL))]
    return _Bin(count, blocks, colour)


def _textured(flat: Blocks) -> bool:
    excess = flat.fine - flat.finest
    if len(flat) < _FEWEST_IN_A_BIN:
        return False
    error = excess.std() / np.sqrt(len(flat))
    return bool(excess.mean() > max(_TEXTURE * flat.fine.mean(), _ERRORS * error))


def _point(flat: _Bin, textured: bool) -> tuple[float, ...] | None:
    count, blocks, colour = flat.count, flat.blocks, flat.colour
    if (finest := float(blocks.finest.mean())) == 0:
        return None
    excess = blocks.fine - blocks.finest
    fall, chance = (float(x) / finest for x in (excess.mean(), excess.std() / len(blocks) ** 0.5))
    power = blocks.finest if textured or fall > max(_TEXTURE, _ERRORS * chance) else blocks.fine
    variance = float(power.mean())
    scatter = max(float(power.std()) / variance, _LEAST_SCATTER) / np.sqrt(len(blocks))
    # A spectrum that ends level shows that little got this far, but for what block edges spread.
    structure = max(colour - 1, 0)
    leak = min(_LEAK * structure, max(fall, 0) + chance + _EDGES * structure)
    error = float(np.sqrt(scatter**2 + leak**2 + _MODEL_ERROR**2))
    mean, square = float(blocks.mean.mean()), float(blocks.square.mean())
    skew = blocks.third / variance**1.5
    unsure = max(float(skew.std()), 1.0) / np.sqrt(len(blocks))
    floored = float(blocks.floored.mean())
    return count, mean, variance, square, error, colour, float(skew.mean()), unsure, floored
