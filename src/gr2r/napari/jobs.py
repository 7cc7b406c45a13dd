"""What the Denoise dock does in the background, as generators of records. No Qt, no layers."""

import math
import sys
import threading
import time
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gr2r.atomic import replacing
from gr2r.calibration.measure import Calibration, NoiseRequest, calibrate_stacks
from gr2r.errors import InputError
from gr2r.napari.worker import Job
from gr2r.settings import Settings
from gr2r.stacks.stack import Stack, Window, check_room
from gr2r.stacks.tiles import extent, whole

if TYPE_CHECKING:
    from gr2r.assessment.report import Report
    from gr2r.denoiser.model import Denoiser
    from gr2r.denoiser.training import Training

_PREVIEW_SECONDS = 1.2


@dataclass(frozen=True)
class Source:
    stacks: list[Stack]
    """One for each layer."""
    dark: list[Stack] | None


@dataclass(frozen=True)
class View:
    """The part of the stack that is on the screen."""

    point: tuple[int, ...]
    window: Window


@dataclass
class Controls:
    """What the dock tells a job while it runs."""

    view: View | None = None
    stop: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class Status:
    activity: str
    share: float | None = None


@dataclass(frozen=True)
class Checked:
    step: int
    steps: int
    trained: float
    held_out: float


@dataclass(frozen=True)
class Preview:
    pixels: NDArray[np.float32]
    """With all the stack's axes."""
    origin: tuple[int, ...]
    heavy = True


@dataclass(frozen=True)
class Learnt:
    denoiser: "Denoiser"
    summary: str


@dataclass(frozen=True)
class Finished:
    index: int
    """Which of the source's stacks this is."""
    mean: NDArray[np.float32]
    spread: NDArray[np.float32] | None
    axes: str
    summary: str
    warnings: tuple[str, ...]
    record: dict[str, Any]
    heavy = True


@dataclass(frozen=True)
class Assessed:
    """Follows the `Finished` that it is about."""

    report: "Report"
    doubts: tuple[str, ...]
    record: dict[str, Any]
    calibration: Calibration
    raw: Stack
    result: Stack


@dataclass(frozen=True)
class Residual:
    pixels: NDArray[np.float32]
    axes: str
    heavy = True


@dataclass(frozen=True)
class Saved:
    path: Path


def measure(source: Source, noise: NoiseRequest) -> Job:
    yield calibrate_stacks(source.stacks, noise, source.dark)


def denoise(
    source: Source, noise: NoiseRequest, settings: Settings, spread: bool, controls: Controls
) -> Job:
    """Train, then apply. Stopping the training still applies what it has learnt."""
    yield Status("Starting…")
    _load_torch()
    from gr2r.denoiser.model import summary_of
    from gr2r.denoiser.training import Training

    check_room((sum(math.prod(stack.shape) for stack in source.stacks),))
    training = Training(source.stacks, noise, settings, source.dark)
    yield training.calibration
    if not training.learners:
        raise InputError("There is no noise to remove; choose another layer or noise model.")
    due, step = 0.0, 0
    for progress in training:
        step = progress.step
        if controls.stop.is_set():
            break
        yield Status(f"Training on {training.device.description}", step / progress.steps)
        if (view := controls.view) and (began := time.monotonic()) >= due:
            preview = _preview(training, source.stacks[0], view)
            # On a slow computer, previews come less often and never take over.
            due = time.monotonic() + max(_PREVIEW_SECONDS, 8 * (time.monotonic() - began))
            yield preview
        if checks := progress.checks.values():
            means = np.mean([(check.trained, check.held_out) for check in checks], axis=0)
            yield Checked(step, progress.steps, *means)
    if step == 0:
        return
    controls.stop.clear()
    denoiser = training.denoiser()
    yield Learnt(denoiser, summary_of(denoiser))
    yield from apply(denoiser, source, denoiser.settings, spread, controls)


def apply(
    denoiser: "Denoiser", source: Source, wishes: Settings, spread: bool, controls: Controls
) -> Job:
    from gr2r.assessment.assess import Assessment
    from gr2r.assessment.record import run_record
    from gr2r.denoiser.model import prediction_of, summary_of

    for index, stack in enumerate(source.stacks):
        prediction = prediction_of(denoiser, stack, wishes, spread=spread)
        passes = f"{prediction.samples} passes on {prediction.device.description}"
        for share in prediction:
            if controls.stop.is_set():
                return
            yield Status(f"Averaging {passes}", (index + share) / len(source.stacks))
        summary = f"{summary_of(denoiser)}, {passes}"
        warnings = denoiser.warnings + prediction.warnings
        mean, record = prediction.mean, run_record(denoiser, prediction)
        yield Finished(index, mean, prediction.spread, stack.axes, summary, warnings, record)

        assessment = Assessment(denoiser, stack, wishes)
        for share in assessment:
            if controls.stop.is_set():
                return
            yield Status("Assessing the result", (index + share) / len(source.stacks))
        report, calibration = assessment.report, assessment.calibration
        record = run_record(denoiser, prediction, report)
        yield Assessed(
            report, assessment.doubts, record, calibration, stack, Stack(mean, stack.axes)
        )


def residual(assessed: Assessed) -> Job:
    raw, result = assessed.raw, assessed.result
    check_room(raw.shape)
    removed, window = Stack(np.empty_like(result.data), raw.axes), whole(raw.plane_shape)
    for plane, channel in np.ndindex(raw.planes, raw.channels):
        yield Status("Subtracting", plane / raw.planes)
        place = channel, plane, window
        removed.write(*place, raw.read(*place) - result.read(*place))
    yield Residual(removed.data, raw.axes)


def save_report(assessed: Assessed, path: Path) -> Job:
    yield Status("Drawing the report…")
    from gr2r.assessment.page import report_page

    stacks = assessed.raw, assessed.result
    page = report_page(assessed.record, assessed.report, assessed.calibration, *stacks)
    with replacing(path) as stream:
        stream.write(page)
    yield Saved(path)


def load(path: Path) -> Job:
    yield Status("Loading the model…")
    _load_torch()
    from gr2r.denoiser import model

    denoiser = model.load(path)
    yield Learnt(denoiser, model.summary_of(denoiser))


def _preview(training: "Training", stack: Stack, view: View) -> Preview:
    (rows, columns), (top, left) = extent(view.window), (span.start for span in view.window)
    lengths, starts = {"C": stack.channels, "Y": rows, "X": columns}, {"C": 0, "Y": top, "X": left}
    shown = Stack(np.empty([lengths.get(axis, 1) for axis in stack.axes], np.float32), stack.axes)
    for channel in range(stack.channels):
        pixels = training.preview(stack, channel, stack.plane_at(view.point), view.window)
        shown.write(channel, 0, whole(pixels.shape), pixels)
    origin = tuple(starts.get(axis, at) for axis, at in zip(stack.axes, view.point, strict=True))
    return Preview(shown.data, origin)


def _load_torch() -> None:
    try:
        import_module("torch")
    except OSError as error:
        remedy = "reinstall it"
        if sys.platform == "win32":  # WinError 1114
            remedy = "on Windows it can clash with Qt, so run `import torch` before starting napari"
        raise InputError(f"torch could not be loaded ({error}); {remedy}.") from error
