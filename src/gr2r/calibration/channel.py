"""The calibration of one channel, from a sample of its pixels."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gr2r.calibration.between_planes import SHARED, plane_correlations
from gr2r.calibration.checks import caveats, misfit, unmodelled
from gr2r.calibration.choice import Basis, fit_noise
from gr2r.calibration.dark import Dark, dark_of
from gr2r.calibration.evidence import ROUGH, Evidence, evidence_of
from gr2r.calibration.interleaving import period_of
from gr2r.calibration.pattern import pattern_of
from gr2r.calibration.survey import Survey, sorted_values, survey_of
from gr2r.findings import Finding, finding
from gr2r.noise import Additive, Gaussian, Noiseless, NoiseModel, Poisson
from gr2r.noise.sensor import Floats, Sensor
from gr2r.stacks.defects import blank_defects
from gr2r.stacks.sample import DarkSample, Sample

# A model with its parameters, a kind of model to measure, or None to choose the kind too.
ChannelNoise: TypeAlias = NoiseModel | type[NoiseModel] | None
_SYMMETRIC = 0.1  # dark noise with less skewness splits as well as a Gaussian
_NEARER, _NEAR = 0.1, 0.3  # in log variance: a reading that is plainly the better, and a fit


def calibrate_channel(
    sample: Sample,
    request: ChannelNoise,
    dark_sample: DarkSample | None,
    trained: bool,
    gains: Floats | None,
) -> tuple[NoiseModel, Evidence, list[Finding]]:
    """If a network was `trained` with the model, only the limits of its sensor can change."""
    known = request.sensor if isinstance(request, NoiseModel) else Sensor()
    if dark := dark_sample and dark_of(dark_sample):
        known = known.completed_by(replace(dark.sensor, gains=gains))
    for shape in sample.shapes:
        known.check_fits(shape)
    values = sorted_values(parts := [each.planes for each in sample.excerpts])
    known = replace(known.allowing(values[0], values[-1]), padding=sample.padding)
    if mapped := known.offsets is not None or known.gains is not None:  # they would read as noise
        black = request.black if isinstance(request, NoiseModel) else dark.level if dark else 0.0
        ends = replace(known, floor=values[0], ceiling=values[-1])
        for each in sample.excerpts:
            each.planes[:] = ends.evened(each.planes, each.origin, black)
    between = plane_correlations(sample)
    independent = max(between.values(), default=0) <= SHARED

    fit = fit_noise(survey_of(parts, values, independent), request)
    # Defects are known by their noise, and a dropped line then spoils the measure of that noise.
    if (sample.screen and blank_defects(parts, fit.noise)) or fit.survey.saturated:
        values = values if mapped else sorted_values(parts)
        fit = fit_noise(
            survey_of(parts, values, independent, fit.noise if fit.noise.noisy else None), request
        )
    model, basis, survey = fit.noise, fit.basis, fit.survey
    model.check(survey.values)
    # What is left at the finest scale of such an image is the specimen, if it fits no model.
    clean = survey.clean and model.noisy
    if clean and request is None and (survey.textured or misfit(survey, model)):
        model, basis = Noiseless(), Basis.NO_NOISE

    if survey.sensor.ceiling == model.mean_range[1]:  # all trials fired, and nothing was cut off
        survey = replace(survey, saturated=0.0, sensor=replace(survey.sensor, ceiling=None))
    if dark and basis.fitted and (better := _with_dark(dark, survey, model, request)):
        model, basis = better, dark.basis
    else:
        dark = None
    if basis is Basis.GIVEN:
        survey = _as_the_given_model_reads(survey, model)
    else:
        model = replace(model, origin=basis.value)
    if model.noisy and survey.from_frames:  # measured on single planes, the model includes it
        survey = _with_pattern(survey, sample, known, model)
    if model.noisy:
        seen = survey.sensor
        taken = Sensor(floor=seen.floor, ceiling=seen.ceiling) if trained else seen
        model = model.with_sensor(known.completed_by(taken))
    fault = misfit(survey, model)
    evidence = evidence_of(survey, model, basis, dark, between, fits=not fault)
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
        and (survey.textured or (basis.fitted and evidence.uncertainty > ROUGH))
    ):
        found.append(finding("rough_calibration", uncertainty=evidence.uncertainty))
    return model, evidence, found


def _with_pattern(survey: Survey, sample: Sample, known: Sensor, model: NoiseModel) -> Survey:
    halves = (each.halves for each in sample.series if each.halves)
    offsets, gains = pattern_of(
        [known.evened(h.planes, h.origin, model.black) for h in halves], model
    )
    return replace(survey, sensor=replace(survey.sensor, offset_spread=offsets, gain_spread=gains))


def _with_dark(
    dark: Dark, survey: Survey, model: NoiseModel, request: ChannelNoise
) -> NoiseModel | None:
    if model.additive and request in (None, Additive, Gaussian):
        noise = Additive.from_samples(dark.values)
        plain = request is Gaussian or (request is None and abs(noise.skewness) < _SYMMETRIC)
        return Gaussian(noise.sigma) if plain else noise
    if model.shot_noise and request is not Poisson and survey.points:
        return dark.camera(survey.points)
    return None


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
