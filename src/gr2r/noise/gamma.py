"""Speckle."""

import math
from dataclasses import dataclass, field

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.model import POSITIVE, Floats, Log, NoiseModel, Values, about


@dataclass(frozen=True)
class Gamma(NoiseModel):
    """y = x·Gamma(ℓ)/ℓ, for ℓ looks."""

    name = "gamma"
    detectors = "Speckle in OCT, ultrasound or radar, as intensity (not amplitude or decibels)."
    default_loss = "nll"

    looks: float = field(
        metadata=about("Independent speckle patterns averaged in each pixel.", POSITIVE)
    )

    @property
    def mean_range(self) -> tuple[float, float]:
        return 0.0, math.inf

    def check(self, y: Floats) -> None:
        if ((y < 0) & (y > -np.inf)).any():
            raise InputError(
                "Gamma noise cannot give negative values, and this image has some; "
                "use the intensities before background subtraction, or another noise model.",
                "noise",
            )

    def lit(self, y: Floats, x: Floats, light: Floats, rng: np.random.Generator) -> Floats:
        # The added light speckles with its background.
        return y + light * np.divide(y, x, out=np.ones_like(y), where=x > 0)

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        return self.looks * (log(f) + y2 / f)

    def skewness_at(self, x: Floats) -> Floats:
        return np.full_like(x, 2 / math.sqrt(self.looks))

    def variance_curve(self, x: Floats) -> Floats:
        return x**2 / self.looks

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        self.check(x)
        return x * rng.gamma(self.looks, 1 / self.looks, x.shape)

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        omega = rng.beta(self.looks * alpha, self.looks * (1 - alpha), y.shape)
        return y * (1 - omega) / (1 - alpha)
