"""Which noise model it is: every candidate is weighed on the same evidence."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

import numpy as np

from gr2r.calibration.clipping import cut_through
from gr2r.calibration.counts import detections, photon_counts
from gr2r.calibration.curves import fit_line
from gr2r.calibration.fits import FITS, rises, skewness_of
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.noise import (
    Additive,
    Binomial,
    Camera,
    Gamma,
    Gaussian,
    Noiseless,
    NoiseModel,
    Poisson,
    VarianceCurve,
)
from gr2r.noise.model import Floats

# Costs are in χ². Each measured number costs about 4, and what microscopes seldom give costs more.
_COSTS: dict[type[NoiseModel], float] = {Gaussian: 4, Poisson: 8, Gamma: 7, VarianceCurve: 36}
_NARROW, _WIDE = 12, 2.5  # speckle costs more below this ratio of brightness: it passes for a line
_CLIPPING, _UNEXPLAINED = 4, 30  # of a floor, and of a pile or a skew that a model cannot have made
_COINCIDENCE = 14  # of small pulses on a baseline that lies just at the lowest value
_VANISHES = 0.25  # pixels without a photon pile up where this share of the variance is left
_BENT = 2.5  # a line that misses by this many times as much as a curve is not just scattered
_TAILS = 4  # degrees of freedom of the points' scatter, so that no stray point decides
_SKEWED, _SKEW_ERRORS = 0.4, 5  # less skew hardly changes a split, and its error is itself rough
_BELOW, _BELOW_SHARE = 0.25, 0.002  # in photons and pixels: too far and too many for rounding
_SUNK = 10  # photons below zero, where no detector's darkness lies
_EVEN, _LIKE_SKEW = 1.2, 0.25  # speckle on an even field: nearly all variance, and its own skew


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


@dataclass(frozen=True)
class Fit:
    noise: NoiseModel
    basis: Basis
    survey: Survey
    """As this model reads it: with or without a floor."""

    @property
    def exact(self) -> bool:
        """Whether the image is whole counts, and the model is theirs."""
        if self.basis is Basis.GIVEN and self.survey.points and not self.survey.noiseless:
            counts, mean = photon_counts(self.survey), self.survey.points.mean
            return bool(counts and np.allclose(counts.variance(mean), self.noise.variance(mean)))
        return self.basis.counted


def fit_noise(survey: Survey, model: NoiseModel | type[NoiseModel] | None) -> Fit:
    """A model that is given stays, a kind is measured, and with None the kind is chosen too."""
    if isinstance(model, NoiseModel):
        fits = [Fit(model, Basis.GIVEN, each) for each in survey.readings()]
        if fits[0].exact or len(fits) == 1 or not model.noisy:
            return fits[0]
    elif model is Noiseless or survey.noiseless:
        return Fit(Noiseless(), Basis.CHOSEN if model is Noiseless else Basis.NO_NOISE, survey)
    elif survey.points is None:
        raise InputError(
            "The planes are too small or too full of gaps to measure their noise; "
            "check the axes, or give the noise model's parameters.",
            "noise",
        )
    elif counted := _counted(survey, model):
        return counted
    else:
        fits = list(_measured(survey, model))
    # Real points scatter by more than their errors. The best line shows by how much, unless they
    # are plainly bent, and by no texture.
    misfits = [fit_line(each.points).misfit for each in survey.readings() if each.points]
    misfits += [_BENT * np.mean(_off(fit) ** 2) ** 0.5 for fit in fits if survey.from_frames]
    scatter = max(min(misfits), 1)
    return min(fits, key=lambda fit: _cost(fit, survey, scatter))


def _counted(survey: Survey, kind: type[NoiseModel] | None) -> Fit | None:
    """Counts leave nothing to measure, so if they fit, no other candidate can do better."""
    if kind in (None, Binomial) and (fired := detections(survey, insist=kind is Binomial)):
        fired.check(survey.values)
        return Fit(fired, Basis.DETECTIONS, survey)
    if kind in (None, Poisson, Camera) and (counts := photon_counts(survey)):
        noise = Camera(counts.gain, counts.offset, 0) if kind is Camera else counts
        return Fit(noise, Basis.PHOTONS, survey)
    return None


def _measured(survey: Survey, kind: type[NoiseModel] | None) -> Iterator[Fit]:
    if kind and kind not in FITS:
        raise InputError(
            f"{kind.name} noise cannot be measured from this image; give its parameters.", "noise"
        )
    basis = Basis.FRAMES if survey.from_frames else Basis.PLANES
    for reading in survey.readings():
        assert reading.points
        for each in [kind] if kind else _kinds(reading, reading.points):
            # The user is told why their choice cannot describe the pixels as they are.
            with suppress(*() if kind and reading is survey else (InputError,)):
                noise = FITS[each](reading, reading.points)
                noise.check(survey.values)
                yield Fit(noise, basis, reading)


def _kinds(survey: Survey, points: Points) -> Iterator[type[NoiseModel]]:
    """One for each shape of the curve. Kinds of one shape differ in the noise's histogram."""
    skewness, error = skewness_of(points)
    skewed = points.white and abs(skewness) > max(_SKEWED, _SKEW_ERRORS * error)
    yield Additive if skewed else Gaussian
    if shot := _shot_noise(survey, points):
        # Shot noise alone cannot go below the level where its variance ends; read noise can.
        below = np.mean(survey.values < shot.black - _BELOW * shot.photon) > _BELOW_SHARE
        sunk = shot.black < min(survey.values[0], 0) - _SUNK * shot.photon
        yield Camera if below or (sunk and survey.sensor.floor is not None) else Poisson
    if survey.sensor.floor is None:
        yield Gamma
    yield VarianceCurve


