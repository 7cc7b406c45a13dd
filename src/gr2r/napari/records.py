"""What the docks and their background jobs tell each other."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gr2r.calibration.measure import Calibration
from gr2r.stacks.stack import Image, Stack, Window

if TYPE_CHECKING:
    from gr2r.assessment.report import Report
    from gr2r.denoiser.model import Denoiser
    from gr2r.denoiser.prediction import Prediction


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
    denoiser: "Denoiser"
    prediction: "Prediction"
    mean: Image
    spread: Image | None
    summary: str
    record: dict[str, Any]
    report: "Report | None" = None
    heavy = True

    @property
    def lazy(self) -> bool:
        return not isinstance(self.mean, np.ndarray)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.denoiser.warnings + self.prediction.warnings

    @property
    def noise(self) -> float:
        """A typical standard deviation."""
        channels = filter(None, self.prediction.predictor.channels)
        return max((each.scaling.unit for each in channels), default=1.0)


@dataclass(frozen=True)
class Timed:
    seconds: float
    """To compute all of a lazy result."""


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
    pixels: Image
    axes: str
    top: float
    heavy = True


@dataclass(frozen=True)
class Saved:
    path: Path
    warnings: tuple[str, ...] = ()
