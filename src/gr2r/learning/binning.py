"""Patches of the image at half its size, where targets are twenty times less noisy.

Split with 1 − α a quarter as large and then binned 2×2, y1 is exactly as noisy as at full size, and
y2 has a third of the image's variance. With few photons, the target's noise holds training back.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from torch.nn.functional import avg_pool2d

from gr2r.learning.batches import Batch, recorrupted
from gr2r.learning.losses import Scaling
from gr2r.learning.scales import details, powers
from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.patches import PatchSource

_SHARE = 0.75
# The weight of a patch of full size, whose target is the noisier.
_FULL_SIZE = 0.2
_TRIAL_PATCHES, _MORE_TRIALS = 128, 4
# Detail can be learnt from this share of the noise's power up.
_VISIBLE = 0.12
# If binning multiplies its power by more than this, the binned image teaches the wrong shapes.
_ALIKE = 1.7
# Where the two finest scales are lost in noise, only many pixels can show that they are alike.
# Otherwise the run ends at full size, lest the network draw hairlines that the specimen lacks.
_UNCHECKED_UNTIL = 0.8
# One and a half standard errors of a power that is read from one pixel, in units of the noise's.
_CHANCE = 4.0


def binning_for(
    source: PatchSource, noise: NoiseModel, scaling: Scaling, seed: int
) -> tuple[float, float]:
    """The shares of a batch and of the run to bin: none unless the finest detail scales alike."""
    sensor = noise.sensor
    shared = sensor.kernels is not None or sensor.rows or sensor.columns
    if shared or source.around or not source.holds(2):
        return 0.0, 0.0
    rng = np.random.default_rng([seed, 2])

    each = 4 * math.prod(source.shape)
    count = min(_TRIAL_PATCHES, 32 + 2 * source.pixels // each)  # more would only repeat pixels

    def trial() -> Floats:
        """The powers of the specimen and of the noise, from fine to coarse."""
        patches = source.draw(count, rng, 2)
        patches = replace(patches, y=patches.y.clip(None, source.limit))
        halves = recorrupted(patches, noise, noise.snapped(0.5), scaling, rng)
        return np.array(list(map(powers, details(halves.y1), details(halves.y2))))

    scales, until = trial(), 1.0
    if (scales[:2, 0] <= _VISIBLE * scales[:2, 1]).all():
        each *= count
        more = [trial() for _ in range(min(source.pixels // each, _MORE_TRIALS))]
        (signal, variance), (coarser, _) = np.mean([scales, *more], 0)[1:3]
        error = _CHANCE * variance / math.sqrt(min(source.pixels, (1 + len(more)) * each) / 4)
        until = 1.0 if coarser < _ALIKE * (signal - error) else _UNCHECKED_UNTIL
    for (signal, variance), (coarser, _) in pairwise(scales):
        if signal > _VISIBLE * variance:
            return (_SHARE, until) if coarser < _ALIKE * signal else (0.0, 0.0)
    return _SHARE, until


def binned(
    source: PatchSource,
    count: int,
    noise: NoiseModel,
    alpha: float,
    scaling: Scaling,
    rng: np.random.Generator,
) -> Batch:
    kept, surplus = noise.binning(alpha)
    large = recorrupted(source.draw(count, rng, 2), noise, 1 - kept, scaling, rng)
    y1, trained = avg_pool2d(large.y1, 2), avg_pool2d(large.trained.float(), 2)
    if surplus:
        y1 = scaling.inward(surplus[0].split(scaling.outward(y1), surplus[1], rng)[0])
    # Held-out pixels stay out of the target.
    y2 = avg_pool2d(large.y2 * large.trained, 2) / trained.clamp(min=0.25)
    return Batch(y1, y2, trained, trained == 0, y1[:0])


def mixed(full: Batch, half: Batch) -> Batch:
    parts = vars(full) | {"trained": _FULL_SIZE * full.trained}
    return Batch(*(torch.cat([ours, getattr(half, name)]) for name, ours in parts.items()))
