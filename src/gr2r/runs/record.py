"""The record of a run: all that is needed to report it and to repeat it."""

import json
from typing import Any, Literal

from gr2r.assessment.report import ChannelReport
from gr2r.denoiser.record import (
    Circumstances,
    InputRecord,
    TrainingRecord,
)
from gr2r.findings import Finding
from gr2r.stored import Stored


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
    corrections: tuple[str, ...] = ()
    """The entries of the sensor that were allowed for."""


class Record(Circumstances):
    """What has a default was not kept in earlier versions."""

    format: Literal["gr2r-run-record"] = "gr2r-run-record"
    version: Literal[1, 2, 3] = 3
    input: InputRecord
    samples: int
    """The Monte Carlo passes that were averaged; 0 for the single pass."""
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
