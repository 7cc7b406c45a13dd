"""The calibration of one channel."""

from dataclasses import replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from gr2r.calibration.between_planes import SHARED, plane_correlations
from gr2r.calibration.checks import caveats, misfit
from gr2r.calibration.choice import COUNTED, fit_noise
from gr2r.calibration.dark import Dark, dark_of
from gr2r.calibration.evidence import ROUGH, Evidence, evidence_of
from gr2r.calibration.survey import Survey, sample_of, sorted_values, survey_of
from gr2r.noise import Additive, Binomial, Camera, Gaussian, Noiseless, NoiseModel, Poisson
from gr2r.noise.model import Floats
from gr2r.noise.sensor import Sensor, part_of
from gr2r.stacks.defects import defects
from gr2r.stacks.padding import padded, padding_value
from gr2r.stacks.stack import Stack

# A model with its parameters, a kind of model to measure, or None to choose the kind too.
ChannelNoise: TypeAlias = NoiseModel | type[NoiseModel] | None


def calibrate_channel(
    stacks: list[Stack], channel: int, request: ChannelNoise, dark_stacks: list[Stack] | None
) -> tuple[NoiseModel, str, Evidence, list[str]]:
    """The noise model, its origin, the evidence for it, and the doubts."""
    known = request.sensor if isinstance(request, NoiseModel) else Sensor()
    dark = None
    if dark_stacks:
        dark = dark_of(dark_stacks, channel, {stack.plane_shape for stack in stacks})
        known = known.completed_by(dark.sensor)
    for stack in stacks:
        known.check_fits(stack.plane_shape)
    sample = sample_of(stacks, channel)
    parts = [each.planes for each in sample]
    if (padding := padding_value(chain(*parts))) is not None:
        for plane in chain(*parts):
            plane[padded(plane, padding)] = np.nan
    values = sorted_values(parts)
    known = replace(known.allowing(values[0], values[-1]), padding=padding)
    if known.offsets is not None:  # they would read as noise
        for each in sample:
            own = part_of(known.offsets, each.planes.shape, each.origin)
            np.subtract(each.planes, own, each.planes, where=~np.isin(each.planes, values[[0, -1]]))
    between = plane_correlations(stacks[0], channel, padding)
    independent = max(between.values(), default=0) <= SHARED

    model, origin = _fit(survey := survey_of(parts, values, independent), request)
    # Defects are known by their noise, and a dropped line then spoils the measure of that noise.
    if stacks[0].screen and _blank_defects(parts, model):
        values = sorted_values(parts) if known.offsets is None else values
        model, origin = _fit(survey := survey_of(parts, values, independent), request)
    model.check(survey.values)

    sentences: list[str] = []
    if (
        dark
        and origin not in ("given", *COUNTED)
        and (better := _with_dark(dark, survey, model, request))
    ):
        model, origin, sentences = better, dark.origin, dark.doubts()
    else:
        dark = None
    if origin == "given":
        survey = _as_the_given_model_reads(survey, model)
    if not isinstance(model, Noiseless | Binomial):
        # Counts pile up at zero by nature.
        found = replace(survey.sensor, floor=None) if origin in COUNTED else survey.sensor
        model = replace(model, sensor=known.completed_by(found))
    elif isinstance(model, Binomial):
        model = replace(model, sensor=Sensor(padding=padding))
    if origin != "given":
        model = replace(model, origin=origin)
    fault = misfit(survey, model)
    evidence = evidence_of(survey, model, origin, dark, between, fault)
    sentences += [*caveats(survey, model, between), *filter(None, [fault])]
    if not fault and origin != "given" and evidence.uncertainty > ROUGH:
        sentences.append(
            "The noise could be measured only roughly, as little of the image is plain; give "
            "several frames, dark frames or the detector's numbers."
        )
    return model, origin, evidence, sentences


def _fit(survey: Survey, request: ChannelNoise) -> tuple[NoiseModel, str]:
    return (request, "given") if isinstance(request, NoiseModel) else fit_noise(survey, request)


def _with_dark(
    dark: Dark, survey: Survey, model: NoiseModel, request: ChannelNoise
) -> NoiseModel | None:
    if type(model) in (Additive, Gaussian):
        noise = dark.additive()
        plain = request is Gaussian or (request is None and abs(noise.skewness) < 0.1)
        return Gaussian(noise.sigma) if plain else noise
    if isinstance(model, Camera | Poisson) and request is not Poisson and survey.points:
        return dark.camera(survey.points)
    return None


def _as_the_given_model_reads(survey: Survey, model: NoiseModel) -> Survey:
    """Texture can pass for shared noise. A model that fits without any settles the matter."""
    if not (survey.points and survey.if_white and survey.if_white.mean.size):
        return survey
    shared, white = (
        abs(np.log(np.median(model.variance(points.mean) / points.variance) + 1e-12))
        for points in (survey.points, survey.if_white)
    )
    if survey.from_frames or not survey.if_white.white or shared <= white + 0.1 or white > 0.3:
        return survey
    sensor = replace(survey.sensor, kernels=None)
    return replace(survey, points=survey.if_white, sensor=sensor, if_white=None)


def _blank_defects(parts: list[Floats], noise: NoiseModel) -> bool:
    found = False
    for plane in chain(*parts):
        plane[faulty := defects(plane, noise)] = np.nan
        found |= bool(faulty.any())
    return found
