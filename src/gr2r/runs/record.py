"""The record of a run: all that is needed to report it and to repeat it."""

import json
from typing import TYPE_CHECKING, Any, Literal

from gr2r.assessment.report import ChannelReport
from gr2r.calibration.channel import ChannelNoise
from gr2r.calibration.measure import Calibration, for_each_channel, grounds_of
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model import Denoiser, model_of
from gr2r.denoiser.record import (
    Circumstances,
    InputRecord,
    NoiseRecord,
    Requested,
    Start,
    TrainingRecord,
    circumstances,
    input_record,
)
from gr2r.findings import Finding
from gr2r.learning.devices import Device
from gr2r.noise import NoiseModel
from gr2r.noise.notation import to_text
from gr2r.runs.command import command_of
from gr2r.runs.methods import methods_of
from gr2r.runs.request import Request
from gr2r.stored import Stored

if TYPE_CHECKING:
    from gr2r.runs.result import Result

_MOST_LISTED = 100


class ChannelRecord(Stored):
    noise: dict[str, Any]
    alpha: float
    loss: str
    step: int
    along: str
    context: int
    architecture: str = "unet"
    rescaling: tuple[float, float] | None = None
    """The factor, and then the shift in grey levels, that gave the output the input's mean."""
    mirrored: bool = True
    """Whether the passes came in antithetic pairs."""
    smoothing: tuple[float, ...] = ()
    """The share of each band of faint detail that was taken from the network's output."""
    mixture: tuple[float, float] | None = None
    """The width of a Gaussian blur that was mixed into it, and that blur's share."""
    fallback: tuple[float, float, float] | None = None
    """The widths of a blur along T or Z and in the plane, and its share where detail was faint."""
    corrections: tuple[str, ...] = ()
    """The entries of the sensor that were allowed for."""


class Record(Circumstances):
    """What has a default was not kept in earlier versions."""

    format: Literal["gr2r-run-record"] = "gr2r-run-record"
    version: Literal[1, 2, 3] = 3
    input: InputRecord
    samples: int
    """The Monte Carlo passes that were averaged; 0 for the direct pass."""
    estimator: Literal["monte-carlo", "direct"] = "monte-carlo"
    seed: int
    channels: tuple[ChannelRecord | None, ...]
    training: TrainingRecord
    assessment: tuple[ChannelReport, ...] | None
    written_channels: tuple[int, ...] | None = None
    """Those that its file holds, if not all."""
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...]
    command: str
    methods: str

    def plain(self) -> dict[str, Any]:
        """With lists, and null for NaN, as any reader of JSON takes them."""
        return dict(json.loads(json.dumps(self.model_dump()), parse_constant=lambda _: None))


def record_of(result: "Result") -> Record:
    predictor = result.prediction.predictor
    record = Record(
        **circumstances(result.prediction.device),
        input=result.input,
        samples=predictor.samples,
        estimator="monte-carlo" if predictor.samples else "direct",
        seed=predictor.seed,
        channels=tuple(
            _channel(each, not predictor.samples) if each else None for each in predictor.channels
        ),
        training=model_of(result.denoiser).training,
        assessment=result.report.channels if result.report else None,
        findings=result.findings,
        warnings=result.warnings,
        command=command_of(result),
        methods="",
    )
    return record.model_copy(update={"methods": methods_of(record)})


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


def _channel(trained: TrainedChannel, direct: bool) -> ChannelRecord:
    given, returned = trained.scaling, (trained.as_direct() if direct else trained).output
    factor = returned.unit / given.unit
    return ChannelRecord(
        noise={"model": trained.noise.name, **trained.noise.numbers()},
        **{name: getattr(trained, name) for name in ("alpha", "loss", "step", "along", "mirrored")},
        context=trained.network.context if trained.along else 0,
        architecture=trained.network.architecture,
        rescaling=(factor, returned.centre - factor * given.centre),
        smoothing=trained.network.options.get("smoothing", ()),
        mixture=trained.network.options.get("mixture"),
        fallback=trained.network.options.get("fallback"),
        corrections=tuple(trained.noise.sensor.entries()),
    )


def _as_option(request: ChannelNoise) -> str | None:
    if isinstance(request, NoiseModel):
        return None if request.sensor else to_text(request, "")
    return request.name if request else "auto"
