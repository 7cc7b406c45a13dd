"""Noise that follows no formula of ours."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.model import POSITIVE, Floats, Log, NoiseModel, Values, about
from gr2r.noise.pilot import Singles, pilot_of

_LEAST_RISE = 1e-3  # the likelihood divides by a segment's slope
# The skewness over dV/dx/√V: 1 for photon counts, and 1.5 for normal noise after a smooth curve.
_STRETCHED = 1.3


@dataclass(frozen=True)
class VarianceCurve(NoiseModel):
    """Noise whose variance runs straight between three levels, and is flat beyond them."""

    name = "curve"
    title = "Variance curve"
    detectors = "A measured curve, for data that is not linear in the light."

    dark: float = field(metadata=about("A dark grey level."))
    dark_sigma: float = field(metadata=about("The noise's standard deviation there.", POSITIVE))
    middle: float = field(metadata=about("A grey level between the other two."))
    middle_sigma: float = field(metadata=about("The noise's standard deviation there.", POSITIVE))
    bright: float = field(metadata=about("A bright grey level."))
    bright_sigma: float = field(metadata=about("The noise's standard deviation there.", POSITIVE))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.dark < self.middle < self.bright:
            raise InputError(
                "The curve's levels must rise from dark to middle to bright.", "middle"
            )

    def variance_curve(self, x: Floats) -> Floats:
        levels = self.dark, self.middle, self.bright
        variances = self.dark_sigma**2, self.middle_sigma**2, self.bright_sigma**2
        lower, upper = (
            (x.clip(start, stop) - start) * ((last - first) / (stop - start))
            for (start, stop), (first, last) in zip(
                pairwise(levels), pairwise(variances), strict=True
            )
        )
        variance: Floats = variances[0] + lower + upper
        return variance

    def skewness_at(self, x: Floats) -> Floats:
        """Return what the slope of the variance implies: noise leans towards where it is wider."""
        sigma = np.sqrt(self.variance(x))
        slope = (self.variance(x + sigma) - self.variance(x - sigma)) / (2 * sigma)
        return np.asarray(np.clip(_STRETCHED * slope / sigma, -2, 2))

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        total = ((f.clip(max=self.dark) - y2) / self.dark_sigma) ** 2 / 2
        total = total + ((f.clip(min=self.bright) - y2) / self.bright_sigma) ** 2 / 2
        for start, stop in ((self.dark, self.middle), (self.middle, self.bright)):
            first, last = self.variance([start, stop]).tolist()
            rise = last / first - 1
            slope = (rise if abs(rise) > _LEAST_RISE else _LEAST_RISE) / (stop - start)
            along = f.clip(start, stop) - start
            total = total + (along - (1 / slope + y2 - start) * log(1 + slope * along)) / (
                slope * first
            )
        return total

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        shape, origin = self._as_gamma(x, self.variance(x))
        return origin + (x - origin) * rng.standard_gamma(shape) / shape

    def _as_gamma(self, x: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the shape and the origin of the gamma variable with the noise's three moments."""
        skewness = np.nan_to_num(self.skewness_at(x))
        skewness = np.copysign(np.abs(skewness).clip(0.01), skewness)
        return 4 / skewness**2, x - 2 * np.sqrt(variance) / skewness

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        return self._unshared_y1(y, alpha, rng, None)

    def _unshared_y1(
        self, y: Floats, alpha: float, rng: np.random.Generator, variances: Floats | None
    ) -> Floats:
        # At the pixel's own value, the size of the added noise would give that pixel's noise away.
        unit = self.middle_sigma

        def scaled(x: Singles) -> Singles:
            return (self.variance(self.middle + unit * x.astype(float)) / unit**2).astype("f4")

        z = np.where(np.isfinite(y), (y - self.middle) / unit, np.nan).astype(np.float32)
        x = self.middle + unit * pilot_of(z, scaled, self.sensor.sharing).astype(float)
        variance = self.variance(x) if variances is None else (self.variance(x) + variances).clip(0)
        shape, origin = self._as_gamma(x, variance)
        y1 = origin + (y - origin) * rng.beta((1 - alpha) * shape, alpha * shape) / (1 - alpha)
        return np.where(np.isfinite(y), y1, np.nan)
