"""What one channel's network learns from: its batches, and one that is kept for validation."""

import numpy as np
from torch import Tensor

from gr2r.learning.augmentation import with_events
from gr2r.learning.batches import Batch, recorrupted
from gr2r.learning.conditions import Conditions, Scaling
from gr2r.learning.filters import blur
from gr2r.learning.neighbours import Neighbours
from gr2r.learning.patches import PatchSource
from gr2r.learning.recipe import PATCH, Recipe, tempered
from gr2r.noise.model import NoiseModel
from gr2r.stacks.brightness import bulk_limit, bulk_mean
from gr2r.stacks.excerpts import Excerpt

_VALIDATION_PATCHES = 4, 64  # the fewest and the most
_WEIGHED_FROM = 8  # times the variance at the mean: up to here, the error counts as users score it


class TrainingSet:
    """Draws recorrupted, augmented patches from some excerpts of a channel."""

    def __init__(
        self, excerpts: list[Excerpt], noise: NoiseModel, recipe: Recipe, channel: int = 0
    ) -> None:
        self.noise, self.recipe = noise, recipe
        stride = sum(each.planes.size for each in excerpts) // 1_000_000 | 1
        self.values = values = np.concatenate(
            [e.planes[np.isfinite(e.planes)][::stride].astype(float) for e in excerpts]
        )
        centre, limit = bulk_mean(values, noise), bulk_limit(values, noise)
        self.scaling = Scaling(centre, float(np.sqrt(noise.variance(centre)) or values.std() or 1))
        neighbours = Neighbours(excerpts, recipe.context.neighbourhood, channel)
        self.source = PatchSource(excerpts, noise, PATCH, neighbours, limit)
        rng = np.random.default_rng([recipe.seed, 0])
        # More patches than the image holds would only repeat its pixels.
        count = int(np.clip(self.source.pixels // PATCH**2, *_VALIDATION_PATCHES))
        patches = self.source.draw(count, rng)
        self.validation = recorrupted(patches, noise, recipe.alpha, self.scaling, rng)
        self.conditions = Conditions.of(noise, self.scaling, self._contrast(), recipe.context.axis)
        self.recipe = tempered(recipe, self._independent_pixels(), float(self.conditions.contrast))
        self._variance_terms = [float(term) for term in self.conditions[:3]]

    def weights(self, tile: Tensor) -> Tensor:
        """Weigh each pixel's squared error by its input alone, so the best f stays the same."""
        x, (constant, slope, curvature) = blur(tile[:, :1]), self._variance_terms
        return 1 / ((constant + x * (slope + x * curvature)) / _WEIGHED_FROM).clamp(min=1)

    def draw(self, step: int, stream: int = 1) -> Batch:
        """Return fresh patches with fresh noise, decided by the seed and these numbers alone."""
        rng = np.random.default_rng([self.recipe.seed, stream, step])
        patches, around = self.source.draw(self.recipe.batch, rng), self.source.neighbours.around
        if around.film:
            patches = with_events(patches, self.noise, around, rng)
        return recorrupted(patches, self.noise, self.recipe.alpha, self.scaling, rng)

    def _independent_pixels(self) -> float:
        """Count the pixels' worth of noise. Neighbours may share theirs, and planes a pattern."""
        area = max(each.planes[0].size for each in self.source.excerpts)
        repeats = 1 + float(self.conditions.pattern) * (self.source.pixels / area - 1)
        return float(self.source.pixels / repeats / self.noise.sensor.sharing)

    def _contrast(self) -> float:
        """Estimate the specimen's standard deviation, from what y1 and y2 have in common."""
        batch, limit = (
            self.validation,
            (self.source.limit - self.scaling.centre) / self.scaling.unit,
        )
        first, second = (blur(blur(each), 2) for each in (batch.y1[:, :1], batch.y2))
        shared = (first * second)[batch.trained & (first < limit)].mean()
        return float(shared.nan_to_num().clamp(min=0).sqrt())
