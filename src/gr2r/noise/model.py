"""What every noise model provides. Equations are numbered as in Monroy et al., CVPR 2025."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import Field, dataclass, field, fields, replace
from functools import lru_cache
from numbers import Real
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr2r.errors import InputError
from gr2r.findings import Finding, finding, warn
from gr2r.noise.sensor import Origin, Sensor, part_of
from gr2r.noise.tails import tail_table, with_tails
from gr2r.settings import checked_alpha

Floats: TypeAlias = NDArray[np.float64]
# A NumPy array or a torch tensor: the likelihoods use arithmetic and the `log` they are handed.
Values: TypeAlias = Any
Log: TypeAlias = Callable[[Values], Values]
# The values that a parameter may take: in words, and as a test.
Bound: TypeAlias = tuple[str, Callable[[float], bool]]
FINITE: Bound = "a finite number", lambda number: True
POSITIVE: Bound = "above zero", lambda number: number > 0
NOT_NEGATIVE: Bound = "zero or more", lambda number: number >= 0
COUNT: Bound = "a whole number from 1", lambda number: 1 <= number < 1e9 and number.is_integer()


def about(meaning: str, bound: Bound = FINITE) -> dict[str, object]:
    """A parameter's metadata: its tooltip, and the values that it may take."""
    return {"meaning": meaning, "bound": bound}


def target_of(y: Floats, y1: Floats, alpha: float) -> Floats:
    """y2, the rest of y: eq. 13."""
    return (y - (1 - alpha) * y1) / alpha


def snap_notice(wanted: float, alpha: float) -> list[Finding]:
    moved = finding("alpha_moved", wanted=wanted, alpha=alpha)
    return [] if math.isclose(wanted, alpha) else [moved]


