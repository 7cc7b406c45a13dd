"""Recorrupted patches, ready for the network."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gr2r.learning.conditions import Scaling
from gr2r.learning.patches import Patches
from gr2r.noise.model import Floats, NoiseModel, target_of
from gr2r.preparation.gaps import bridged, too_wide
from gr2r.preparation.pyramid import with_pattern

# A patch with fewer gaps than this share teaches too little about them to be worth another pass.
_GAPPY = 0.005


@dataclass(frozen=True)
class Batch:
    """Tensors of patches × planes × rows × columns. Only the two tiles have more than one plane."""

    y1: Tensor
    """A tile, as `Scaling.tile` makes it."""
    y2: Tensor
    trained: Tensor
    """True at the pixels that enter the loss."""
    held_out: Tensor
    """True at the measured pixels that never do."""
    gaps: Tensor
    """True at the missing pixels that can be filled; only for the first patches, which have any."""
    y: Tensor
    """The same tile as `y1`, but not recorrupted."""

    def sent(self, send: Callable[[Tensor], Tensor]) -> "Batch":
        return Batch(*map(send, vars(self).values()))

    def __getitem__(self, patches: slice) -> "Batch":
        return Batch(*(values[patches] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.y1)


def recorrupted(
    patches: Patches, noise: NoiseModel, alpha: float, scaling: Scaling, rng: np.random.Generator
) -> Batch:
    """Split each patch afresh, and put it under its view."""
    y1, y2, neighbours = _split(patches, noise, alpha, rng)
    missing = np.isnan(patches.y)
    gaps = missing & ~too_wide(missing)
    shares = gaps.mean((1, 2))
    order = np.argsort(-shares, kind="stable")
    gappy = min(int((shares > _GAPPY).sum()), -(-len(shares) // 4))

    def arranged(values: np.ndarray) -> np.ndarray:
        return patches.viewed(values)[order]

    def tile(y: Floats, kept: float, neighbours: Floats) -> Tensor:
        parts = bridged(y, scaling.centre), kept * ~missing, neighbours
        return scaling.tile(*map(arranged, parts))

    trained, scored, lost = (
        torch.from_numpy(arranged(each))[:, None]
        for each in (patches.trained, patches.scored, gaps)
    )
    target = scaling.inward(arranged(np.where(missing, scaling.centre, y2)))
    plain = tile(patches.y, 1, patches.neighbours)
    return Batch(tile(y1, 1 - alpha, neighbours), target, trained, scored, lost[:gappy], plain)


def _split(
    patches: Patches, noise: NoiseModel, alpha: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return y1, y2 and the neighbours, whose noise is independent of y2's but for a pattern."""
    y, neighbours = patches.y, patches.neighbours
    if not noise.sensor:
        return *noise.split(y, alpha, rng), neighbours
    y1 = noise.recorrupt(y, alpha, rng, patches.origins)
    if noise.sensor.patterned:
        pattern = noise.pattern(y, alpha, rng.standard_normal(y.shape))
        y1, neighbours = y1 + pattern, with_pattern(neighbours, pattern)
    return y1, target_of(y, y1, alpha), neighbours
