"""What a run has made of one source, as plain data. Records and exports are made of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from gr2r.assessment.report import Report
from gr2r.denoiser.blocks import Block
from gr2r.denoiser.model import Denoiser
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.record import InputRecord
from gr2r.denoiser.repairs import Repairs, repair_findings
from gr2r.findings import Finding, from_training, sentences
from gr2r.runs.request import Destination, Request
from gr2r.runs.sharpened import Sharpened
from gr2r.runs.sources import Source


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The frozen record of each stage, for one source."""

    request: Request
    source: Source
    input: InputRecord
    denoiser: Denoiser
    prediction: Prediction
    own_model: bool
    """Whether the denoiser has just learnt from all of this source, and nothing else."""
    block: Block | None = None
    """The pixels, if they are in memory."""
    repairs: Sequence[Repairs] = ()
    """Known once every pixel has been computed."""
    report: Report | None = None
    sharpened: Sharpened | None = None
    written: Destination | None = None
    rounding: Sequence[Finding] = ()

    @property
    def axes(self) -> str:
        return self.source.stack.axes

    @property
    def findings(self) -> tuple[Finding, ...]:
        now, model = self.prediction.findings, self.denoiser.findings
        found = (
            *self.source.findings,
            *(model if self.own_model else from_training(model, now)),
            *now,
        )
        found += *repair_findings(self.repairs), *(self.report.findings if self.report else ())
        return tuple(dict.fromkeys([*found, *self.rounding]))

    @property
    def warnings(self) -> tuple[str, ...]:
        return sentences(self.findings)
