"""The calibration of one channel, from a sample of its pixels."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gr2r.calibration.between_planes import SHARED, plane_correlations
from gr2r.calibration.checks import caveats, misfit, unmodelled
from gr2r.calibration.choice import Basis, fit_noise, is_exact
from gr2r.calibration.dark import Dark, dark_of
from gr2r.calibration.evidence import ROUGH, Evidence, evidence_of
from gr2r.calibration.survey import Survey, sorted_values, survey_of
from gr2r.findings import Finding, finding
from gr2r.noise import Additive, Gaussian, NoiseModel, Poisson
from gr2r.noise.sensor import Sensor, part_of
from gr2r.stacks.defects import blank_defects
from gr2r.stacks.sample import DarkSample, Sample

# A model with its parameters, a kind of model to measure, or None to choose the kind too.
ChannelNoise: TypeAlias = NoiseModel | type[NoiseModel] | None
_SYMMETRIC = 0.1  # dark noise with less skewness splits as well as a Gaussian
_NEARER, _NEAR = 0.1, 0.3  # in log variance: a reading that is plainly the better, and a fit


def calibrate_channel(
    sample: Sample, request: ChannelNoise, dark_sample: DarkSample | None, trained: bool
) -> tuple[NoiseModel, Evidence, list[Finding]]:
    """If a network was `trained` with the model, only the limits of its sensor can change."""
    known = request.sensor if isinstance(request, NoiseModel) else Sensor()
    if dark := dark_sample and dark_of(dark_sample):
        known = known.completed_by(dark.sensor)
    for shape in sample.shapes:
        known.check_fits(shape)
    values = sorted_values(parts := [each.planes for each in sample.excerpts])
    known = replace(known.allowing(values[0], values[-1]), padding=sample.padding)
    if known.offsets is not None:  # they would read as noise
        for each in sample.excerpts:
            own = part_of(known.offsets, each.planes.shape, each.origin)
            np.subtract(each.planes, own, each.planes, where=~np.isin(each.planes, values[[0, -1]]))
    between = plane_correlations(sample)
    independent = max(between.values(), default=0) <= SHARED

    model, basis = fit_noise(survey := survey_of(parts, values, independent), request)
    # Defects are known by their noise, and a dropped line then spoils the measure of that noise.
    if sample.screen and blank_defects(parts, model):
        values = sorted_values(parts) if known.offsets is None else values
        model, basis = fit_noise(survey := survey_of(parts, values, independent), request)
    model.check(survey.values)

    if dark and basis.fitted and (better := _with_dark(dark, survey, model, request)):
        model, basis = better, dark.basis
    else:
        dark = None
    if basis is Basis.GIVEN:
        survey = _as_the_given_model_reads(survey, model)
    else:
        model = replace(model, origin=basis.value)
    # Counts pile up at zero by nature.
    seen = replace(survey.sensor, floor=None) if is_exact(survey, model, basis) else survey.sensor
    if model.noisy:
        taken = Sensor(floor=seen.floor, ceiling=seen.ceiling) if trained else seen
        model = model.with_sensor(known.completed_by(taken))
    fault = misfit(survey, model)
    evidence = evidence_of(survey, model, basis, dark, between, fits=not fault)
    found = dark.findings() if dark else []
    if model.noisy:
        found += [*caveats(survey, model, between), *unmodelled(survey, model)]
    if fault:
        found.append(fault)
    elif basis is not Basis.GIVEN and evidence.uncertainty > ROUGH:
        found.append(finding("rough_calibration", uncertainty=evidence.uncertainty))
    return model, evidence, found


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
