"""What the docks and their jobs tell each other, besides the events of a run."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from gr2r.findings import Finding
from gr2r.measurement.traces import Traces
from gr2r.stacks.regions import Window
from gr2r.stacks.stack import Image

if TYPE_CHECKING:
    import pandas as pd

    from gr2r.dose.plan import DosePlan
    from gr2r.runs.computed import Computed
    from gr2r.runs.reopened import Reopened
    from gr2r.runs.run import Run


@dataclass
class Controls:
    """What the dock tells a job while it runs."""

    view: tuple[tuple[int, ...], Window] | None = None
    """A point of the plane that is on the screen, and the window around it."""
    stop: threading.Event = field(default_factory=threading.Event)
    run: "Run | None" = None


@dataclass(frozen=True)
class Preview:
    pixels: Image
    """With all the stack's axes."""
    origin: tuple[int, ...]


@dataclass(frozen=True)
class Residual:
    pixels: Image


@dataclass(frozen=True)
class Foreseen:
    """Before any training."""

    seconds: float
    shapes: list[tuple[int, ...]]


@dataclass(frozen=True)
class Found:
    traces: Traces
    marked: int
    """How many regions the user has marked."""


@dataclass(frozen=True)
class Activity:
    pixels: Image
    """With all the stack's axes, and one frame."""
    result: object
    """What it is of."""


@dataclass(frozen=True)
class Spotted:
    points: Image
    channel: int


@dataclass(frozen=True)
class Measured:
    table: "pd.DataFrame"


@dataclass(frozen=True)
class WithRaw:
    result: "Reopened"


@dataclass(frozen=True)
class Deconvolved:
    result: "Computed | Reopened"


@dataclass(frozen=True)
class Planned:
    plan: "DosePlan"


@dataclass(frozen=True)
class Timed:
    seconds: float
    """To compute all of a lazy result."""


@dataclass(frozen=True)
class Saved:
    path: Path
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Summarised:
    page: Path


@dataclass(frozen=True)
class Outcome:
    """Of one file of a folder."""

    name: str
    state: Literal["done", "skipped", "FAILED"]
    remarks: tuple[str, ...]
    doubtful: bool = True
