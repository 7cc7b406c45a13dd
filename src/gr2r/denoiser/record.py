"""What a training was given, and what it did. A model keeps this, for the records of its runs."""

import hashlib
import math
import platform
from datetime import UTC, datetime
from typing import Any

import numpy as np
import scipy
import torch
from pydantic import Field

from gr2r import __version__
from gr2r.calibration.measure import Grounds
from gr2r.learning.devices import Device
from gr2r.settings import Settings
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.regions import blocks, everything
from gr2r.stacks.slab import fetched
from gr2r.stacks.stack import Stack
from gr2r.stored import Stored

_SAMPLED_PIXELS = 4_000_000


class Circumstances(Stored):
    time: str
    versions: dict[str, str]
    device: str
    threads: int


class InputRecord(Stored):
    name: str
    axes: str
    shape: tuple[int, ...]
    dtype: str
    axes_in_file: str
    interleaved: int = 1
    sha256: str | None = None
    sha256_of_sample: str | None = None
    mask: str | None
    defects_sought: bool


class NoiseRecord(Grounds):
    requested: str | None
    """As --noise takes it; None for a model that only a profile can hold."""


class Requested(Stored):
    context: int | None
    train_on: str
    samples: int | None = None


class Start(Stored):
    """The model that a training went on from."""

    file: str
    steps: int
    """That it had been trained for, with those of any start of its own."""
    images: int


class Schedule(Stored):
    """How a released network was trained: with a falling α, or on binned patches."""

    alphas: tuple[tuple[int, float], ...]
    """Each step at which α changed, from the first, with its new value."""
    binned_share: float
    binned_steps: int


class TrainingRecord(Circumstances):
    images: int
    inputs: tuple[InputRecord, ...] = Field(min_length=1)
    dark: tuple[InputRecord, ...]
    bfloat16: bool
    noise: tuple[NoiseRecord, ...]
    requested: Requested
    settings: Settings = Settings()
    stopped_at: int | None = None
    schedules: tuple[Schedule | None, ...] = ()
    """For each channel; only version 2 has them."""
    start: Start | None = None
    direct_steps: int = 0
    """The steps of distillation."""


def circumstances(device: Device) -> dict[str, Any]:
    libraries = {each.__name__: str(each.__version__) for each in (torch, np, scipy)}
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"napari-gr2r": __version__, "python": platform.python_version(), **libraries},
        "device": device.description,
        "threads": torch.get_num_threads(),
    }


def input_record(stack: Stack) -> InputRecord:
    whole = type(stack.data) is np.ndarray  # to read all of a lazy array could take hours
    return InputRecord(
        name=stack.name,
        axes=stack.axes,
        shape=stack.shape,
        dtype=str(stack.data.dtype),
        axes_in_file=stack.axes_in_file or stack.axes,
        interleaved=stack.interleaved,
        **{"sha256" if whole else "sha256_of_sample": _checksum(stack, whole, stack.data.dtype)},
        mask=(stack.mask_name or "an array") if stack.mask is not None else None,
        defects_sought=stack.screen,
    )


def is_recorded(stack: Stack, record: InputRecord) -> bool:
    """Whether a stack with the record's axes has its checksum, however either was held."""
    checksum = _checksum(stack, bool(record.sha256), np.dtype(record.dtype))
    return checksum == (record.sha256 or record.sha256_of_sample)


def _checksum(stack: Stack, whole: bool, dtype: np.dtype[Any]) -> str:
    digest, sides = hashlib.sha256(), list(stack.shape)
    if whole:
        for axis in range(len(sides) - 1):  # in C order, a few million pixels at a time
            sides[axis] = max(_SAMPLED_PIXELS // math.prod(stack.shape[axis + 1 :]), 1)
        regions = blocks(everything(stack.shape), sides)
        parts = (np.asarray(fetched(stack.data[each]), dtype) for each in regions)
    else:
        bare, budget = Stack(stack.data, stack.axes), _SAMPLED_PIXELS / stack.channels
        parts = (part.planes for c in range(stack.channels) for part in excerpts([bare], c, budget))
    for part in parts:
        digest.update(part.tobytes())
    return digest.hexdigest()
