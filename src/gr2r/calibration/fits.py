"""The parameters with which each kind of noise model fits the points best."""

from collections.abc import Callable

import numpy as np

from gr2r.calibration.curves import fit_curve, fit_line
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.noise import (
    Additive,
    Gamma,
    Gaussian,
    LogRayleigh,
    NoiseModel,
    VarianceCurve,
)

_SIGNIFICANT, _RISE = 3, 1.25  # a slope counts from this many errors, and this rise over the range
_BRIGHTEST, _BEYOND, _GUESSED = 0.999, 1.3, 0.1  # a quantile, its lead on the last point, its error
_FEWEST_POINTS = 6  # for a curve of three variances


def _rises(points: Points) -> bool:
    line = fit_line(points)
    significant = line.coefficients[0] > _SIGNIFICANT * line.errors[0]
    return bool(significant and line.fitted[-1] > _RISE * line.fitted[0])


def _gaussian(survey: Survey, points: Points) -> Gaussian:
    if _rises(points):  # the best that one number can do
        fitted = np.maximum(fit_line(points).fitted, 0)
        return Gaussian(np.sqrt(np.average(fitted, weights=points.blocks)))
    return Gaussian(np.sqrt(fit_curve(points, np.ones_like(points.mean)).coefficients[0]))


def skewness_of(points: Points) -> tuple[float, float]:
    """And its standard error."""
    weights = points.skewness_error**-2
    return float(np.average(points.skewness, weights=weights)), float(weights.sum() ** -0.5)


def _additive(survey: Survey, points: Points) -> Additive:
    return Additive(_gaussian(survey, points).sigma, skewness_of(points)[0])


def _log_rayleigh(survey: Survey, points: Points) -> LogRayleigh:
    return LogRayleigh(_gaussian(survey, points).sigma)


def _gamma(survey: Survey, points: Points) -> Gamma:
    Gamma(1).check(survey.values)
    return Gamma(1 / fit_curve(points, points.square).coefficients[0])


def _extended(points: Points, survey: Survey) -> Points:
    """Add a point for the brightest pixels, which are seldom flat but hold much of the noise.

    It lies on the power law of the brighter points, as a gamma curve would have it.
    """
    lowest, top = survey.values[0], float(np.quantile(survey.values, _BRIGHTEST))
    light, upper = points.mean - lowest, points.mean > np.median(points.mean)
    upper |= np.arange(upper.size) >= upper.size - 3
    if top - lowest < _BEYOND * light[-1] or light[upper].min() <= 0:
        return points
    logs = np.log(light[upper]), np.log(points.variance[upper])
    power, factor = np.polyfit(*logs, 1, w=1 / points.error[upper])
    if not 0 < power < 2:
        return points
    last = {name: values[-1] for name, values in vars(points).items()}
    last |= {"mean": top, "variance": np.exp(factor) * (top - lowest) ** power, "error": _GUESSED}
    return Points(*(np.append(values, last[name]) for name, values in vars(points).items()))


def _variance_curve(survey: Survey, points: Points) -> VarianceCurve:
    if points.mean.size < _FEWEST_POINTS:
        raise InputError(
            "The image has too few levels of brightness for a curve; choose another model.", "noise"
        )
    points = _extended(points, survey)
    means = np.sort(points.mean)
    curves = []
    for middle in means[2:-2]:
        levels = means[0], middle, means[-1]
        shares = (np.interp(points.mean, levels, one) for one in np.eye(3))
        curves.append((fit_curve(points, *shares), levels))
    curve, levels = min(curves, key=lambda each: each[0].misfit)
    sigmas = np.sqrt(curve.coefficients.clip(points.variance.min() / 2))
    return VarianceCurve(*np.stack([levels, sigmas], 1).ravel())


FITS: dict[type[NoiseModel], Callable[[Survey, Points], NoiseModel]] = {
    Gaussian: _gaussian,
    Gamma: _gamma,
    Additive: _additive,
    LogRayleigh: _log_rayleigh,
    VarianceCurve: _variance_curve,
}
