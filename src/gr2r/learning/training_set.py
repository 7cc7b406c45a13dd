"""What one channel's network learns from: its batches, and one that is kept for validation."""

import numpy as np

from gr2r.learning.batches import Batch, recorrupted
from gr2r.learning.binning import binned, binning_for, mixed
from gr2r.learning.losses import Scaling
from gr2r.learning.recipe import Recipe
from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.patches import PatchSource

_PATCH, _VALIDATION_PATCHES = 64, 96


class TrainingSet:
    def __init__(self, excerpts: list[Excerpt], noise: NoiseModel, recipe: Recipe) -> None:
        self.noise, self.recipe = noise, recipe
        stride = sum(each.planes.size for each in excerpts) // 1_000_000 | 1
        self.values = np.concatenate([e.planes[np.isfinite(e.planes)][::stride] for e in excerpts])
        self.scaling = _scaling(self.values, noise)
        rng = np.random.default_rng([recipe.seed, 0])
        self.source = PatchSource(excerpts, noise, _PATCH, len(recipe.context.weights))
        patches = self.source.draw(_VALIDATION_PATCHES, rng)
        self.validation = recorrupted(patches, noise, recipe.alpha, self.scaling, rng)
        share, self._binned_until = binning_for(self.source, noise, self.scaling, recipe.seed)
        self._binned_patches = round(share * recipe.batch)

    def plan(self, step: int) -> tuple[float, int]:
        """The α of a step, and how many of its patches are binned."""
        halved = self._binned_patches if step <= self._binned_until * self.recipe.steps else 0
        # Binned patches already give the clean targets that a high α is for.
        alpha = self.recipe.alpha if halved else self.recipe.alpha_at(step)
        return self.noise.snapped(alpha), halved

    def draw(self, step: int) -> Batch:
        """Fresh patches and fresh noise, decided by the seed and the step alone."""
        rng, (alpha, halved) = np.random.default_rng([self.recipe.seed, 1, step]), self.plan(step)
        patches = self.source.draw(self.recipe.batch - halved, rng)
        full = recorrupted(patches, self.noise, alpha, self.scaling, rng)
        if not halved:
            return full
        return mixed(full, binned(self.source, halved, self.noise, alpha, self.scaling, rng))


def _scaling(values: Floats, noise: NoiseModel) -> Scaling:
    # A hot pixel should not set the scale, but in sparse counts the rare pixels are the image.
    low, high = np.quantile(values, (1e-4, 1 - 1e-4))
    values = values.clip(low, high) if high > low else values
    centre = float(values.mean())
    return Scaling(centre, float(np.sqrt(noise.variance(centre)) or values.std() or 1.0))
