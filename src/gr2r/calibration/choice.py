"""Which noise model it is: every candidate is weighed on the same evidence."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from gr2r.calibration.counts import detections, photon_counts
from gr2r.calibration.curves import fit_line
from gr2r.calibration.detectors import as_read_by, deviance_of, fit_detector
from gr2r.calibration.fits import FITS, skewness_of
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
from gr2r.noise.detector import Detector
from gr2r.noise.likelihood import moment_misfit
from gr2r.noise.model import Floats

# Costs are in χ². Each measured number costs about 4, and what microscopes seldom give costs more.
_COSTS: dict[type[NoiseModel], float] = {Gaussian: 4, Detector: 8, Gamma: 7, VarianceCurve: 36}
_NARROW, _WIDE = 12, 2.5  # speckle costs more below this ratio of brightness: it passes for a line
_CLIPPING, _UNEXPLAINED = 4, 30  # of a floor, and of a pile that a model cannot have made
_WIDEST_PULSES = 1.5  # no multiplier has more excess noise, but a curve makes it seem so
_SPARSE = 3  # the skewness of lone pulses, which no curve splits
_VANISHES = 0.25  # pixels without a photon pile up where this share of the variance is left
_BENT = 2.5  # a line that misses by this many times as much as a curve is not just scattered
_TAILS = 4  # degrees of freedom of the points' scatter, so that no stray point decides
_SKEWED, _SKEW_ERRORS = 0.4, 5  # less skew hardly changes a split, and its error is itself rough
_OVERALL = 0.07  # the share of all the noise by which a sound model can be off
_ALL_EDGES = 0.3  # a bin with a larger error says nothing of the noise
_SHAPE = 50  # the cost of histograms that fit e times as badly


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
    errors: dict[str, float] = field(default_factory=dict)
    """One standard error of each of a detector's numbers."""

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
        if fits[0].exact or not model.noisy:
            return fits[0]
        if isinstance(model, Detector):
            return Fit(model, Basis.GIVEN, as_read_by(survey, model))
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
    return fits[int(np.argmin(costs_of(fits, survey)))] if len(fits) > 1 else fits[0]


def costs_of(fits: list[Fit], survey: Survey) -> list[float]:
    """Return −2·log of each candidate's probability, up to a constant that they share."""
    # Real points scatter by more than their errors. The best line shows by how much, unless they
    # are plainly bent, and by no texture.
    misfits = [fit_line(each.points).misfit for each in survey.readings() if each.points]
    misfits += [_BENT * np.mean(_off(fit) ** 2) ** 0.5 for fit in fits if survey.from_frames]
    shapes = [shape_misfit(fit, survey) for fit in fits]
    # A curve is for a variance that no detector has, so it cannot win by its histograms alone.
    least = max((s for s, fit in zip(shapes, fits, strict=True) if fit.noise.shot_noise), default=0)
    return [
        _cost(fit, survey, max(min(misfits), 1))
        + _SHAPE * math.log(max(shape, least * isinstance(fit.noise, VarianceCurve)))
        for fit, shape in zip(fits, shapes, strict=True)
    ]


def overall_misfit(noise: NoiseModel, points: Points) -> tuple[float, float]:
    """Return the share by which the model overstates the image's noise in all, and its error.

    The bright bins hold most of the noise, and it is there that a fit is most often off.
    """
    weights = points.blocks * points.variance / (1 + (points.error / _ALL_EDGES) ** 4)
    weights /= weights.sum()
    off = float(weights @ (noise.variance(points.mean) / points.variance)) - 1
    return off, float(np.linalg.norm(weights * points.error))


