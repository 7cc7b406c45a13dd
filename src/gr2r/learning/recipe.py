"""What "choose for me" means: settings from the effort, the data and the device."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from gr2r.learning.context import Context
from gr2r.noise import NoiseModel
from gr2r.settings import Settings

# What the network sees: single planes, a stack's fixed context, or a film.
Kind: TypeAlias = Literal["plane", "stack", "film"]
# For 512×512 pixels: steps from nothing, steps from a primer, and Monte Carlo samples.
_EFFORTS = {"quick": (250, 50, 4), "standard": (800, 240, 8), "best": (3200, 300, 16)}
_REFERENCE_PIXELS = 512 * 512
# α starts here, and comes down over this last share of the run.
_FIRST_ALPHA, _ANNEALED, _STAGES = 0.6, 0.7, 12
# A film's changes are faint beside its noise, so it keeps the cleaner targets for longer.
_FILM_ANNEALED = 0.4
_SMALL, _LARGE = (16, 32, 64), (32, 64, 96)
PATCH = 64  # pixels on a side
_MOST_PASSES = 40  # over the same pixels; with more, a network can learn their noise by heart
_MOST_DIRECT = 150  # steps; more gain only hundredths of a decibel
_QUIET = 0.1  # up to this activity, the few events in every patch are enough


@dataclass(frozen=True)
class Lessons:
    """How much made-up events weigh, beyond the few that every patch of a film has."""

    share: float = 0.0
    """Of the patches: these are shown a second time, with many."""
    weight: float = 1.0


@dataclass(frozen=True)
class Recipe:
    """How one channel is trained."""

    alpha: float
    loss: str
    steps: int
    seed: int
    batch: int
    widths: tuple[int, ...]
    context: Context = field(default_factory=Context)
    architecture: str = "stabilised-unet"
    pace: float = 40
    """Muon's learning rate over AdamW's."""
    rate: float = 1.0
    """The share of both that is used."""
    lessons: Lessons = Lessons()
    thorough: bool = True
    """Whether it has time to try binning, and for a close fit of the direct pass."""
    controlled: bool = False
    """Whether a pass on the plain patch takes the draw's noise out of the gradient."""

    def alpha_at(self, step: int) -> float:
        """A high α teaches quickly, as its target is clean; a low one suits the real image best."""
        if self.controlled:
            return self.alpha
        left = min(
            max(1 - step / self.steps, 0) / (_FILM_ANNEALED if self.context.film else _ANNEALED),
            1,
        )
        # In a few stages, since each α has its own table of draws.
        return self.alpha + round(left * _STAGES) / _STAGES * max(_FIRST_ALPHA - self.alpha, 0)


def completed(
    settings: Settings,
    pixels: int,
    device: str,
    noise: Sequence[NoiseModel] = (),
    kind: Kind = "plane",
) -> Settings:
    """Fill in all that the channels have in common."""
    effort = settings.effort or "standard"
    (stack, plane, samples), film = _EFFORTS[effort], kind == "film"
    steps = plane if kind == "plane" else stack
    # A long run would learn to keep the noise that a measured correlation leaves out.
    if effort == "best" and any(each.sensor.shares_noise for each in noise):
        standard = completed(replace(settings, effort="standard"), pixels, device, noise, kind)
        return replace(standard, effort=effort, samples=settings.samples or samples)
    # More data rewards longer training, and little data is soon memorised.
    # A film's steps take longer, and events take some steps to learn however short it is.
    least, most, power = (0.75, 2.0, 0.5) if film else (0.25, 2.5, 0.5)
    if (effort, kind) == ("best", "plane"):  # the large network goes on gaining from more data
        most, power = 24, 0.6
    scale = min(max((pixels / _REFERENCE_PIXELS) ** power, least), most)
    return replace(
        settings,
        effort=effort,
        steps=settings.steps or round(steps * scale),
        samples=settings.samples or samples,
        seed=settings.seed or 0,
        device=device,
    )


def automatic_alpha(noise: NoiseModel, film: bool = False) -> float:
    """From benchmarks/sweeps.py. A measured correlation is rough, and a high α forgives that.

    But it hides an event among the few photons that it leaves to a frame.
    """
    return noise.snapped(0.5 if noise.sensor.shares_noise and not film else 0.15)


def recipe_for(
    settings: Settings,
    noise: NoiseModel,
    context: Context | None = None,
    frames: int = 1,
    pixels: int = 0,
) -> Recipe:
    """The recipe for one channel, from completed settings."""
    assert settings.steps is not None
    context = context or Context()
    film = context.film
    recipe = Recipe(
        alpha=noise.snapped(settings.alpha) if settings.alpha else automatic_alpha(noise, film),
        loss=settings.loss or noise.default_loss,
        steps=settings.steps,
        seed=settings.seed or 0,
        # A GPU takes many more patches in about the same time.
        batch=4 if settings.device == "cpu" else 32,
        widths=(24, 48),
        context=context,
        thorough=settings.effort != "quick",
    )
    if not context.axis:
        # To an NVIDIA card, a step of either takes about as long as its launch.
        card = str(settings.device).startswith("cuda") and settings.effort == "standard"
        widths = _LARGE if card or settings.effort == "best" else _SMALL
        return replace(recipe, architecture="primed-unet", widths=widths, pace=12, controlled=True)
    if film:
        return _for_a_film(recipe, frames)
    # A wider network would learn a small stack's noise by heart.
    return replace(recipe, widths=(32, 64), pace=20) if pixels > 2 * _REFERENCE_PIXELS else recipe


def within_reason(recipe: Recipe, usual: int, pixels: int) -> Recipe:
    """Keep to the `usual` schedule if a longer one would go over these pixels too many times.

    The loop then takes the further steps at a low rate, and keeps them only if they clearly help.
    """
    passes = recipe.steps * recipe.batch * PATCH**2 / pixels
    return replace(recipe, steps=min(recipe.steps, usual)) if passes > _MOST_PASSES else recipe


def going_on(recipe: Recipe, architecture: str, widths: Sequence[int]) -> Recipe:
    """From a trained network of this build, which long steps would throw off."""
    pace = recipe.pace if recipe.controlled else recipe.pace / 2
    return replace(recipe, architecture=architecture, widths=tuple(widths), pace=pace)


def direct_recipe(recipe: Recipe, steps_done: int) -> Recipe:
    """For the direct pass of a network that was trained by `recipe`."""
    steps = -(-steps_done // (2 if recipe.controlled and recipe.thorough else 5))
    return replace(recipe, steps=min(steps, _MOST_DIRECT), pace=8, rate=0.25)


def _for_a_film(recipe: Recipe, frames: int) -> Recipe:
    """From benchmarks/films.py and benchmarks/context.py."""
    recipe = replace(recipe, architecture="temporal-unet")
    if recipe.context.moving:
        return replace(recipe, pace=30)
    # Where structures stay in place, what is measured is a trace. Events must then hold their own
    # against the film's real error, which grows with its changes and falls with its length.
    stress = min(200 * max(recipe.context.activity - _QUIET, 0) + (42 / frames) ** 3, 20)
    share = min(stress / 16, 0.5)
    # Little is left to learn but from noisy targets, which a small, slow network fits least.
    return replace(recipe, widths=(16, 32), pace=12, lessons=Lessons(share, max(stress / 2, 4)))
