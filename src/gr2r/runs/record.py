"""The record of a run: all that is needed to report it and to repeat it."""

import json
import math
import zlib
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import PositiveInt

from gr2r.assessment.channel_report import ChannelReport
from gr2r.deconvolution.blocks import Restoration
from gr2r.denoiser.record import (
    Circumstances,
    InputRecord,
    TrainingRecord,
)
from gr2r.errors import InputError
from gr2r.findings import Finding
from gr2r.noise import Noiseless, NoiseModel
from gr2r.noise.model import Floats
from gr2r.noise.notation import from_record
from gr2r.stacks.stack import Stack
from gr2r.stored import Stored, version_of

_VERSION = 3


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
    sensor: dict[str, Any] | None = None
    """Their values, without the maps."""
    variance_ratio: float | None = None
    """The variance that the image showed, over that of a model that was not measured on it."""


class DeconvolutionRecord(Stored):
    origin: str
    """Of the PSF, in words."""
    iterations: int
    black: float
    blanks: tuple[float, ...]
    shape: tuple[PositiveInt, PositiveInt, PositiveInt]
    psf: str
    """Its fourth root over that of its peak, as bytes up to 255, with zlib, in base64."""

    @classmethod
    def of(cls, restoration: Restoration) -> "DeconvolutionRecord":
        kernel = restoration.psf.kernel
        levels = np.rint(255 * (kernel / kernel.max()) ** 0.25).astype(np.uint8)
        return cls(
            origin=restoration.psf.origin,
            iterations=restoration.iterations,
            black=restoration.black,
            blanks=restoration.blanks,
            shape=kernel.shape,  # type: ignore[arg-type,unused-ignore]
            psf=b64encode(zlib.compress(levels.tobytes())).decode(),
        )

    @property
    def kernel(self) -> Floats:
        """The PSF, with a sum of 1. Raises ValueError or zlib.error if it is damaged."""
        levels = zlib.decompressobj().decompress(b64decode(self.psf), math.prod(self.shape))
        light = np.frombuffer(levels, np.uint8).reshape(self.shape) ** 4.0
        return np.asarray(light / max(light.sum(), 1), np.float64)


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
    optics: tuple[dict[str, str | float], ...] = ()
    """What the input's file states for each channel."""
    deconvolution: tuple[DeconvolutionRecord | None, ...] = ()
    """For each channel, if any was deconvolved."""
    written_channels: tuple[int, ...] | None = None
    """Those that its file holds, if not all."""
    findings: tuple[Finding, ...] = ()
    warnings: tuple[str, ...]
    command: str
    methods: str

    def plain(self) -> dict[str, Any]:
        """With lists, and null for NaN, as any reader of JSON takes them."""
        return dict(json.loads(json.dumps(self.model_dump()), parse_constant=lambda _: None))


def record_in(note: str, path: Path) -> Record:
    """Read the record that the file at `path` holds in this note."""
    try:
        version = version_of(content := json.loads(note), "gr2r-run-record")
    except ValueError:
        raise InputError(
            f"{path.name} holds no record of a run, so it is no result as it was written; choose "
            "a denoised file, or denoise this one."
        ) from None
    if version > _VERSION:
        raise InputError(f"{path.name} was written by a later release; upgrade napari-gr2r.")
    try:
        record = Record.model_validate(content)
        given = record.input
        Stack.of(np.broadcast_to(np.zeros((), given.dtype), given.shape), given.axes)
        channels = given.shape[given.axes.index("C")] if "C" in given.axes else 1
        counts = {channels, len(record.channels), len(record.assessment or record.channels)}
        counts |= {len(each) for each in (record.optics, record.deconvolution) if each}
        _ = [each.kernel for each in record.deconvolution if each]
        if len(counts) > 1 or not set(record.written_channels or ()) <= set(range(channels)):
            raise ValueError("the channels do not agree")
    except (ValueError, TypeError, zlib.error) as error:
        raise InputError(f"The record in {path.name} is damaged; use another copy.") from error
    return record


def noise_of(channel: ChannelRecord | None) -> NoiseModel:
    """Return the noise model that a channel was denoised with, as far as it is recorded."""
    return from_record(channel.noise | {"sensor": channel.sensor or {}}) if channel else Noiseless()