@dataclass(frozen=True)
class NoiseModel(ABC):
    """The distribution of a pixel y given its clean value x, in the image's own units."""

    name: ClassVar[str]
    """How the model is spelt in files and on the command line."""
    title: ClassVar[str] = ""
    """What the docks call it, if not by its class."""
    detectors: ClassVar[str]
    """Which detectors it describes."""
    noisy: ClassVar[bool] = True
    additive: ClassVar[bool] = False
    """Whether the noise is the same at every brightness."""
    shot_noise: ClassVar[bool] = False
    """Whether the variance rises in a straight line, by a gain from an offset."""
    default_loss: ClassVar[str] = "mse"

    sensor: Sensor = field(default=Sensor(), kw_only=True, repr=False, compare=False)
    """Correlation, stripes, clipping and each pixel's own offset. Calibration fills it in."""
    origin: str = field(default="", kw_only=True, repr=False, compare=False)
    """What the numbers were measured from, if they were."""

    @classmethod
    def parameters(cls) -> list[Field[Any]]:
        return [each for each in fields(cls) if each.metadata]

    @classmethod
    def display_name(cls) -> str:
        """Return the name that users read."""
        return cls.title or cls.__name__

    def numbers(self) -> dict[str, float]:
        return {each.name: getattr(self, each.name) for each in self.parameters()}

    @property
    def photon(self) -> float:
        """One photon in grey levels, as the variance counts it; 0 if the model counts none."""
        return self.numbers().get("gain", 0.0)

    @property
    def black(self) -> float:
        """The grey level of no light."""
        return self.numbers().get("offset", 0.0)

    @property
    def pulse_spread(self) -> float:
        """The variance of one photon's pulse over its squared mean; 0 if it counts none."""
        return 0.0

    def with_sensor(self, sensor: Sensor) -> Self:
        """With as much of `sensor` as this model's split can use."""
        return replace(self, sensor=sensor)

    def __post_init__(self) -> None:
        for parameter in self.parameters():
            value, bound = getattr(self, parameter.name), parameter.metadata["bound"]
            number = float(value) if isinstance(value, Real) else math.nan
            if isinstance(value, bool) or not (math.isfinite(number) and bound[1](number)):
                raise InputError(
                    f"The {type(self).__name__} model's {parameter.name} must be {bound[0]}, "
                    f"not {value}.",
                    parameter.name,
                )
            object.__setattr__(self, parameter.name, int(number) if bound is COUNT else number)

    def corrupt(self, x: ArrayLike, rng: np.random.Generator) -> Floats:
        """Draw a measurement of the clean image `x`, by the formula alone. NaN stays NaN."""
        return self._where_finite(x, lambda x: self._draw_y(x, rng))

    def split(self, y: ArrayLike, alpha: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Turn one measurement into two, with mean x and variances V/(1−α) and V/α.

        Pixels that the sensor clipped first get back a draw of what they lost.
        """
        y = np.asarray(y, dtype=np.float64)
        alpha, wanted = self.snapped(checked_alpha(alpha)), alpha
        self.check(y)
        warn(snap_notice(wanted, alpha))
        model = replace(self, sensor=self.sensor.for_planes({y.shape[-2:]}))._suited_to(y)
        if self.sensor and y.ndim >= 2:
            self.sensor.check_fits(y.shape)
            for limit, side in self.sensor.limits():
                y = with_tails(y, limit, self.tails(limit, side), rng)
            y1 = model.recorrupt(y, alpha, rng, (0, 0))
            if self.sensor.patterned:
                y1 += self.pattern(y, alpha, rng.standard_normal(y.shape[-2:]))
        else:
            y1 = model._unshared_y1(y, alpha, rng, None)
        return y1, target_of(y, y1, alpha)

    def _suited_to(self, y: Floats) -> Self:
        """Return this model, with whatever its split has to read from the pixels."""
        return self

    def recorrupt(
        self, y: Floats, alpha: float, rng: np.random.Generator, origin: Origin
    ) -> Floats:
        """y1 (eq. 12), for planes that begin at `origin` on the detector."""
        return y + self.shared(self.added_noise(y, alpha, rng, origin), alpha, rng, origin)

    def added_noise(
        self, y: Floats, alpha: float, rng: np.random.Generator, origin: Origin
    ) -> Floats:
        """y1 − y as it would be if no pixel shared its noise. 0 where there is no noise."""
        variances = self.sensor.own_variances
        own = None if variances is None else part_of(variances, y.shape, origin)
        known = np.isfinite(y) & ~self.sensor.clipped(y)
        return np.where(known, self._unshared_y1(y, alpha, rng, own) - y, 0.0)

    def _unshared_y1(
        self, y: Floats, alpha: float, rng: np.random.Generator, variances: Floats | None
    ) -> Floats:
        """Draw y1 for planes that may hold NaN, whose pixels have these `variances` beyond V."""
        y1 = self._where_finite(y, lambda y: self._draw_y1(y, alpha, rng))
        if variances is None:
            return y1
        louder: Floats = np.sqrt(np.maximum(1 + variances / self.variance(y).clip(1e-300), 0))
        return y + (y1 - y) * louder

    def shared(
        self, excess: Floats, alpha: float, rng: np.random.Generator, origin: Origin
    ) -> Floats:
        """y1 − y, whose covariance is α/(1−α) times the noise's, between pixels as within one."""
        excess = self.sensor.spread(excess, origin)
        if not (self.sensor.rows or self.sensor.columns):
            return excess
        return excess + math.sqrt(alpha / (1 - alpha)) * self.sensor.stripes(
            excess.shape, origin, rng
        )

    def pattern(self, y: Floats, alpha: float, normal: Floats) -> Floats:
        """The share of y1 − y that stands for the fixed pattern: one `normal` serves all planes."""
        variance = np.where(np.isfinite(y) & ~self.sensor.clipped(y), self.pattern_variance(y), 0)
        return np.sqrt(alpha / (1 - alpha) * variance) * normal

    def pattern_variance(self, x: ArrayLike) -> Floats:
        return self.sensor.pattern_variance(np.asarray(x, dtype=np.float64) - self.black)

    def skewness_at(self, x: Floats) -> Floats:
        """Return the noise's skewness at a mean `x`."""
        return np.full_like(x, self.numbers().get("skewness", 0.0))

    def variance(self, x: ArrayLike) -> Floats:
        """V, the variance of a pixel whose mean is `x`."""
        return np.maximum(self.variance_curve(np.asarray(x, dtype=np.float64)), 0.0)

    def tails(self, limit: float, side: int) -> Floats:
        """Return the `tail_table` of a floor (`side` −1) or a ceiling (1)."""
        return _tails(
            self, limit, side, self.sensor.read_noise, self.sensor.excess, self.sensor.step
        )

    def lit(self, y: Floats, x: Floats, light: Floats, rng: np.random.Generator) -> Floats:
        """y, a measurement of x, had there been more `light` (in photons, if it counts them)."""
        added = self.photon * rng.poisson(light) if self.photon else light
        return np.minimum(y + added, self.mean_range[1])

    def check(self, y: Floats) -> None:  # noqa: B027 (most models accept any value)
        """Refuse pixel values that this noise cannot have produced."""

    def snapped(self, alpha: float) -> float:
        """The nearest α with which this noise can be split."""
        return alpha

    @property
    def mean_range(self) -> tuple[float, float]:
        """The means between which the variance is positive and the likelihood is defined."""
        return -math.inf, math.inf

    @abstractmethod
    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        """−log p(y2 | f) up to a constant (Table 1), scaled to a slope of (f − y2)/V(f)."""

    @abstractmethod
    def variance_curve(self, x: Floats) -> Floats:
        """The formula for V, which goes on below zero outside `mean_range`."""

    @abstractmethod
    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats: ...

    @staticmethod
    def _where_finite(values: ArrayLike, draw: Callable[[Floats], Floats]) -> Floats:
        values = np.asarray(values, dtype=np.float64)
        finite = np.isfinite(values)
        if values.ndim and finite.all():
            return draw(values)
        drawn = np.full(values.shape, np.nan)
        drawn[finite] = draw(values[finite])
        return drawn


@lru_cache(maxsize=16)
def _tails(noise: NoiseModel, limit: float, side: int, *_: float | None) -> Floats:
    """Models are equal whatever their sensors, so the entries that matter join the cache's key."""
    sigma, (lowest, highest) = math.sqrt(noise.variance(limit)), noise.mean_range
    # Near darkness, a part of a photon changes the share of clipped pixels more than σ suggests.
    away = np.append(np.linspace(-3, 3, 25) * sigma, np.geomspace(0.02, 4, 16) * noise.photon)
    levels = np.clip(limit - side * away, noise.black if noise.shot_noise else lowest, highest)
    return tail_table(noise.corrupt, np.unique(levels), limit, side, noise.sensor.step or 0.0)
