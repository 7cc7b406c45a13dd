"""Fitting a variance curve to the points."""

from dataclasses import dataclass

import numpy as np

from gr2r.calibration.points import Points
from gr2r.noise.model import Floats


@dataclass(frozen=True)
class Curve:
    coefficients: Floats
    errors: Floats
    """Their standard errors."""
    fitted: Floats
    """The curve at each point."""
    misfit: float
    """About 1 when the curve passes through the points within their errors."""


def fit_curve(points: Points, *terms: Floats, known: Floats | float = 0.0) -> Curve:
    """Fit variance = known + Σ coefficient·term, in relative error. Stray points count little."""
    design = np.stack(terms, axis=1)
    units = np.abs(design).max(0)
    units[units == 0] = 1
    design = design / units
    expected, trust = points.variance, np.ones_like(points.variance)
    for _ in range(12):
        weights = np.sqrt(trust) / (points.error * expected)
        inverse = np.linalg.pinv(design * weights[:, None])
        coefficients = inverse @ ((points.variance - known) * weights)
        fitted = known + design @ coefficients
        expected = np.maximum(fitted, points.variance / 2)
        residual = (points.variance - fitted) / (points.error * expected)
        scale = max(1.0, 1.5 * float(np.median(np.abs(residual))))
        trust = 1 / (1 + (residual / (2.5 * scale)) ** 2)
    errors = scale * np.sqrt((inverse**2).sum(1))
    misfit = float(np.mean(np.minimum(np.abs(residual), 30)) / 0.8)
    return Curve(coefficients / units, errors / units, fitted, misfit)
