"""What the docks do in the background, as generators of messages. No Qt, no layers.

Each imports what needs torch only when it runs, so that a dock opens at once.
"""

import math
import sys
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gr2r.calibration.measure import calibrate_stacks
from gr2r.errors import FAULTS, InputError
from gr2r.files.reading import image_paths, in_memory_if_small
from gr2r.files.tables import write_table
from gr2r.measurement.activity import mapping_activity
from gr2r.measurement.detection import finding_spots
from gr2r.measurement.pair import ImagePair
from gr2r.measurement.residual import Removed
from gr2r.measurement.table import measuring
from gr2r.measurement.traces import Traces
from gr2r.napari.background.messages import (
    Activity,
    Controls,
    Deconvolved,
    Foreseen,
    Found,
    Measured,
    Outcome,
    Planned,
    Preview,
    Residual,
    Saved,
    Spotted,
    Summarised,
    Timed,
    WithRaw,
)
from gr2r.napari.background.worker import Job
from gr2r.napari.layers.channels import Together
from gr2r.noise.model import Floats
from gr2r.runs.batch import summarised
from gr2r.runs.events import Assessed, Finished, Predicted, Trained
from gr2r.runs.progress import Progress
from gr2r.runs.psfs import PsfRequest
from gr2r.runs.request import Destination, Request
from gr2r.runs.sources import Source, sources_of
from gr2r.runs.targets import check_target, targets_in
from gr2r.stacks.arranged import to_browse
from gr2r.stacks.axes import describe_axes
from gr2r.stacks.checks import check_room
from gr2r.stacks.regions import Window, everything, shape_of, window_around
from gr2r.stacks.stack import Stack
from gr2r.work import reported

if TYPE_CHECKING:
    import pandas as pd

    from gr2r.denoiser.model import Denoiser
    from gr2r.denoiser.prediction import Prediction
    from gr2r.runs.computed import Computed
    from gr2r.runs.reopened import Reopened
    from gr2r.runs.result import Result

_PREVIEW_SECONDS, _TIMED_SECONDS = 1.2, 2
_BROWSED = 512  # pixels on a side of the tiles that are computed as they come into view
# Beyond so many pixels the first preview is long in coming, so a first look goes before it.
_SLOW, _FIRST_LOOK = 8_000_000, (384, 384)


def stoppable(job: Job, controls: Controls) -> Job:
    """Stop ends a job at its next step. A training only ends early, and its run goes on."""
    with closing(job):
        for message in job:
            if isinstance(message, Progress) and controls.stop.is_set():
                if not (controls.run and controls.run.cut_short()):
                    return
                controls.stop.clear()
            yield message


def measure(request: Request) -> Job:
    yield calibrate_stacks(request.stacks, request.noise, request.dark)
    if _is_slow(request):
        with suppress(InputError):
            _load_torch()  # while the user reads, and not out of the first look's seconds


def follow(request: Request, controls: Controls) -> Job:
    """A run's events, with previews while it trains."""
    _load_torch()
    from gr2r.runs.run import Run

    request = replace(request, sources=list(map(_in_memory, request.sources)))
    if _is_slow(request) and controls.view:
        yield Progress("Taking a first look")
        yield from _first_look(request, *controls.view)
    controls.run, due = (run := Run(request)), 0.0
    for event in run:
        if isinstance(event, Predicted | Assessed | Finished):
            _ = event.result.record  # made here, so that the window does not wait for it
        if isinstance(event, Finished) and event.result.sharpened:
            yield Deconvolved(event.result)
        else:
            yield event
        if run.training and (view := controls.view) and (began := time.monotonic()) >= due:
            stack, (point, window) = request.stacks[0], view
            planes = [
                run.training.preview(stack, c, stack.plane_at(point), window)
                for c in range(stack.channels)
            ]
            # On a slow computer, previews come less often and never take over.
            due = time.monotonic() + max(_PREVIEW_SECONDS, 8 * (time.monotonic() - began))
            yield _preview(planes, stack, point, window)
        if isinstance(event, Predicted) and not event.result.block:
            yield Progress("Timing the rest", 0.0)
            yield Timed(_time_for_all(event.result.prediction))


