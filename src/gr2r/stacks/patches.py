"""Training patches that favour signal over empty background."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gr2r.noise import NoiseModel
from gr2r.noise.model import Floats
from gr2r.stacks.tiles import window_around

_CELL = 32
# This share of the patches falls anywhere, so that background is learnt too.
_UNIFORM_SHARE = 0.5


@dataclass(frozen=True)
class Patches:
    y: Floats
    """Patches × rows × columns, with NaN where nothing was measured."""
    held_out: NDArray[np.bool_]
    """Pixels that never enter the training loss."""


class PatchSource:
    """Cuts patches out of planes of any sizes."""

    def __init__(
        self, planes: list[Floats], noise: NoiseModel, side: int, rng: np.random.Generator
    ) -> None:
        self.planes = planes
        self.shape = (
            min(side, max(plane.shape[0] for plane in planes)),
            min(side, max(plane.shape[1] for plane in planes)),
        )
        # A small image is memorised sooner, and needs a larger share to show it.
        share = float(np.clip(12_000 / sum(plane.size for plane in planes), 0.05, 0.15))
        self._held_out = [rng.random(plane.shape, dtype=np.float32) < share for plane in planes]
        cells = np.concatenate([_cells(plane, index) for index, plane in enumerate(planes)])
        self._corners = cells[:, :3].astype(np.int64)
        self._odds = np.cumsum(_weights(cells[:, 3], cells[:, 4], noise))

    def draw(self, count: int, rng: np.random.Generator) -> Patches:
        """Random patches, each under a random flip or quarter turn."""
        y = np.full((count, *self.shape), np.nan)
        held_out = np.zeros(y.shape, dtype=bool)
        picks = np.searchsorted(self._odds, rng.random(count) * self._odds[-1], side="right")
        for i, (index, top, left) in enumerate(self._corners[picks]):
            plane = self.planes[index]
            row, column = rng.integers(_CELL, size=2) + np.array([top, left])
            window = window_around((row, column), self.shape, plane.shape)
            up, along, turn = rng.choice((1, -1), 3)
            for source, batch in ((plane, y), (self._held_out[index], held_out)):
                patch = source[window][::up, ::along]
                if turn < 0 and self.shape[0] == self.shape[1]:
                    patch = patch.T
                batch[i, : patch.shape[0], : patch.shape[1]] = patch
        return Patches(y, held_out)


def _cells(plane: Floats, index: int) -> Floats:
    """A row for each cell of the plane: index, top, left, measured pixels, their mean."""
    tops, lefts = (np.arange(0, length, _CELL) for length in plane.shape)
    count, total = (
        np.add.reduceat(np.add.reduceat(values, tops, 0, dtype=np.float64), lefts, 1)
        for values in (np.isfinite(plane), np.nan_to_num(plane))
    )
    top, left = np.meshgrid(tops, lefts, indexing="ij")
    columns = (np.full(top.shape, index), top, left, count, total / np.maximum(count, 1))
    return np.stack(columns, axis=-1).reshape(-1, 5)


def _weights(count: Floats, mean: Floats, noise: NoiseModel) -> Floats:
    background = np.median(mean[count > 0])
    # Only what stands clear of the noise counts: favouring lucky cells would brighten the result.
    doubt = 3 * np.sqrt(noise.variance(mean) / np.maximum(count, 1))
    signal = count * np.sqrt(np.maximum(np.abs(mean - background) - doubt, 0))
    weights: Floats = _UNIFORM_SHARE * count / count.sum()
    if signal.any():
        weights += (1 - _UNIFORM_SHARE) * signal / signal.sum()
    return weights
