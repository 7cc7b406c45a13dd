"""Shot noise plus read noise."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from gr2r.noise.model import NOT_NEGATIVE, Floats, Log, NoiseModel, Values, about
from gr2r.noise.poisson import GAIN, OFFSET, Poisson, thinning


@dataclass(frozen=True)
class Camera(NoiseModel):
    """y = offset + gain·photons + read_noise·N(0, 1).

    The photons cannot be told from the read noise, so no split makes y1 and y2 fully independent.
    This one gives them the exact means and variances, and no correlation, at every light level.
    """

    name = "camera"
    detectors = "Shot noise plus read noise: sCMOS and CCD cameras in dim light."
    shot_noise = True

    gain: float = field(metadata=GAIN)
    offset: float = field(metadata=OFFSET)
    read_noise: float = field(
        metadata=about("Standard deviation of a dark frame, in grey levels.", NOT_NEGATIVE)
    )

    @property
    def _shifted(self) -> Poisson:
        """The Poisson model that has the same variance at every mean."""
        return Poisson(self.gain, self.offset - self.read_noise**2 / self.gain)

    @property
    def mean_range(self) -> tuple[float, float]:
        return self._shifted.offset, math.inf

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        return self._shifted.nll(f, y2, log)

    def variance_curve(self, x: Floats) -> Floats:
        return self.gain * (x - self.offset) + self.read_noise**2

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        shot = Poisson(self.gain, self.offset).corrupt(x, rng)
        return shot + rng.normal(0, self.read_noise, x.shape)

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        z, s = (y - self.offset) / self.gain, self.read_noise / self.gain
        h = z + s**2
        if 1e-4 < s < 4:  # outside this, z + s² is as good as never negative
            h += _looked_up(z, *_correction(s))
        return y - self.gain * thinning(h, alpha, rng) / (1 - alpha)


def _looked_up(z: Floats, grid: Floats, table: Floats) -> Floats:
    """np.interp, with 0 beyond the table, for an even grid, which needs no search."""
    place = ((z - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1)
    index = np.minimum(place.astype(np.intp), len(grid) - 2)
    below = table.take(index)
    values: Floats = (below + (place - index) * (table.take(index + 1) - below)) * (z <= grid[-1])
    return values


@lru_cache(maxsize=32)
def _correction(s: float) -> tuple[Floats, Floats]:
    """A table of c(z), such that h = max(z + s² + c(z), 0) has mean n + s² given n photons.

    The split needs an unbiased, non-negative estimate h of a pixel's variance, in photons.
    Cutting z + s² off at zero overstates it in the dark, by 40 % when the read noise s is half a
    photon. The smallest c that undoes this is a sum of Gaussians, one at each n; their weights
    minimise the dual of that least-squares problem.
    """
    n = np.arange(math.ceil(8 * s) + 1.0)
    z = np.linspace(-7 * s, n[-1] + 7 * s, 4000) if s > 0.1 else np.linspace(-7 * s, 7 * s, 1000)
    n = n if s > 0.1 else n[:1]
    bumps = np.exp(-(((z - n[:, None]) / s) ** 2) / 2)
    area = bumps[0].sum()

    def dual(weights: Floats) -> tuple[float, Floats]:
        h = np.maximum((z + s**2) / s + weights @ bumps, 0)
        wanted = (n + s**2) / s
        return float(h @ h / (2 * area) - weights @ wanted), bumps @ h / area - wanted

    weights = minimize(dual, np.zeros_like(n), jac=True, method="BFGS", tol=1e-4 * s).x
    return z, s * weights @ bumps