def follow_folder(request: Request, folder: Path, axes: str | None, extension: str) -> Job:
    """A run for each image, into the request's folder. One bad file does not stop the rest."""
    assert request.destination is not None
    inputs, into = image_paths([folder]), request.destination
    targets = targets_in(into.path, inputs, extension)
    with summarised(into.path, inputs) as summary:
        for number, (path, target) in enumerate(zip(inputs, targets, strict=True), 1):
            yield Progress(count := f"File {number} of {len(inputs)}")
            try:
                check_target(target, inputs, overwrite=True)
                outcome = Outcome(path.name, "skipped", ("Its result exists.",))
                if into.overwrite or not target.exists():
                    one = replace(request, destination=replace(into, path=target), together=True)
                    outcome = yield from _follow_file(one, path, axes, count)
                summary.add(path, target, outcome.state)
            except FAULTS as error:
                summary.add_failure(path, error)
                outcome = Outcome(path.name, "FAILED", (str(error),))
            yield outcome
    yield Summarised(summary.page)


def _follow_file(
    request: Request, path: Path, axes: str | None, count: str
) -> Generator[Progress, None, Outcome]:
    from gr2r.runs.run import Run

    sources = sources_of(path, axes, None, request.model.axes if request.model else "")
    for event in Run(replace(request, sources=sources)):
        if isinstance(event, Progress):
            yield Progress(f"{count}. {event.activity}", event.share or 0.0)
    assert isinstance(event, Finished)
    read = describe_axes(sources[0].stack.axes, sources[0].stack.shape)
    guess = [f"Read as {read}; type the axes to change that."] * sources[0].assumed
    doubtful = bool(guess) or any(each.severity != "note" for each in event.result.findings)
    return Outcome(path.name, "done", (*guess, *event.result.warnings), doubtful)


def write(result: "Result", destination: Destination) -> Job:
    written = yield from result.writing(destination)
    yield Saved(destination.path, tuple(f for f in written.findings if f not in result.findings))


def residual(result: "Result") -> Job:
    in_memory = isinstance(result.denoised.data, np.ndarray)
    check_room(result.raw.shape if in_memory else (), copies=3)
    removed = to_browse(Removed(result.pair), result.axes, _BROWSED)
    yield Residual(removed.compute() if in_memory else removed)


def assess(result: "Computed") -> Job:
    assessed = yield from result.assessing()
    _ = assessed.record
    yield Finished(assessed)


def deconvolve(result: "Computed | Reopened", psfs: PsfRequest) -> Job:
    deconvolved = yield from result.deconvolving(psfs)
    _ = deconvolved.record
    yield Deconvolved(deconvolved)


def plan_dose(request: Request) -> Job:
    _load_torch()
    from gr2r.dose.planning import planning

    yield Planned((yield from planning(replace(request, sources=request.sources[:1]))))


def find_raw(result: "Reopened", path: Path) -> Job:
    yield Progress("Checking the raw image…")
    yield WithRaw(result.with_raw(path))


def find_regions(pair: Callable[[], ImagePair], labels: Callable[[], Any], neuropil: float) -> Job:
    regions, marked = labels()
    yield Found(Traces(pair(), regions, neuropil), marked)


def measure_traces(traces: Traces, frames: range, first: int) -> Job:
    yield from traces.measuring(frames, first)


def export_traces(
    pair: Callable[[], ImagePair], labels: Callable[[], Any], neuropil: float, path: Path
) -> Job:
    yield (progress := Progress("Measuring all frames", 0.0))
    traces = Traces(pair(), labels()[0], neuropil)
    yield from (replace(progress, share=share) for share in traces.measuring())
    yield from save_table(traces.table(), path)


def map_activity(result: "Result") -> Job:
    work = mapping_activity(result.denoised)
    yield Activity((yield from reported(work, partial(Progress, "Looking for activity"))), result)


