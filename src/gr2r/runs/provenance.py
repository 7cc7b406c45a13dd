"""Filling in the records of a training and of a run."""

from collections.abc import Sequence

from gr2r.calibration.channel import ChannelNoise
from gr2r.calibration.evidence import Evidence, variance_ratio
from gr2r.calibration.measure import Calibration, for_each_channel, grounds_of
from gr2r.deconvolution.blocks import Restoration
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model import Denoiser, model_of
from gr2r.denoiser.record import (
    NoiseRecord,
    Requested,
    Start,
    TrainingRecord,
    circumstances,
    input_record,
)
from gr2r.learning.devices import Device
from gr2r.noise import NoiseModel
from gr2r.noise.notation import to_text
from gr2r.noise.sensor_record import sensor_record
from gr2r.runs.command import command_of, with_psfs
from gr2r.runs.methods import methods_of, with_deconvolution_told
from gr2r.runs.outcome import Outcome
from gr2r.runs.record import ChannelRecord, DeconvolutionRecord, Record
from gr2r.runs.request import Request

_MOST_LISTED = 100


def record_of(result: Outcome, series: int) -> Record:
    predictor = result.prediction.predictor
    record = Record(
        **circumstances(result.prediction.device),
        input=result.input,
        samples=predictor.samples,
        estimator="monte-carlo" if predictor.samples else "direct",
        seed=predictor.seed,
        channels=tuple(
            _channel(each, not predictor.samples, evidence) if each else None
            for each, evidence in zip(
                predictor.channels, result.prediction.calibration.evidence, strict=True
            )
        ),
        training=model_of(result.denoiser).training,
        assessment=result.report.channels if result.report else None,
        optics=result.source.layout.optics if result.source.layout else (),
        findings=result.findings,
        warnings=result.warnings,
        command=command_of(result, series),
        methods="",
    )
    record = record.model_copy(update={"methods": methods_of(record)})
    sharpened = result.sharpened
    return with_deconvolution(record, sharpened.deconvolution.channels) if sharpened else record


def with_deconvolution(record: Record, channels: Sequence[Restoration | None]) -> Record:
    """Add the deconvolution of each channel to the record of a denoised image."""
    entries = tuple(DeconvolutionRecord.of(each) if each else None for each in channels)
    options = [each.psf.option if each else "none" for each in channels]
    return record.model_copy(
        update={
            "deconvolution": entries,
            "command": with_psfs(record.command, options),
            "methods": with_deconvolution_told(record.methods, entries),
        }
    )


def training_record(request: Request, calibration: Calibration, device: Device) -> TrainingRecord:
    requests = for_each_channel(request.noise, len(calibration.noise))
    noise = zip(requests, map(grounds_of, calibration.noise, calibration.evidence), strict=True)
    return TrainingRecord(
        **circumstances(device),
        images=len(request.sources),
        inputs=tuple(map(input_record, request.stacks[:_MOST_LISTED])),
        dark=tuple(map(input_record, request.dark or ())),
        bfloat16=device.bfloat16,
        noise=tuple(NoiseRecord(requested=_as_option(n), **dict(why)) for n, why in noise),
        requested=Requested(
            context=request.settings.context,
            train_on=request.train_on.strip(),
            samples=request.settings.samples,
        ),
        start=_start(request.start) if request.start else None,
    )


def _start(denoiser: Denoiser) -> Start:
    training = model_of(denoiser).training
    steps, images = training.stopped_at or training.settings.steps or 0, training.images
    if earlier := training.start:
        steps, images = steps + earlier.steps, images + earlier.images
    return Start(file=denoiser.file, steps=steps, images=images)


def _channel(trained: TrainedChannel, unsplit: bool, evidence: Evidence) -> ChannelRecord:
    given, returned = trained.scaling, (trained.as_single_pass() if unsplit else trained).output
    factor = returned.unit / given.unit
    return ChannelRecord(
        noise={"model": trained.noise.name, **trained.noise.numbers()},
        **{name: getattr(trained, name) for name in ("alpha", "loss", "step", "along", "mirrored")},
        context=trained.network.context if trained.along else 0,
        architecture=trained.network.architecture,
        rescaling=(factor, returned.centre - factor * given.centre),
        smoothing=trained.network.options.get("smoothing", ()),
        mixture=trained.network.options.get("mixture"),
        corrections=tuple(trained.noise.sensor.entries()),
        sensor=sensor_record(trained.noise.sensor, maps=False),
        variance_ratio=variance_ratio(evidence, trained.noise),
    )


def _as_option(request: ChannelNoise) -> str | None:
    if isinstance(request, NoiseModel):
        return None if request.sensor else to_text(request, "")
    return request.name if request else "auto"
