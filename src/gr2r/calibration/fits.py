"""The parameters with which each kind of noise model fits the points best."""

from collections.abc import Callable

import numpy as np

from gr2r.calibration.curves import fit_curve, fit_line
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.noise import (
    Additive,
    Camera,
    Gamma,
    Gaussian,
    LogRayleigh,
    NoiseModel,
    Poisson,
    VarianceCurve,
)

_SIGNIFICANT, _RISE = 3, 1.25  # a slope counts from this many errors, and this rise over the range
_NO_OFFSET = 1  # in misfit: the room for assuming no offset, which is the last resort
_UNLIT = 0.05  # the share of the bins that is taken for darkness
_FEWEST_POINTS = 6  # for a curve of three variances


def rises(points: Points, errors: float = _SIGNIFICANT) -> bool:
    line = fit_line(points)
    significant = line.coefficients[0] > errors * line.errors[0]
    return bool(significant and line.fitted[-1] > _RISE * line.fitted[0])


def _gaussian(survey: Survey, points: Points) -> Gaussian:
    if rises(points):  # the best that one number can do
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


def _poisson(survey: Survey, points: Points) -> Poisson:
    line = fit_line(points)
    gain, darkest = line.coefficients
    if gain > _SIGNIFICANT * line.errors[0]:
        return Poisson(gain, points.mean[0] - darkest / gain)
    # One brightness cannot give a slope; all that is left is to assume no offset.
    through_zero = fit_curve(points, points.mean)
    if points.mean[0] <= 0 or through_zero.misfit > line.tolerated(_NO_OFFSET):
        raise InputError(
            "The noise does not grow with brightness here, so no gain can be measured; "
            "choose the Gaussian model, or give the gain.",
            "noise",
        )
    return Poisson(through_zero.coefficients[0], 0)


def _camera(survey: Survey, points: Points) -> Camera:
    """One line cannot separate offset from read noise, so the darkest part is taken as unlit."""
    shot = _poisson(survey, points)
    offset = max(float(np.quantile(points.mean, _UNLIT)), shot.offset)
    return Camera(shot.gain, offset, np.sqrt(shot.gain * (offset - shot.offset)))


def _variance_curve(survey: Survey, points: Points) -> VarianceCurve:
    if points.mean.size < _FEWEST_POINTS:
        raise InputError(
            "The image has too few levels of brightness for a curve; choose another model.", "noise"
        )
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
    Poisson: _poisson,
    Camera: _camera,
    Additive: _additive,
    LogRayleigh: _log_rayleigh,
    VarianceCurve: _variance_curve,
}
