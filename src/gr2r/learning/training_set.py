"""What one channel's network learns from: its batches, and one that is kept for validation."""

import numpy as np
import torch
from torch import Tensor

from gr2r.learning.batches import Batch, recorrupted
from gr2r.learning.binning import binned, binning_for, mixed
from gr2r.learning.lessons import film_batch
from gr2r.learning.losses import Scaling, excess_variance, variance_at, variance_terms
from gr2r.learning.recipe import PATCH, Recipe
from gr2r.learning.scales import blur
from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.brightness import bulk_limit, bulk_mean
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.gaps import bridged
from gr2r.stacks.hiding import hidden, hidden_in_rings, to_hide
from gr2r.stacks.patches import PatchSource
from gr2r.stacks.surroundings import Surroundings

_VALIDATION_PATCHES = 96
_WEIGHED_FROM = 8  # times the variance at the mean: up to here, the error counts as users score it


class TrainingSet:
    def __init__(
        self, excerpts: list[Excerpt], noise: NoiseModel, recipe: Recipe, channel: int = 0
    ) -> None:
        self.noise, self.recipe = noise, recipe
        stride = sum(each.planes.size for each in excerpts) // 1_000_000 | 1
        self.values = np.concatenate(
            [e.planes[np.isfinite(e.planes)][::stride].astype(float) for e in excerpts]
        )
        self.scaling, self.limit = _scaling(self.values, noise), bulk_limit(self.values, noise)
        self.curve = variance_terms(noise, self.scaling)
        rng = np.random.default_rng([recipe.seed, 0])
        surroundings = Surroundings(excerpts, recipe.context.neighbourhood, channel)
        self.source = PatchSource(excerpts, noise, PATCH, surroundings, self.limit)
        patches = self.source.draw(_VALIDATION_PATCHES, rng)
        self.validation = recorrupted(patches, noise, recipe.alpha, self.scaling, rng)
        share = self._binned_until = 0.0
        if recipe.thorough:
            share, self._binned_until = binning_for(self.source, noise, self.scaling, recipe.seed)
        self._binned_patches = round(share * recipe.batch)

    def weights(self, y1: Tensor) -> Tensor:
        """Of each pixel's squared error. They depend on y1 alone, so the best f stays the same."""
        return 1 / excess_variance(variance_at(blur(y1[:, :1]), self.curve), _WEIGHED_FROM)

    def drawn_twice(self) -> tuple[Batch, Batch]:
        """Return two independent splits of the same patches, with the plain ones as their `y`."""
        rng = np.random.default_rng([self.recipe.seed, 5])
        count = min(_VALIDATION_PATCHES, 16 + self.source.pixels // PATCH**2)  # or they repeat
        patches = self.source.draw(count, rng, whole=True)
        first, second = (
            recorrupted(patches, self.noise, self.recipe.alpha, self.scaling, rng, plain=True)
            for _ in range(2)
        )
        return first, second

    def with_hidden_pixels(self) -> Batch:
        """Unsplit patches: y1 has holes, and y2 holds their pixels, which `held_out` marks."""
        rng, gap = np.random.default_rng([self.recipe.seed, 3]), self.noise.sensor.margin
        patches, alpha = self.source.draw(_VALIDATION_PATCHES, rng), self.noise.snapped(0.5)
        y, measured = patches.y, np.isfinite(patches.y)
        pixels = to_hide(patches.scored, gap, 1) & measured
        noise = (self.noise.recorrupt(y, alpha, rng, patches.origins) - y) * (1 / alpha - 1) ** 0.5
        pattern = self.noise.pattern(y, 0.5, rng.standard_normal(y.shape))
        y1 = hidden(y, pixels, gap, noise + pattern)
        y1, y2 = (bridged(each, self.scaling.centre) for each in (y1, y))
        rings = hidden_in_rings(patches.rings, pixels, gap, pattern)
        seen = self.scaling.with_rings(patches.moved(y1), patches.moved(rings))
        marked = torch.from_numpy(patches.moved(pixels))[:, None]
        return Batch(seen, self.scaling.inward(patches.moved(y2)), ~marked, marked, seen[:0])

    def plan(self, step: int) -> tuple[float, int]:
        """The α of a step, and how many of its patches are binned."""
        done = min(step / self.recipe.steps, 1)
        halved = self._binned_patches if done <= self._binned_until else 0
        # Binned patches already give the clean targets that a high α is for.
        alpha = self.recipe.alpha if halved else self.recipe.alpha_at(step)
        return self.noise.snapped(alpha), halved

    def draw(self, step: int) -> Batch:
        """Fresh patches and fresh noise, decided by the seed and the step alone."""
        rng, (alpha, halved) = np.random.default_rng([self.recipe.seed, 1, step]), self.plan(step)
        patches = self.source.draw(self.recipe.batch - halved, rng)
        if self.source.around.film:
            return film_batch(patches, self.noise, alpha, self.recipe, self.scaling, rng)
        full = recorrupted(patches, self.noise, alpha, self.scaling, rng, self.recipe.controlled)
        if not halved:
            return full
        return mixed(full, binned(self.source, halved, self.noise, alpha, self.scaling, rng))


def _scaling(values: Floats, noise: NoiseModel) -> Scaling:
    centre = bulk_mean(values, noise)
    return Scaling(centre, float(np.sqrt(noise.variance(centre)) or values.std() or 1.0))
