"""Shot noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.binomial_draws import binomial
from gr2r.noise.model import POSITIVE, Floats, Log, NoiseModel, Values, about

GAIN = about("Grey levels for each detected photon: 1 for a photon counter.", POSITIVE)
OFFSET = about("The grey level of a pixel that received no light.")
# Beyond this float64 no longer tells one count from the next.
_MOST_COUNTS = 2.0**53


@dataclass(frozen=True)
class Poisson(NoiseModel):
    """y = offset + γ·z, where z counts photons and γ is the gain."""

    name = "poisson"
    detectors = "Shot noise: photon counters, photomultipliers, and cameras in good light."
    shot_noise = True

    gain: float = field(default=1.0, metadata=GAIN)
    offset: float = field(default=0.0, metadata=OFFSET)

    @property
    def mean_range(self) -> tuple[float, float]:
        return self.offset, math.inf

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        rate, z2 = self._counts(f), self._counts(y2)
        return rate - z2 * log(rate)

    def _counts(self, y: Values) -> Values:
        return (y - self.offset) / self.gain

    def variance_curve(self, x: Floats) -> Floats:
        return self.gain * (x - self.offset)

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self.offset + self.gain * rng.poisson(_countable(self._counts(x)))

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        return y - self.gain * thinning(self._counts(y), alpha, rng) / (1 - alpha)


def thinning(z: Floats, alpha: float, rng: np.random.Generator) -> Floats:
    """ω − α·z for ω ~ Binomial(z, α): how many more photons than expected go to y2.

    A fraction r of a photon is one more coin toss, weighted by √r. So the variance is α(1−α)·z
    with no rounding, and 0.999 photons split almost exactly as 1 does.
    """
    z = _countable(z)
    # A whole count that floating point left a hair short is still whole.
    whole = np.floor(z + 1e-5)
    r = np.where(z - whole > 1e-5, z - whole, 0.0)
    omega = binomial(whole.astype(np.int64), alpha, rng)
    toss = rng.random(z.shape) < alpha
    excess: Floats = omega - alpha * whole + np.sqrt(r) * (toss - alpha)
    return excess


def _countable(z: Floats) -> Floats:
    if z.size and z.max() > _MOST_COUNTS:
        raise InputError(
            f"This gain makes a pixel {z.max():.1e} photons; give the gain in grey levels "
            "for each photon.",
            "gain",
        )
    return np.maximum(z, 0.0)
