"""The calibration of one channel, from a sample of its pixels."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gr2r.calibration.between_planes import SHARED, plane_correlations
from gr2r.calibration.checks import caveats, misfit, unmodelled
from gr2r.calibration.choice import Basis, Fit, fit_noise
from gr2r.calibration.counts import photon_counts
from gr2r.calibration.dark import Dark, dark_of
from gr2r.calibration.detectors import as_read_by, reshaped
from gr2r.calibration.evidence import ROUGH, Evidence, evidence_of
from gr2r.calibration.interleaving import period_of
from gr2r.calibration.pattern import pattern_of
from gr2r.calibration.survey import Survey, sorted_values, survey_of
from gr2r.findings import Finding, finding
from gr2r.noise import Additive, Gaussian, Noiseless, NoiseModel, Poisson
from gr2r.noise.detector import Detector
from gr2r.noise.sensor import Floats, Sensor, part_of
from gr2r.preparation.defects import blank_defects
from gr2r.stacks.sample import DarkSample, Sample

# A model with its parameters, a kind of model to measure, or None to choose the kind too.
ChannelNoise: TypeAlias = NoiseModel | type[NoiseModel] | None
_SYMMETRIC = 0.1  # dark noise with less skewness splits as well as a Gaussian
_AUDIBLE = 0.1  # of the variance: with less read noise, no pixel's own matters
_LOUDEST = 2  # a pixel with this many times the usual variance on top is better left out
_MOST_LOUD = 0.25  # of the pixels
_UNSEEN = 100  # in σ: a bead so much brighter than any flat part may have shot noise of its own
_NEARER, _NEAR = 0.1, 0.3  # in log variance: a reading that is plainly the better, and a fit


def calibrate_channel(
    sample: Sample,
    request: ChannelNoise,
    dark_sample: DarkSample | None,
    trained: bool,
    gains: Floats | None,
    own_variances: Callable[[NoiseModel], Floats | None],
) -> tuple[NoiseModel, Evidence, list[Finding]]:
    """Measure or check one channel's noise model, and say what is amiss with it.

    If a network was `trained` with the model, only what belongs to the image can change: the
    limits of its sensor, and a film's noisy pixels, which `own_variances` maps.
    """
    known = request.sensor if isinstance(request, NoiseModel) else Sensor()
    if dark := dark_sample and dark_of(dark_sample):
        known = known.completed_by(replace(dark.sensor, gains=gains))
    for shape in sample.shapes:
        known.check_fits(shape)
    values = sorted_values(parts := [each.planes for each in sample.excerpts])
    known = known.for_planes(sample.shapes).allowing(values[0], values[-1])
    known = replace(known, padding=sample.padding)
    if mapped := known.offsets is not None or known.gains is not None:  # they would read as noise
        black = request.black if isinstance(request, NoiseModel) else dark.level if dark else 0.0
        ends = replace(known, floor=values[0], ceiling=values[-1])
        for each in sample.excerpts:
            each.planes[:] = ends.evened(each.planes, each.origin, black)
    between = plane_correlations(sample)
    independent = max(between.values(), default=0) <= SHARED

    fit = fit_noise(survey := survey_of(parts, values, independent), request)
    # Defects are known by their noise, and then spoil the measure of that noise.
    known = _with_noisy_pixels(known, fit, own_variances)
    first = fit.noise.with_sensor(fit.noise.sensor.completed_by(fit.survey.sensor))
    blanked = sample.screen and (_blank_noisy(sample, known) | blank_defects(parts, first))
    if blanked or survey.saturated:
        values = values if mapped else sorted_values(parts)
        survey = survey_of(parts, values, independent, fit.noise if fit.noise.noisy else None)
    if fit.noise.noisy and survey.from_frames:  # measured on single planes, the model includes it
        survey = _with_pattern(survey, sample, known, fit.noise)
    if blanked or survey.saturated or survey.sensor.patterned:
        fit = fit_noise(survey, request)
    fit.noise.check(survey.values)
    # What is left at the finest scale of such an image is the specimen, if it fits no model.
    clean = survey.clean and fit.noise.noisy
    if clean and request is None and (survey.textured or misfit(fit, survey)):
        fit = Fit(Noiseless(), Basis.NO_NOISE, fit.survey)

    if dark and fit.basis.fitted and (better := _with_dark(dark, survey, fit, request)):
        fit = better
    else:
        dark = None
    if fit.basis is Basis.GIVEN:
        fit = _as_given(fit, survey, trained)
    else:
        fit = replace(fit, noise=replace(fit.noise, origin=fit.basis.value))
    recorded, survey, model, basis = survey, fit.survey, fit.noise, fit.basis
    if survey.sensor.ceiling == model.mean_range[1]:  # all trials fired, and nothing was cut off
        survey = replace(survey, saturated=0.0, sensor=replace(survey.sensor, ceiling=None))
    if model.noisy:
        seen, own = survey.sensor, model.sensor
        taken = Sensor(floor=seen.floor, ceiling=seen.ceiling, step=seen.step) if trained else seen
        shaped = replace(known, read_noise=own.read_noise, excess=own.excess)
        model = model.with_sensor(shaped.completed_by(taken))
    fit = replace(fit, noise=model, survey=survey)
    fault = misfit(fit, recorded)
    evidence = evidence_of(fit, dark, between, fits=not fault)
    found = dark.findings() if dark else []
    if (period := period_of(sample.consecutive)) > 1:
        found.insert(0, finding("interleaved", period=period))
    found += [finding("already_clean")] * (clean and not (fault and fault.severity != "note"))
    if model.noisy:
        found += [*caveats(survey, model, between), *unmodelled(survey, model)]
    if fault:
        found.append(fault)
    elif (
        model.noisy
        and not clean
        and (survey.textured or (basis.fitted and _rough(model, survey, evidence)))
    ):
        found.append(finding("rough_calibration", uncertainty=evidence.uncertainty))
    return model, evidence, found


def _rough(model: NoiseModel, survey: Survey, evidence: Evidence) -> bool:
    """Whether the variance is known badly, or taken for constant far beyond where it is seen."""
    points, unseen = survey.points, False
    if model.additive and points and points.mean.size and not survey.saturated:
        unseen = survey.values[-1] - points.mean[-1] > _UNSEEN * np.sqrt(points.variance[-1])
    return unseen or evidence.uncertainty > ROUGH


def _with_pattern(survey: Survey, sample: Sample, known: Sensor, model: NoiseModel) -> Survey:
    halves = (each.halves for each in sample.series if each.halves)
    offsets, gains = pattern_of(
        [known.evened(h.planes, h.origin, model.black) for h in halves], model
    )
    return replace(survey, sensor=replace(survey.sensor, offset_spread=offsets, gain_spread=gains))


def _with_noisy_pixels(
    known: Sensor, fit: Fit, own_variances: Callable[[NoiseModel], Floats | None]
) -> Sensor:
    """Return the sensor with a film's map of its pixels' variances, and the most that is of use."""
    noise, survey = fit.noise, fit.survey
    usual = float(noise.variance(survey.values.mean()))
    audible = noise.variance(noise.black) > _AUDIBLE * usual or noise.name == Poisson.name
    unmixed = survey.sensor.kernels is None and not fit.exact
    wanted = known.variances is None and audible and unmixed
    if wanted and (found := own_variances(noise)) is not None:
        # The model is measured on the pixels that are of use, so it has their mean.
        found -= found[found <= _LOUDEST * usual].mean()
        # If so many are too noisy, it is the model that is wrong, as after compression.
        if np.mean(found > _LOUDEST * usual) < _MOST_LOUD:
            known = replace(known, film_variances=found)
    return known if known.own_variances is None else replace(known, loudest=_LOUDEST * usual)


def _blank_noisy(sample: Sample, sensor: Sensor) -> bool:
    """Make the pixels that are too noisy NaN, and say whether the sensor has any."""
    if (noisy := sensor.too_noisy(np.s_[:, :])) is None:
        return False
    for each in sample.excerpts:
        each.planes[:, part_of(noisy.astype(float), each.planes.shape, each.origin) > 0] = np.nan
    return bool(noisy.any())


def _with_dark(dark: Dark, survey: Survey, fit: Fit, request: ChannelNoise) -> Fit | None:
    if fit.noise.additive and request in (None, Additive, Gaussian):
        noise = Additive.from_samples(dark.values)
        plain = request is Gaussian or (request is None and abs(noise.skewness) < _SYMMETRIC)
        return Fit(Gaussian(noise.sigma) if plain else noise, dark.basis, fit.survey)
    if isinstance(fit.noise, Detector) and request is not Poisson and survey.points:
        found = dark.detector(survey, type(fit.noise) if request else None)
        return Fit(found.noise, dark.basis, as_read_by(survey, found.noise), found.errors)
    return None


def _as_given(fit: Fit, recorded: Survey, trained: bool) -> Fit:
    """Return the fit of a given model, with the shape that the histograms call for."""
    noise, survey = fit.noise, fit.survey
    # A network must get the draws that it learnt from, and whole counts have no other shape.
    if isinstance(noise, Detector) and not trained and not photon_counts(recorded):
        survey = as_read_by(recorded, noise := reshaped(recorded, noise))
    return Fit(noise, fit.basis, _as_the_given_model_reads(survey, noise))


def _as_the_given_model_reads(survey: Survey, model: NoiseModel) -> Survey:
    """Texture can pass for shared noise. A model that fits without any settles the matter."""
    if survey.from_frames or not (survey.points and survey.if_white and survey.if_white.mean.size):
        return survey
    shared, white = (
        abs(np.log(np.median(model.variance(points.mean) / points.variance) + 1e-12))
        for points in (survey.points, survey.if_white)
    )
    if not survey.if_white.white or shared <= white + _NEARER or white > _NEAR:
        return survey
    sensor = replace(survey.sensor, kernels=None)
    return replace(survey, points=survey.if_white, sensor=sensor, if_white=None)
