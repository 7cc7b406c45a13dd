"""The paper's example of skewed additive noise."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.special import zeta

from gr2r.noise.additive import Additive
from gr2r.noise.gaussian import SIGMA
from gr2r.noise.model import Floats

# The moments of the logarithm of a Rayleigh variable of scale 1.
_MEAN = (math.log(2) - np.euler_gamma) / 2
_DEVIATION = math.pi / math.sqrt(24)
_SKEWNESS = float(-12 * math.sqrt(6) * zeta(3) / math.pi**3)


@dataclass(frozen=True)
class LogRayleigh(Additive):
    """y = x + the logarithm of a Rayleigh variable, scaled to mean 0 and deviation σ."""

    name = "lograyleigh"
    detectors = "Single-look speckle on a logarithmic scale, such as OCT in decibels."

    sigma: float = field(metadata=SIGMA)
    skewness: ClassVar[float] = _SKEWNESS  # type: ignore[misc]

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        return x + self.sigma * (np.log(rng.rayleigh(size=x.shape)) - _MEAN) / _DEVIATION
