"""The outcome of a run for one source. It writes itself."""

import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from gr2r.assessment.assess import assessment
from gr2r.atomic import sole_writer
from gr2r.denoiser.model import summary_of
from gr2r.denoiser.repairs import summed
from gr2r.errors import InputError
from gr2r.findings import warn
from gr2r.runs.export import Export
from gr2r.runs.outcome import Outcome
from gr2r.runs.progress import Progress
from gr2r.runs.provenance import record_of
from gr2r.runs.receipts import Receipt
from gr2r.runs.record import Record
from gr2r.runs.request import Destination
from gr2r.runs.targets import outputs_for
from gr2r.runs.traces import Traces
from gr2r.stacks.stack import Image
from gr2r.work import finished, reported

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """A denoised image, with all that is known of it. Get one from `gr2r.run`.

    Attributes
    ----------
    image, axes
        float32, in the input's shape, axis order and units. A large one is a dask array. For a
        file whose series differ in size, the image is a list, and the axes are the first one's.
    denoiser, report
        The model, and how far to trust what it made.
    findings, warnings
        All that the run found, as `gr2r.Finding` and as sentences.
    record
        What is needed to report the run and to repeat it.
    """

    @cached_property
    def image(self) -> Image:
        if self.block:
            return self.block.mean
        from gr2r.denoiser.lazy import lazy_result  # dask takes a second to load

        return lazy_result(replace(self.prediction.predictor, spread=False), self.source.stack)

    def planes(self, spread: bool = False) -> Image:
        """The image or its spread, to browse: if it is lazy, a plane costs only itself."""
        if self.block:
            return self.block.spread if spread else self.block.mean
        from gr2r.denoiser.lazy import by_plane

        return by_plane(replace(self.prediction.predictor, spread=spread), self.source.stack)

    def raw_planes(self) -> Image:
        from gr2r.denoiser.lazy import to_browse

        return to_browse(self.prediction.predictor, self.source.stack)

    @property
    def parts(self) -> tuple["Result", ...]:
        """A result for each series."""
        return (self,)

    def with_parts(self, parts: Sequence["Result"]) -> "Result":
        return parts[0]

    @cached_property
    def record(self) -> Record:
        return record_of(self, len(self.parts))

    @property
    def summary(self) -> str:
        return f"{summary_of(self.denoiser)}, {self.prediction.description}"

    def traces(self, labels: Image) -> "pd.DataFrame":
        """The mean of each region in each frame, raw and denoised.

        Parameters
        ----------
        labels
            Whole numbers, 0 for the background, in the shape of a plane, or of the image without
            its C axis, with or without its frames. What is painted in single frames holds for all.

        Returns
        -------
        pandas.DataFrame
            A row for each `label`, `channel` and `frame`, with `raw`, its standard error
            `raw_error`, and `denoised`, in grey levels.
        """
        if len(self.parts) > 1:
            raise InputError("The series differ in size; run on one, as in cells.lif/2.", "labels")
        for _ in (traces := Traces(self, labels)).measuring():
            pass
        return traces.table()

    def assessing(self) -> Generator[Progress, None, "Result"]:
        work = assessment(self.prediction, self.findings)
        report = yield from reported(work, partial(Progress, "Assessing the result"))
        return replace(self, report=report)

    def write(
        self, path: str | os.PathLike[str], *, dtype: str = "float32", overwrite: bool = False
    ) -> "Result":
        """Write the image, with the source's metadata and the record, whole or not at all.

        Parameters
        ----------
        path
            A ``.tif``, ``.ome.tif``, ``.btf``, ``.h5``, ``.png``, or ``.ome.zarr`` (resumable).
        dtype
            ``"input"`` rounds and clips to the input's type.
        overwrite
            Replace a file that exists. An input is never replaced.

        Returns
        -------
        Result
            As the file has it, with the findings of rounding and of a lazy result's filled pixels.
        """
        if dtype not in ("float32", "input"):
            raise InputError(f"dtype must be float32 or input, not {dtype!r}.", "dtype")
        destination = Destination(Path(path), dtype == "input", overwrite, overwrite)
        written = finished(self.writing(destination))
        warn(each for each in written.findings if each not in self.findings)
        return written

    def writing(self, destination: Destination) -> Generator[Progress, None, "Result"]:
        with sole_writer(destination.path):
            return (yield from self.into((yield from self.export_to(destination))))

    def export_to(self, destination: Destination) -> Generator[Progress, None, Export]:
        """Take up any unfinished output, and keep the model there. The caller holds its lock."""
        outputs = outputs_for(destination, [each.source for each in self.parts], self.request)
        export = Export(self.parts, outputs, destination)
        if resumed := (yield from reported(export.take_up(), partial(Progress, "Resuming"))):
            yield Progress(f"{resumed:.0%} was taken over from an unfinished run")
        return export

    def into(self, export: Export) -> Generator[Progress, None, "Result"]:
        def written(receipts: list[list[Receipt]]) -> Result:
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

    def __repr__(self) -> str:
        return f"<gr2r.Result for {self.axes}: {self.report and self.report.verdict}>"
