"""What a run yields, besides its `Progress`, its `Calibration` and each `Finding`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from gr2r.calibration.measure import Calibration
from gr2r.findings import Finding
from gr2r.runs.progress import Progress

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser
    from gr2r.runs.computed import Computed


@dataclass(frozen=True)
class Checked:
    """A point of the learning curve: squared error from step 0, in variances of the noise."""

    step: int
    steps: int
    trained: float
    held_out: float


@dataclass(frozen=True)
class Trained:
    denoiser: "Denoiser"
    summary: str


@dataclass(frozen=True)
class Predicted:
    """The pixels can be shown. The same result follows as `Finished`, with its report."""

    result: "Computed"


@dataclass(frozen=True)
class Assessed:
    """The denoised result has its report. Its deconvolution follows as `Finished`."""

    result: "Computed"


@dataclass(frozen=True)
class Finished:
    result: "Computed"


Event: TypeAlias = (
    Progress | Calibration | Finding | Checked | Trained | Predicted | Assessed | Finished
)
