"""Fitting a variance curve to the points."""

from dataclasses import dataclass

import numpy as np

from gr2r.calibration.points import Points
from gr2r.noise.model import Floats

_ROUNDS = 12  # of reweighting, after which the fit no longer moves
_MEDIAN_TO_SIGMA, _MEAN_TO_SIGMA = 1.5, 0.8  # the sizes of a normal residual, against its σ
_STRAY, _WILD = 2.5, 30  # in σ: where a point counts half, and beyond which it is no worse
_WORSE = 1.5  # a curve with fewer free numbers is expected to fit up to this much worse


@dataclass(frozen=True)
class Curve:
    coefficients: Floats
    errors: Floats
    """Their standard errors."""
    fitted: Floats
    """The curve at each point."""
    misfit: float
    """About 1 when the curve passes through the points within their errors."""

    def tolerated(self, room: float = 0.7) -> float:
        """The misfit up to which a simpler curve is as good as this one."""
        return _WORSE * self.misfit + room


def fit_line(points: Points, start: float | None = None) -> Curve:
    """The slope, and the variance at `start`: by default the darkest point."""
    above = points.mean - (points.mean[0] if start is None else start)
    return fit_curve(points, above, np.ones_like(above))


def fit_curve(points: Points, *terms: Floats, known: Floats | float = 0.0) -> Curve:
    """Fit variance = known + Σ coefficient·term, in relative error. Stray points count little."""
    design = np.stack(terms, axis=1)
    units = np.abs(design).max(0)
    units[units == 0] = 1
    design = design / units
    expected, credence = points.variance, np.ones_like(points.variance)
    for _ in range(_ROUNDS):
        weights = np.sqrt(credence) / (points.error * expected)
        inverse = np.linalg.pinv(design * weights[:, None])
        coefficients = inverse @ ((points.variance - known) * weights)
        fitted = known + design @ coefficients
        expected = np.maximum(fitted, points.variance / 2)
        residual = (points.variance - fitted) / (points.error * expected)
        scale = max(1.0, _MEDIAN_TO_SIGMA * float(np.median(np.abs(residual))))
        credence = 1 / (1 + (residual / (_STRAY * scale)) ** 2)
    errors = scale * np.sqrt((inverse**2).sum(1))
    misfit = float(np.mean(np.minimum(np.abs(residual), _WILD)) / _MEAN_TO_SIGMA)
    return Curve(coefficients / units, errors / units, fitted, misfit)
