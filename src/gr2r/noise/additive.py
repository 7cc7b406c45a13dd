"""Any noise that is added to the signal and does not depend on it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gr2r.errors import InputError
from gr2r.noise import maximum_entropy
from gr2r.noise.gaussian import SIGMA
from gr2r.noise.model import Floats, Log, NoiseModel, Values, about

_FEWEST_SAMPLES = 100


@dataclass(frozen=True)
class Additive(NoiseModel):
    """y = x + ε, for zero-mean noise ε that is known by its second and third moments.

    The split leaves y2's noise uncorrelated with y1 and with its square, but not independent.
    """

    name = "additive"
    detectors = "Lopsided noise that does not grow with brightness."
    additive = True

    sigma: float = field(metadata=SIGMA)
    skewness: float = field(
        default=0.0,
        metadata=about("The third moment over σ³: above 0 if the long tail is on the bright side."),
    )

    @staticmethod
    def from_samples(noise: ArrayLike) -> "Additive":
        """Measure the moments of dark frames or of an empty region, about their mean."""
        values = np.ma.masked_invalid(_real(noise)).compressed()
        if values.size < _FEWEST_SAMPLES:
            raise InputError(
                f"{values.size} samples are too few to measure the noise; give at least "
                f"{_FEWEST_SAMPLES}, and better thousands.",
                "noise",
            )
        if values.min() == values.max():
            raise InputError(
                "The samples are all equal, so they hold no noise; choose a region that was "
                "neither clipped nor padded.",
                "noise",
            )
        sigma = values.std()
        return Additive(sigma, np.mean(((values - values.mean()) / sigma) ** 3))

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        # Moments give no likelihood, so this is the Gaussian one: its minimum is at the mean.
        return ((f - y2) / self.sigma) ** 2 / 2

    def variance_curve(self, x: Floats) -> Floats:
        return np.full_like(x, self.sigma**2)

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        return x + self.sigma * maximum_entropy.draw(self.skewness, x.shape, rng)

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        tau: float = (alpha / (1 - alpha)) ** 0.5
        # E ω² = E ε² (eq. 9) and E ω³ = E ε³/τ (eq. 10).
        omega = self.sigma * maximum_entropy.draw(self.skewness / tau, y.shape, rng)
        return y + tau * omega


def _real(samples: ArrayLike) -> Floats:
    try:
        if (values := np.asanyarray(samples)).dtype.kind in "biuf":
            return values.astype(np.float64)
    except ValueError:
        pass
    raise InputError("The samples of the noise must be one array of real numbers.", "noise")
