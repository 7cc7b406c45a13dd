"""What "choose for me" means: settings from the effort, the data and the device."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gr2r.learning.context import Context
from gr2r.noise import NoiseModel
from gr2r.settings import Settings

# For 512×512 pixels: steps for single planes, steps with context, and Monte Carlo samples.
_EFFORTS = {"quick": (50, 110, 4), "standard": (240, 360, 8), "best": (480, 1200, 16)}
_REFERENCE_PIXELS = 512 * 512
PATCH = 64  # pixels on a side
_MOST_PASSES = 40  # over the same pixels; with more, a network can learn their noise by heart
_MOST_DISTILLATION = 200  # steps
_CLEAR_CONTRAST = 0.5  # in σ: a specimen with less has less to teach
_FURTHER_RATE = 0.15  # of the full learning rate, for any steps beyond the recipe's


@dataclass(frozen=True)
class Recipe:
    """How one channel is trained."""

    alpha: float
    loss: str
    steps: int
    seed: int
    batch: int
    context: Context = field(default_factory=Context)
    rates: tuple[float, float] = 0.008, 0.0008
    """The highest learning rates of Muon and of AdamW."""

    def rate_share(self, steps_done: int) -> float:
        """Return the share of the learning rates: up for a tenth of the run, and then down."""
        done = (steps_done + 1) / self.steps
        return min(10 * done, (1 - done) / 0.9 + 0.02, 1) if done <= 1 else _FURTHER_RATE


def completed(
    settings: Settings,
    pixels: int,
    device: str,
    noise: Sequence[NoiseModel] = (),
    context: bool = False,
) -> Settings:
    """Fill in all the settings that the channels have in common."""
    effort = settings.effort or "standard"
    # A long run would learn to keep the noise that a measured correlation leaves out.
    shared = any(each.sensor.shares_noise for each in noise)
    length = "standard" if effort == "best" and shared else effort
    steps, samples = _EFFORTS[length][context], _EFFORTS[effort][2]
    # More data rewards longer training, and little data is soon memorised.
    scale = min(max((pixels / _REFERENCE_PIXELS) ** 0.5, 0.25), 8 if length == "best" else 1.9)
    return replace(
        settings,
        effort=effort,
        steps=settings.steps or round(steps * scale),
        samples=settings.samples or samples,
        seed=settings.seed or 0,
        device=device,
    )


def automatic_alpha(noise: NoiseModel, film: bool = False) -> float:
    """Choose α. A high one forgives a roughly measured correlation, but hides a film's events."""
    return noise.snapped(0.5 if noise.sensor.shares_noise and not film else 0.15)


def recipe_for(settings: Settings, noise: NoiseModel, context: Context | None = None) -> Recipe:
    """Return the recipe for one channel, from completed settings."""
    assert settings.steps is not None
    context = context or Context()
    alpha = settings.alpha or automatic_alpha(noise, context.neighbourhood.film)
    return Recipe(
        alpha=noise.snapped(alpha),
        loss=settings.loss or noise.default_loss,
        steps=settings.steps,
        seed=settings.seed or 0,
        # A GPU takes many more patches in about the same time.
        batch=4 if settings.device == "cpu" else 32,
        context=context,
    )


def within_reason(recipe: Recipe, usual: int, pixels: int) -> Recipe:
    """Keep to the `usual` schedule if a longer one would go over these pixels too many times.

    The loop then takes the further steps at a low rate, and keeps them only if they clearly help.
    """
    passes = recipe.steps * recipe.batch * PATCH**2 / pixels
    return replace(recipe, steps=min(recipe.steps, usual)) if passes > _MOST_PASSES else recipe


def tempered(recipe: Recipe, independent_pixels: float, contrast: float) -> Recipe:
    """Lower the learning rates where there is little to learn from but noise.

    The pretrained weights are then the better guess, by more than held-out pixels can show.
    """
    evidence = independent_pixels / _REFERENCE_PIXELS * min(contrast / _CLEAR_CONTRAST, 1) ** 2
    share = min(evidence**0.5, 1)
    return replace(recipe, rates=(share * recipe.rates[0], share * recipe.rates[1]))


def distillation_recipe(recipe: Recipe, steps_done: int) -> Recipe:
    """Return the recipe that distils a network which was trained by `recipe`."""
    steps = min(max(-(-steps_done // 2), 1), _MOST_DISTILLATION)
    return replace(recipe, steps=steps, rates=(recipe.rates[0] / 2, recipe.rates[1] / 2))
