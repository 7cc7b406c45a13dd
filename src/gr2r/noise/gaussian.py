"""Noise of the same strength at every brightness."""

from dataclasses import dataclass, field

import numpy as np

from gr2r.noise.model import POSITIVE, Floats, Log, NoiseModel, Values, about

SIGMA = about("Standard deviation of the noise, in grey levels.", POSITIVE)


@dataclass(frozen=True)
class Gaussian(NoiseModel):
    """y = x + σ·N(0, 1)."""

    name = "gaussian"
    detectors = "Noise that does not grow with brightness: read noise dominates."
    additive = True

    sigma: float = field(metadata=SIGMA)

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        return ((f - y2) / self.sigma) ** 2 / 2

    def variance_curve(self, x: Floats) -> Floats:
        return np.full_like(x, self.sigma**2)

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        return x + rng.normal(0, self.sigma, x.shape)

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        omega = rng.normal(0, self.sigma, y.shape)
        tau: float = (alpha / (1 - alpha)) ** 0.5
        return y + tau * omega  # eq. 7
