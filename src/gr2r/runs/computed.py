"""A result that a run has made, with its model. A large one is computed as it is read."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from gr2r.assessment.assess import assessment
from gr2r.atomic import sole_writer
from gr2r.calibration.measure import Calibration
from gr2r.denoiser.model import summary_of
from gr2r.denoiser.repairs import summed
from gr2r.files.layout import Layout
from gr2r.runs.export import Export
from gr2r.runs.outcome import Outcome
from gr2r.runs.progress import Progress
from gr2r.runs.provenance import record_of
from gr2r.runs.psfs import PsfRequest, psfs_for
from gr2r.runs.receipts import Receipt
from gr2r.runs.record import Record
from gr2r.runs.request import Destination
from gr2r.runs.result import Result
from gr2r.runs.sharpened import sharpening
from gr2r.runs.targets import check_target, outputs_for
from gr2r.stacks.stack import Image, Stack
from gr2r.work import reported


@dataclass(frozen=True, eq=False, repr=False)
class Computed(Outcome, Result):
    """The `Result` of a run for one source."""

    @cached_property
    def image(self) -> Image:
        if self.sharpened:
            return self.sharpened.image(self.denoised, self.prediction.predictor.sides(self.raw))
        if self.block:
            return self.block.mean
        from gr2r.denoiser.lazy import lazy_result  # dask takes a second to load

        return lazy_result(replace(self.prediction.predictor, spread=False), self.source.stack)

    def planes(self, spread: bool = False) -> Image:
        """The image or its spread, to browse: if it is lazy, a plane costs only itself."""
        if self.sharpened and not spread:
            return self.sharpened.image(self.denoised)
        if self.block:
            return self.block.spread if spread else self.block.mean
        from gr2r.denoiser.lazy import by_plane

        return by_plane(replace(self.prediction.predictor, spread=spread), self.source.stack)

    @property
    def raw(self) -> Stack:
        return self.source.stack

    @cached_property
    def denoised(self) -> Stack:
        if self.block:
            return Stack(self.block.mean, self.axes)
        from gr2r.denoiser.lazy import Predicted

        return Stack(
            Predicted(replace(self.prediction.predictor, spread=False), self.raw), self.axes
        )

    @property
    def slow(self) -> bool:
        return self.block is None

    @property
    def layout(self) -> Layout | None:
        return self.source.layout

    @property
    def calibration(self) -> Calibration:
        return self.prediction.calibration

    @property
    def parts(self) -> tuple["Computed", ...]:
        """A result for each series."""
        return (self,)

    def with_parts(self, parts: Sequence["Computed"]) -> "Computed":
        return parts[0]

    @cached_property
    def record(self) -> Record:
        return record_of(self, len(self.parts))

    @property
    def summary(self) -> str:
        return f"{summary_of(self.denoiser)}, {self.prediction.description}"

    def assessing(self) -> Generator[Progress, None, "Computed"]:
        work = assessment(self.prediction, self.findings)
        report = yield from reported(work, partial(Progress, "Assessing the result"))
        return replace(self, report=report)

    def deconvolving(self, psf: PsfRequest) -> Generator[Progress, None, "Computed"]:
        every, parts = [psfs_for(psf, each.raw, each.layout) for each in self.parts], []
        for part, psfs in zip(self.parts, every, strict=True):
            part = part if part.report else (yield from part.assessing())
            assert part.report is not None
            device = part.prediction.predictor.device
            sharpened = yield from sharpening(part.pair, psfs, part.report, device)
            report = sharpened.added_to(part.report)
            parts.append(replace(part, sharpened=sharpened, report=report, written=None))
        return self.with_parts(parts)

    def writing(self, destination: Destination) -> Generator[Progress, None, "Computed"]:
        with sole_writer(destination.path):
            return (yield from self.into((yield from self.export_to(destination))))

    def export_to(self, destination: Destination) -> Generator[Progress, None, Export]:
        """Take up any unfinished output, and keep the model there. The caller holds its lock."""
        if self.sharpened and self.sharpened.files:
            check_target(destination.path, self.sharpened.files, overwrite=True)
        outputs = outputs_for(destination, [each.source for each in self.parts], self.request)
        export = Export(self.parts, outputs, destination)
        if resumed := (yield from reported(export.take_up(), partial(Progress, "Resuming"))):
            yield Progress(f"{resumed:.0%} was taken over from an unfinished run")
        return export

    def into(self, export: Export) -> Generator[Progress, None, "Computed"]:
        def written(receipts: list[list[Receipt]]) -> Computed:
            parts = []
            for part, output, own in zip(self.parts, export.outputs, receipts, strict=True):
                repairs = part.repairs or summed([each.repairs for each in own])
                rounding = output.rounding(sum(each.clipped for each in own))
                parts.append(
                    replace(part, written=export.destination, repairs=repairs, rounding=rounding)
                )
            return self.with_parts(parts)

        work = export.fill(lambda receipts: written(receipts).record.plain())
        activity = f"Writing {export.destination.path.name}"
        return written((yield from reported(work, partial(Progress, activity))))