def _shot_noise(survey: Survey, points: Points) -> NoiseModel | None:
    """Where all that is bright is an edge, no slope is sure, so a hint of one makes a candidate."""
    with suppress(InputError):
        return FITS[Poisson](survey, points) if rises(points, errors=1) else None
    return None


def _off(fit: Fit) -> Floats:
    """How far the model lies from each point, in that point's errors."""
    points = fit.survey.points
    assert points
    return np.log(fit.noise.variance(points.mean) / points.variance + 1e-9) / points.error


def _cost(fit: Fit, recorded: Survey, scatter: float) -> float:
    """−2·log of the candidate's probability, up to a constant."""
    noise, points = fit.noise, fit.survey.points
    assert points
    assert recorded.points
    off = _off(fit) / scatter
    cost = (_TAILS + 1) * np.log1p(off**2 / _TAILS).mean() * recorded.points.mean.size
    cost += _COSTS.get(Poisson if noise.shot_noise else type(noise), _COSTS[Gaussian])
    if fit.survey.sensor.floor is not None:
        cost += _CLIPPING
    elif recorded.if_clipped and noise.variance(recorded.floor) > _VANISHES * points.variance[0]:
        cost += _UNEXPLAINED
    elif recorded.if_clipped and cut_through(recorded.values, recorded.points):
        cost += _COINCIDENCE
    if noise.name == Gamma.name:
        cost += _NARROW * (points.mean[-1] < _WIDE * points.mean[0])
        cost += _UNEXPLAINED * (
            int(np.isfinite(recorded.floor)) - _skewed_like_speckle(recorded, points)
        )
    return float(cost)


def _skewed_like_speckle(survey: Survey, points: Points) -> bool:
    values = survey.values
    if values[0] < 0 or values.var() > _EVEN * np.median(points.variance):
        return False
    skew = np.mean((values - values.mean()) ** 3) / values.std() ** 3
    expected = 2 * values.std() / values.mean()
    clear = skew > _SKEW_ERRORS * np.sqrt(6 / values.size)
    return bool(clear and abs(skew / expected - 1) < _LIKE_SKEW)