def find_spots(pair: Callable[[], ImagePair], channel: int) -> Job:
    work = finding_spots(pair(), channel)
    points = yield from reported(work, partial(Progress, "Finding spots"))
    yield Spotted(points, channel)
    yield from measure_objects(pair, lambda: points)


def measure_objects(pair: Callable[[], ImagePair], objects: Callable[[], Any]) -> Job:
    work = measuring(pair(), objects())
    yield Measured((yield from reported(work, partial(Progress, "Measuring"))))


def save_table(table: "pd.DataFrame", path: Path) -> Job:
    yield Progress("Saving the table", 0.0)
    write_table(table, path)
    yield Saved(path)


def save_report(result: "Result", path: Path) -> Job:
    yield Progress("Drawing the report", 0.0)  # with a share, as it cannot be abandoned
    from gr2r.runs.page import write_page

    write_page(result, path)
    yield Saved(path)


def export_model(denoiser: "Denoiser", path: Path) -> Job:
    yield Progress("Exporting the model", 0.0)
    from gr2r.zoo.package import write_package

    yield Saved(path, write_package(denoiser, path))


def load(path: Path) -> Job:
    yield Progress("Loading the model…")
    _load_torch()
    from gr2r.denoiser import model

    yield Trained(denoiser := model.load(path), model.summary_of(denoiser))


def _time_for_all(prediction: "Prediction") -> float:
    """From the first seconds of a block in the middle."""
    regions = prediction.predictor.regions(prediction.stack)
    began, first = time.monotonic(), None
    raw = prediction.predictor.input_of(prediction.stack, middle := regions[len(regions) // 2])
    for share in prediction.refine(middle, raw, 0.0):
        # Reading comes before the first pass, and is done once for a whole block.
        first = first or (time.monotonic(), share)
        if time.monotonic() > first[0] + _TIMED_SECONDS:
            break
    if not first or share <= first[1]:
        return (time.monotonic() - began) * len(regions)
    return (first[0] - began) * len(regions) + (time.monotonic() - first[0]) / (share - first[1])


def _is_slow(request: Request) -> bool:
    return sum(math.prod(each.shape) for each in request.stacks) > _SLOW


def _in_memory(source: Source) -> Source:
    """Small layers become the one array that their file would give."""
    data = source.stack.data
    if isinstance(data, Together) and all(type(each) is np.ndarray for each in data.arrays):
        return replace(source, stack=replace(source.stack, data=in_memory_if_small(data)))
    return source


def _first_look(request: Request, point: tuple[int, ...], window: Window) -> Job:
    from gr2r.runs.first_look import first_look

    stack = request.stacks[0]
    window = window_around(
        [(s.start + s.stop) // 2 for s in window], _FIRST_LOOK, stack.plane_shape
    )
    # The view may hold too little to measure; the run itself says what is really wrong.
    with suppress(InputError, FloatingPointError):
        planes, seconds = first_look(request, stack.plane_at(point), window)
        yield _preview(planes, stack, point, window)
        yield Foreseen(seconds, [each.shape for each in request.stacks])


def _preview(planes: list[Floats], stack: Stack, point: tuple[int, ...], window: Window) -> Preview:
    """From a plane for each channel."""
    (rows, columns), (top, left) = shape_of(window), (span.start for span in window)
    lengths, starts = {"C": stack.channels, "Y": rows, "X": columns}, {"C": 0, "Y": top, "X": left}
    shown = Stack(np.empty([lengths.get(axis, 1) for axis in stack.axes], np.float32), stack.axes)
    for channel, pixels in enumerate(planes):
        shown.write(channel, 0, everything(pixels.shape), pixels)
    origin = tuple(starts.get(axis, at) for axis, at in zip(stack.axes, point, strict=True))
    return Preview(shown.data, origin)


def _load_torch() -> None:
    try:
        import_module("torch")
    except OSError as error:
        remedy = "reinstall it"
        if sys.platform == "win32":  # WinError 1114
            remedy = "on Windows it can clash with Qt, so run `import torch` before starting napari"
        raise InputError(f"torch could not be loaded ({error}); {remedy}.") from error
