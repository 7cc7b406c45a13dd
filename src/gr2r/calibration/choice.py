"""Which noise model fits the points, and with which parameters."""

from collections.abc import Callable
from enum import Enum

import numpy as np

from gr2r.calibration.counts import detections, photon_counts
from gr2r.calibration.curves import Curve, fit_curve, fit_line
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

_SIGNIFICANT, _RISE = 3, 1.25  # a slope counts from this many errors, and this rise over the range
_SKEWED, _SKEW_ERRORS = 0.4, 5  # less skew hardly changes a split, and its error is itself rough
_WIDE = 2.5  # over less than this ratio of brightness, a parabola passes for a line
_GAMMA_CREDIT = {True: 0.2, False: -0.5}  # in misfit, by wide range: a line is far the likelier
_BELOW, _BELOW_SHARE = 0.25, 0.002  # in photons and pixels: too far and too many for rounding
_SUNK = 10  # photons below zero, where no detector's darkness lies
_EVEN, _LIKE_SKEW = 1.2, 0.25  # speckle on an even field: nearly all variance, and its own skew
_NO_OFFSET = 1  # in misfit: the room for assuming no offset, which is the last resort
_UNLIT = 0.05  # the share of the bins that is taken for darkness


class Basis(Enum):
    """Where a model's numbers came from. The value is what the user is told."""

    GIVEN, CHOSEN, NO_NOISE = "given", "chosen", "no noise found"
    DETECTIONS, PHOTONS = "whole detections", "whole photon counts"
    FRAMES, PLANES = "differences between frames", "single planes"
    DARK, BACKGROUND = "dark frames", "the background"

    @property
    def counted(self) -> bool:
        return self in (Basis.DETECTIONS, Basis.PHOTONS)

    @property
    def fitted(self) -> bool:
        return self in (Basis.FRAMES, Basis.PLANES, Basis.DARK, Basis.BACKGROUND)


def is_exact(survey: Survey, noise: NoiseModel, basis: Basis) -> bool:
    """Whether the image is whole counts, and the model is theirs."""
    if basis is Basis.GIVEN and survey.points and not survey.noiseless:
        counts, mean = photon_counts(survey), survey.points.mean
        return bool(counts and np.allclose(counts.variance(mean), noise.variance(mean)))
    return basis.counted


def fit_noise(
    survey: Survey, model: NoiseModel | type[NoiseModel] | None
) -> tuple[NoiseModel, Basis]:
    """A model that is given stays, a kind is measured, and with None the kind is chosen too."""
    if isinstance(model, NoiseModel):
        return model, Basis.GIVEN
    if model is Noiseless or survey.noiseless:
        return Noiseless(), Basis.CHOSEN if model is Noiseless else Basis.NO_NOISE
    points = survey.points
    if points is None:
        raise InputError(
            "The planes are too small or too full of gaps to measure their noise; "
            "check the axes, or give the noise model's parameters.",
            "noise",
        )
    if model in (None, Binomial) and (fired := detections(survey, insist=model is Binomial)):
        fired.check(survey.values)
        return fired, Basis.DETECTIONS
    if model in (None, Poisson, Camera) and (counts := photon_counts(survey)):
        noise: NoiseModel = Camera(counts.gain, counts.offset, 0) if model is Camera else counts
        return noise, Basis.PHOTONS
    model = model or _best_model(survey, points)
    if model not in FITS:
        raise InputError(
            f"{model.name} noise cannot be measured from this image; give its parameters.", "noise"
        )
    noise = FITS[model](survey, points)
    noise.check(survey.values)
    return noise, Basis.FRAMES if survey.from_frames else Basis.PLANES


def _best_model(survey: Survey, points: Points) -> type[NoiseModel]:
    line = fit_line(points)
    if not _rises(line):
        # With one brightness there is no curve to go by, but speckle still has its skew.
        if _skewed_like_speckle(survey, points):
            return Gamma
        skewness, error = _skewness(points)
        skewed = points.white and abs(skewness) > max(_SKEWED, _SKEW_ERRORS * error)
        return Additive if skewed else Gaussian
    credit = _GAMMA_CREDIT[bool(points.mean[-1] > _WIDE * points.mean[0])]
    if survey.values[0] >= 0 and fit_curve(points, points.square).misfit < line.misfit + credit:
        return Gamma
    # Shot noise alone cannot go below the level where its variance ends; read noise can.
    shot = _poisson(survey, points)
    below = np.mean(survey.values < shot.offset - _BELOW * shot.gain)
    sunk = shot.offset < min(survey.values[0], 0) - _SUNK * shot.gain
    return Camera if below > _BELOW_SHARE or (sunk and survey.sensor.floor is not None) else Poisson


def _rises(line: Curve) -> bool:
    significant = line.coefficients[0] > _SIGNIFICANT * line.errors[0]
    return bool(significant and line.fitted[-1] > _RISE * line.fitted[0])


def _skewed_like_speckle(survey: Survey, points: Points) -> bool:
    values = survey.values
    if values[0] < 0 or values.var() > _EVEN * np.median(points.variance):
        return False
    skew = np.mean((values - values.mean()) ** 3) / values.std() ** 3
    expected = 2 * values.std() / values.mean()
    clear = skew > _SKEW_ERRORS * np.sqrt(6 / values.size)
    return bool(clear and abs(skew / expected - 1) < _LIKE_SKEW)


def _gaussian(survey: Survey, points: Points) -> Gaussian:
    if _rises(line := fit_line(points)):  # the user's choice: the best that one number can do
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


FITS: dict[type[NoiseModel], Callable[[Survey, Points], NoiseModel]] = {
    Gaussian: _gaussian,
    Gamma: _gamma,
    Poisson: _poisson,
    Camera: _camera,
    Additive: _additive,
    LogRayleigh: _log_rayleigh,
}
