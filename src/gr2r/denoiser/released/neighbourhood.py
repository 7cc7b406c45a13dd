"""The neighbouring planes that the released networks see."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from gr2r.noise.model import Floats
from gr2r.preparation.motion import cells_of
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.arrays import Array
from gr2r.stacks.regions import Step

# The frames that each mean takes from the slices above and below, by their distance.
_BESIDE = range(1), range(1, 3), range(3, 9)
_CELL, _CLEAR, _DIMMEST = 16, 4, 0.02


class DyadicNeighbourhood(Neighbourhood):
    """Means at the distances 1, 2, 3–4, 5–8 and so on; only a film has its two sides apart."""

    recorrupted = True

    @cached_property
    def groups(self) -> list[list[Step]]:
        edges = sorted({0, self.context, *(2**i for i in range(self.context.bit_length()))})
        sides = [(-1,), (1,)] if self.film else [(-1, 1)]
        groups = [
            [(side * distance, 0) for distance in range(inner + 1, outer + 1) for side in each]
            for inner, outer in pairwise(edges)
            for each in sides
        ]
        near = range(-self.context, self.context + 1)
        beside = [[(t, z) for t in near for z in (-1, 1) if abs(t) in each] for each in _BESIDE]
        return groups + [group for group in beside if group and self.depth]

    def gains_of(self, frames: Array) -> Floats:
        """Return each frame's light over their mean, as far as the whole field shares a change."""
        side = max(min(_CELL, min(frames.shape[1:]) // 4), 1)
        cells = cells_of(frames, side)
        if (lit := cells.mean(0) > 0).sum() < _CELL // 2:
            return np.ones(len(frames))
        cells, mean = cells[:, lit], cells[:, lit].mean(0)
        gains = cells.sum(1) / mean.sum()
        for _ in range(4):  # a cell that fires must not count as light on the whole field
            misfit = (cells - gains[:, None] * mean) / np.sqrt(mean)
            limit = 3 * np.abs(misfit).mean(1, keepdims=True)
            gains = gains + (misfit := misfit.clip(-limit, limit)) @ np.sqrt(mean) / mean.sum()
        chance, time = (
            (misfit**2).mean(1) / mean.sum(),
            np.arange(len(frames)) - (len(frames) - 1) / 2,
        )
        # Bleaching is smooth, so it is known far better than any one frame's flicker.
        basis = np.linalg.qr(np.vander(time, min(len(frames), 3)))[0]
        trend = np.exp(basis @ (basis.T @ np.log(gains.clip(_DIMMEST)))) - 1
        flicker = gains - 1 - trend
        trend *= _beyond(float(trend @ trend), _CLEAR**2 * chance.mean())
        steady = _beyond(float(np.mean(flicker**2)), _CLEAR * chance.mean())
        flicker *= np.maximum(_beyond(flicker**2, _CLEAR**2 * chance), steady)
        return np.asarray(np.maximum(1 + trend + flicker, _DIMMEST))


def _beyond(power: Floats | float, chance: Floats | float) -> Floats:
    """The share of a change to believe."""
    return np.asarray(np.maximum(1 - chance / (power + 1e-30), 0))
