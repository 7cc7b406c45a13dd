"""The one way from a request to a result: calibrate, train, predict, assess, deconvolve, write."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from gr2r.atomic import sole_writer
from gr2r.calibration.measure import Calibration, calibrate_stacks
from gr2r.denoiser.model import SINGLE_PASS_FROM, Denoiser, model_of, prediction_of, summary_of
from gr2r.denoiser.record import input_record
from gr2r.denoiser.training import Training
from gr2r.findings import Finding
from gr2r.learning.devices import choose_device
from gr2r.memory import give_back
from gr2r.optics.psf import Psf
from gr2r.runs.collection import Collection
from gr2r.runs.computed import Computed
from gr2r.runs.events import Assessed, Checked, Event, Finished, Predicted, Trained
from gr2r.runs.partial import earlier_model
from gr2r.runs.progress import Progress
from gr2r.runs.provenance import training_record
from gr2r.runs.psfs import psfs_for
from gr2r.runs.request import LARGE, Destination, Request
from gr2r.runs.sources import Source, already_denoised
from gr2r.runs.targets import outputs_for
from gr2r.stacks.regions import region_from
from gr2r.work import reported


class Run:
    """Iterate for its events. To stop, close the iterator; to keep what was learnt, `cut_short`."""

    def __init__(self, request: Request) -> None:
        self.request, self._enough = request, False
        self._psfs: dict[Source, tuple[Psf | None, ...]] = {}
        self.training: Training | None = None
        """While it lasts, for previews."""

    def __iter__(self) -> Generator[Event, None, None]:
        said: set[Finding] = set()
        into = self.request.destination
        with sole_writer(into.path) if into else nullcontext(), closing(self._stages()) as events:
            for event in events:
                if isinstance(event, Finding):
                    if event in said:
                        continue
                    said.add(event)
                yield event

    def cut_short(self) -> bool:
        """Go on with the best weights so far. False if it is not training, or has none."""
        self._enough = bool(self.training and self.training.step)
        return self._enough

    def _stages(self) -> Generator[Event, None, None]:
        request, denoiser, calibration = self.request, self.request.model, None
        # What can be refused is refused first.
        for source in (each for each in request.sources if each.is_result):
            raise already_denoised(Path(source.stack.name).name)
        choose_device(request.settings.device)
        for source in request.sources if request.psf is not None else ():
            self._psfs[source] = psfs_for(request.psf, source.stack, source.layout)
        into = request.destination
        output = outputs_for(into, request.sources, request)[0] if into else None
        if denoiser is None:
            denoiser = earlier_model(output, request) if output else None
            denoiser, calibration = yield from self._learn(denoiser)
            if _is_large(request.sources[0], request):
                give_back()
        if request.until == "model":
            return
        if request.together and len(request.sources) > 1:
            yield from self._apply_together(denoiser)
            return
        for source in request.sources:
            yield Finished((yield from self._apply(denoiser, source, calibration, into)))

    def _apply_together(self, denoiser: Denoiser) -> Iterator[Event]:
        series = []
        for source in self.request.sources:
            # Its findings wait until it is known of which other series they are true.
            work = self._apply(denoiser, source, None, None)
            series.append((yield from reported(work, _unless_finding)))
        result: Computed = Collection.of(series)
        yield from result.findings
        if into := self.request.destination:
            result = yield from result.into((yield from result.export_to(into)))
        yield from result.findings
        yield Finished(result)

    def _learn(
        self, denoiser: Denoiser | None
    ) -> Generator[Event, None, tuple[Denoiser, Calibration | None]]:
        """With the calibration, if it is that of one whole source, and so need not be repeated."""
        request, stacks = self.request, self.request.stacks
        if part := request.train_on.strip():
            stacks = [replace(s, confined=region_from(part, s.axes, s.shape)) for s in stacks]
        yield Progress("Measuring the noise")
        yield (calibration := calibrate_stacks(stacks, request.noise, request.dark))
        give_back()
        yield from calibration.findings
        if denoiser:
            yield Progress("Going on with the model of the unfinished run")
        else:
            start = model_of(request.start) if request.start else None
            self.training = training = Training(stacks, calibration, request.settings, start)
            record = training_record(request, calibration, training.device)
            yield from self._train(training)
            self.training, denoiser = None, training.denoiser(record)
        yield Trained(denoiser, summary_of(denoiser))
        yield from denoiser.findings
        return denoiser, None if part or len(stacks) > 1 else calibration

    def _train(self, training: Training) -> Iterator[Event]:
        activity = f"Training on {training.device.description}"
        with closing(iter(training)) as steps:
            for checks in steps:
                yield Progress(activity, training.step / (training.steps or 1))
                if checks:
                    yield Checked(training.step, training.steps, *np.mean(checks, 0))
                if self._enough:
                    break
        self._enough = False
        with closing(training.finish(_distils(self.request))) as shares:
            for share in shares:
                yield Progress("Distilling the network", share)
                if self._enough:
                    break

    def _apply(
        self,
        denoiser: Denoiser,
        source: Source,
        calibration: Calibration | None,
        into: Destination | None,
    ) -> Generator[Event, None, Computed]:
        request, stack = self.request, source.stack
        prediction = prediction_of(denoiser, stack, request.settings, request.spread, calibration)
        own_model = calibration is not None
        result = Computed(request, source, input_record(stack), denoiser, prediction, own_model)
        yield from result.findings
        # Before the assessment if it can be, so that a model is safe as soon as it is trained.
        psfs = self._psfs.get(source)
        export = (yield from result.export_to(into)) if into and not psfs else None
        lazy = request.destination or request.lazy or _is_large(source, request)
        if request.until == "pixels" or not lazy:
            denoising = partial(Progress, f"Denoising with {prediction.description}")
            block = yield from reported(prediction.compute(), denoising)
            result = replace(result, block=block, repairs=block.repairs)
            yield from result.findings
        yield Predicted(result)
        result = yield from result.assessing()
        yield from result.findings
        if psfs:
            yield Assessed(result)
            result = yield from result.deconvolving(psfs)
            yield from result.findings
            export = (yield from result.export_to(into)) if into else None
        if export:
            result = yield from result.into(export)
            yield from result.findings
        return result


def _distils(request: Request) -> bool:
    """Whether the single pass will be used: on a large source, or by a model made for others."""
    large = any(math.prod(each.shape) > SINGLE_PASS_FROM for each in request.stacks)
    return not request.settings.samples and (large or request.until == "model")


def _unless_finding(event: Event) -> Event | None:
    return None if isinstance(event, Finding) else event


def _is_large(source: Source, request: Request) -> bool:
    """Whether its result would keep the user waiting, or crowd the memory."""
    pixels = sum(math.prod(each.shape) for each in request.stacks)
    crowded = 4 * (1 + request.spread) * pixels > psutil.virtual_memory().available / 2
    return crowded or math.prod(source.stack.shape) > LARGE
