"""Which noise model fits the points, and with which parameters."""

from collections.abc import Callable

import numpy as np

from gr2r.calibration.counts import detections, photon_counts
from gr2r.calibration.curves import Curve, fit_curve
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.noise import (
    Additive,
    Binomial,
    Camera,
    Gamma,
    Gaussian,
    LogRayleigh,
    Noiseless,
    NoiseModel,
    Poisson,
)

COUNTED = ("whole detections", "whole photon counts")


def fit_noise(survey: Survey, model: type[NoiseModel] | None) -> tuple[NoiseModel, str]:
    """The noise of a channel and where its numbers came from. With no `model`, choose one."""
    if model is Noiseless:
        return Noiseless(), "chosen"
    points = survey.points
    if survey.values[0] == survey.values[-1] or (points is not None and not points.mean.size):
        return Noiseless(), "no noise found"
    if points is None:
        raise InputError(
            "The planes are too small or too full of gaps to measure their noise; "
            "check the axes, or give the noise model's parameters.",
            "noise",
        )
    if model in (None, Binomial) and (fired := detections(survey, insist=model is Binomial)):
        fired.check(survey.values)
        return fired, "whole detections"
    if model in (None, Poisson, Camera) and (counts := photon_counts(survey)):
        noise: NoiseModel = Camera(counts.gain, counts.offset, 0) if model is Camera else counts
        return noise, "whole photon counts"
    model = model or _best_model(survey, points)
    if model not in FITS:
        raise InputError(
            f"{model.name} noise cannot be measured from this image; give its parameters.", "noise"
        )
    noise = FITS[model](survey, points)
    noise.check(survey.values)
    return noise, "differences between frames" if survey.from_frames else "single planes"


def _best_model(survey: Survey, points: Points) -> type[NoiseModel]:
    line = _line(points)
    if not _rises(line):
        # With one brightness there is no curve to go by, but speckle still has its skew.
        if _skewed_like_speckle(survey, points):
            return Gamma
        skewness, error = _skewness(points)
        return Additive if points.white and abs(skewness) > max(0.4, 5 * error) else Gaussian
    # Over a short range a parabola passes for a line, and a line is by far the likelier.
    benefit = 0.2 if points.mean[-1] > 2.5 * points.mean[0] else -0.5
    if survey.values[0] >= 0 and fit_curve(points, points.square).misfit < line.misfit + benefit:
        return Gamma
    # Shot noise alone cannot go below the level where its variance ends; read noise can.
    shot = _poisson(survey, points)
    below = np.mean(survey.values < shot.offset - 0.25 * shot.gain)
    # No detector's darkness lies far below zero; read noise makes it seem so.
    sunk = shot.offset < min(survey.values[0], 0) - 10 * shot.gain
    return Camera if below > 0.002 or (sunk and survey.sensor.floor is not None) else Poisson


def _line(points: Points) -> Curve:
    """The slope, and the variance at the darkest point."""
    return fit_curve(points, points.mean - points.mean[0], np.ones_like(points.mean))


def _rises(line: Curve) -> bool:
    significant = line.coefficients[0] > 3 * line.errors[0]
    return bool(significant and line.fitted[-1] > 1.25 * line.fitted[0])


def _skewed_like_speckle(survey: Survey, points: Points) -> bool:
    values = survey.values
    if values[0] < 0 or values.var() > 1.2 * np.median(points.variance):
        return False
    skew = np.mean((values - values.mean()) ** 3) / values.std() ** 3
    expected = 2 * values.std() / values.mean()
    return bool(abs(skew / expected - 1) < 0.25 and skew > 5 * np.sqrt(6 / values.size))


def _gaussian(survey: Survey, points: Points) -> Gaussian:
    if _rises(line := _line(points)):  # the user's choice: the best that one number can do
        return Gaussian(np.sqrt(np.average(np.maximum(line.fitted, 0), weights=points.blocks)))
    return Gaussian(np.sqrt(fit_curve(points, np.ones_like(points.mean)).coefficients[0]))


def _skewness(points: Points) -> tuple[float, float]:
    """And its standard error."""
    weights = points.skewness_error**-2
    return float(np.average(points.skewness, weights=weights)), float(weights.sum() ** -0.5)


def _additive(survey: Survey, points: Points) -> Additive:
    return Additive(_gaussian(survey, points).sigma, _skewness(points)[0])


def _log_rayleigh(survey: Survey, points: Points) -> LogRayleigh:
    return LogRayleigh(_gaussian(survey, points).sigma)


def _gamma(survey: Survey, points: Points) -> Gamma:
    Gamma(1).check(survey.values)
    return Gamma(1 / fit_curve(points, points.square).coefficients[0])


def _poisson(survey: Survey, points: Points) -> Poisson:
    line = _line(points)
    gain, darkest = line.coefficients
    if gain > 3 * line.errors[0]:
        return Poisson(gain, points.mean[0] - darkest / gain)
    # One brightness cannot give a slope; all that is left is to assume no offset.
    through_zero = fit_curve(points, points.mean)
    if points.mean[0] <= 0 or through_zero.misfit > 1.5 * line.misfit + 1:
        raise InputError(
            "The noise does not grow with brightness here, so no gain can be measured; "
            "choose the Gaussian model, or give the gain.",
            "noise",
        )
    return Poisson(through_zero.coefficients[0], 0)


def _camera(survey: Survey, points: Points) -> Camera:
    """One line cannot separate offset from read noise, so the darkest part is taken as unlit."""
    shot = _poisson(survey, points)
    offset = max(float(np.quantile(points.mean, 0.05)), shot.offset)
    return Camera(shot.gain, offset, np.sqrt(shot.gain * (offset - shot.offset)))


FITS: dict[type[NoiseModel], Callable[[Survey, Points], NoiseModel]] = {
    Gaussian: _gaussian,
    Gamma: _gamma,
    Poisson: _poisson,
    Camera: _camera,
    Additive: _additive,
    LogRayleigh: _log_rayleigh,
}