def _counted(survey: Survey, kind: type[NoiseModel] | None) -> Fit | None:
    """Counts leave nothing to measure, so if they fit, no other candidate can do better."""
    if kind in (None, Binomial) and (fired := detections(survey, insist=kind is Binomial)):
        fired.check(survey.values)
        return Fit(fired, Basis.DETECTIONS, survey)
    if kind in (None, Poisson, Camera) and (counts := photon_counts(survey)):
        assert survey.points
        # Structure only adds to the variance, so with less than counts have, they are analogue.
        over, chance = overall_misfit(counts, survey.points)
        if over < _OVERALL / 2 + 2 * chance:
            noise = Camera(counts.gain, counts.offset, 0) if kind is Camera else counts
            if counts.gain.is_integer() or (survey.values % 1).any():
                return Fit(noise, Basis.PHOTONS, survey)
            # Rounding has blurred the steps, so they were measured and are not exact.
            basis = Basis.FRAMES if survey.from_frames else Basis.PLANES
            return Fit(noise, basis, survey, {"gain": 0.0, "offset": 0.5})
    return None


def _measured(survey: Survey, kind: type[NoiseModel] | None) -> Iterator[Fit]:
    basis = Basis.FRAMES if survey.from_frames else Basis.PLANES
    if kind is None or issubclass(kind, Detector):
        # The user is told why their choice cannot describe the pixels as they are.
        with suppress(*() if kind else (InputError,)):
            found = fit_detector(survey, kind)
            yield Fit(found.noise, basis, as_read_by(survey, found.noise), found.errors)
        if kind:
            return
    elif kind not in FITS:
        raise InputError(
            f"{kind.name} noise cannot be measured from this image; give its parameters.", "noise"
        )
    for reading in survey.readings():
        assert reading.points
        for each in [kind] if kind else _kinds(reading, reading.points):
            with suppress(*() if kind and reading is survey else (InputError,)):
                noise = FITS[each](reading, reading.points)
                noise.check(survey.values)
                yield Fit(noise, basis, reading)


def _kinds(survey: Survey, points: Points) -> Iterator[type[NoiseModel]]:
    """Yield the models that are no detector's, one for each shape of the variance."""
    skewness, error = skewness_of(points)
    skewed = points.white and abs(skewness) > max(_SKEWED, _SKEW_ERRORS * error)
    yield Additive if skewed else Gaussian
    if survey.sensor.floor is None:
        yield Gamma
    yield VarianceCurve


def _off(fit: Fit) -> Floats:
    """How far the model lies from each point, in that point's errors."""
    points = fit.survey.points
    assert points
    return np.log(fit.noise.variance(points.mean) / points.variance + 1e-9) / points.error


def _cost(fit: Fit, recorded: Survey, scatter: float) -> float:
    noise, points = fit.noise, fit.survey.points
    assert points
    assert recorded.points
    off = _off(fit) / scatter
    cost = (_TAILS + 1) * np.log1p(off**2 / _TAILS).mean() * recorded.points.mean.size
    overall, chance = overall_misfit(noise, points)
    cost += min(
        np.log(max(1 + overall, 1e-9)) ** 2 / (_OVERALL**2 + chance**2), _COSTS[VarianceCurve]
    )
    cost += _COSTS.get(Detector if noise.shot_noise else type(noise), _COSTS[Gaussian])
    if fit.survey.sensor.floor is not None:
        cost += _CLIPPING
    elif recorded.if_clipped and noise.variance(recorded.floor) > _VANISHES * points.variance[0]:
        cost += _UNEXPLAINED
    sparse = noise.skewness_at(np.array(recorded.values.mean())) > _SPARSE
    if noise.pulse_spread > _WIDEST_PULSES and not sparse:
        cost += 3 * _UNEXPLAINED
    if noise.name == Gamma.name:
        cost += _NARROW * (points.mean[-1] < _WIDE * points.mean[0])
    return float(cost)


def shape_misfit(fit: Fit, recorded: Survey) -> float:
    """Return the histograms' deviance for each bin: about 1 if the fit's model is right."""
    if (histograms := recorded.histograms) is None:
        return 1.0
    if isinstance(fit.noise, Detector):
        deviance = deviance_of(recorded, fit.noise.measured_response)
    else:
        residuals = moment_misfit(histograms, fit.noise.skewness_at, fit.survey.sensor.floor)
        deviance = float(residuals @ residuals)
    return (deviance + histograms.bins + 1) / (2 * histograms.bins + 1)
