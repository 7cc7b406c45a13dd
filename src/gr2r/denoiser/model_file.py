"""The model file: a NumPy ``.npz`` archive of a JSON header and float32 weights."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field

from gr2r import __version__
from gr2r.atomic import replacing
from gr2r.denoiser.channel import SinglePass, TrainedChannel
from gr2r.denoiser.record import TrainingRecord
from gr2r.denoiser.released.temporal import TemporalUNet
from gr2r.denoiser.released.unets import PlainUNet, PrimedUNet, StabilisedUNet
from gr2r.errors import InputError
from gr2r.findings import Finding, finding
from gr2r.learning.conditions import Scaling
from gr2r.learning.network import Network
from gr2r.learning.unet import UNet
from gr2r.noise.notation import from_record, to_record
from gr2r.settings import Settings
from gr2r.stacks.axes import resolve_axes
from gr2r.stored import Stored, version_of

FORMAT, VERSION = "gr2r-model", 3
ARCHITECTURES: dict[str, type[Network]] = {
    each.architecture: each for each in (UNet, PlainUNet, StabilisedUNet, PrimedUNet, TemporalUNet)
}
_SINGLE_PASS = "direct."
_Arrays = Mapping[str, Any]
_MOST_BYTES = 2**30
_LARGEST = float(np.finfo(np.float32).max)  # as results are float32


@dataclass(frozen=True, eq=False)
class Model:
    """All that a model file holds."""

    channels: tuple[TrainedChannel | None, ...]
    """None for a channel that is left as it is."""
    axes: str
    settings: Settings
    findings: tuple[Finding, ...]
    training: TrainingRecord


class _Scaling(Stored):
    centre: float = Field(gt=-_LARGEST, lt=_LARGEST)
    unit: float = Field(gt=0, lt=_LARGEST)


class _Channel(Stored):
    noise: object
    alpha: float = Field(gt=0, lt=1)
    loss: str
    step: int
    held_out: float
    along: Literal["", "T", "Z"]
    cost_alone: float
    mirrored: bool = True
    copy_of: int | None = Field(None, ge=0)
    architecture: str
    options: dict[str, Any]
    input: _Scaling
    output: _Scaling
    direct_output: _Scaling | None = None
    """Of the single pass, whose network has the same architecture and options."""


class _Header(Stored):
    axes: str
    findings: tuple[Finding, ...]
    training: TrainingRecord
    channels: tuple[_Channel | None, ...]


def write_model(model: Model, path: Path) -> None:
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__, "axes": model.axes}
    parts = {
        "findings": [asdict(each) for each in model.findings],
        "training": model.training.model_dump(),
        "channels": [each and channel_record(each) for each in model.channels],
    }
    text = json.dumps(header | parts).encode()
    arrays: dict[str, Any] = {"header": np.frombuffer(text, np.uint8)}
    for index, each in enumerate(model.channels):
        weights = each.network.state_dict() if each else {}
        if each and each.single_pass:
            weights |= each.single_pass.network.state_dict(prefix=_SINGLE_PASS)
        arrays |= {f"{index}.{name}": w.contiguous().numpy() for name, w in weights.items()}
    with replacing(path) as stream:
        np.savez(stream, **arrays)


def read_model(path: Path) -> Model:
    if not path.is_file():
        raise InputError(f"There is no model file at {path}; check the path.", "model")
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
            assert arrays.zip is not None
            if sum(member.file_size for member in arrays.zip.infolist()) > _MOST_BYTES:
                raise ValueError("too large")
            content = json.loads(arrays["header"].tobytes())
            if (version := version_of(content, FORMAT)) <= VERSION:
                content = _from_version_1(content) if version == 1 else content
                header = _Header.model_validate(content)
                if all(each.architecture in ARCHITECTURES for each in header.channels if each):
                    return _model(header, arrays)
    except PermissionError as error:
        raise InputError(f"You may not read {path}; check its permissions.", "model") from error
    except (
        *(zipfile.BadZipFile, zlib.error, OSError, EOFError, MemoryError, ArithmeticError),
        *(LookupError, TypeError, ValueError, RuntimeError),
    ) as error:
        raise InputError(
            f"{path} is not a GR2R model, or is damaged; choose a .gr2r file that gr2r saved.",
            "model",
        ) from error
    raise InputError(f"{path} was saved by a newer napari-gr2r; upgrade to open it.", "model")


def channel_record(channel: TrainedChannel) -> dict[str, Any]:
    plain = ("alpha", "loss", "step", "held_out", "along", "cost_alone", "mirrored", "copy_of")
    return {name: getattr(channel, name) for name in plain} | {
        "noise": to_record(channel.noise),
        "architecture": channel.network.architecture,
        "options": channel.network.options,
        "input": asdict(channel.scaling),
        "output": asdict(channel.output),
        "direct_output": channel.single_pass and asdict(channel.single_pass.output),
    }


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Migrate version 1, which knew one architecture and kept its findings as sentences."""
    for each in filter(None, header["channels"]):
        each |= {"architecture": "unet", "options": {k: each[k] for k in ("widths", "context")}}
    found = [finding("earlier_warning", text=str(each)) for each in header["warnings"]]
    training = header["training"] | {"settings": header["settings"]}
    return header | {"findings": found, "training": training}


def _model(header: _Header, arrays: _Arrays) -> Model:
    channels = tuple(_channel(c, arrays, f"{i}.") for i, c in enumerate(header.channels))
    axes = resolve_axes(header.axes, (1,) * len(header.axes))
    return Model(channels, axes, header.training.settings, header.findings, header.training)


def _channel(stored: _Channel | None, arrays: _Arrays, prefix: str) -> TrainedChannel | None:
    if stored is None:
        return None
    scaling, output = Scaling(**dict(stored.input)), Scaling(**dict(stored.output))
    built = {"noise", "architecture", "options", "input", "output", "direct_output"}
    parts = stored.model_dump(exclude=built)
    parts["network"] = _network(stored, arrays, prefix)
    if stored.direct_output:
        network = _network(stored, arrays, prefix + _SINGLE_PASS)
        parts["single_pass"] = SinglePass(network, Scaling(**dict(stored.direct_output)))
    return TrainedChannel(from_record(stored.noise), scaling=scaling, output=output, **parts)


def _network(stored: _Channel, arrays: _Arrays, prefix: str) -> Network:
    network = ARCHITECTURES[stored.architecture](**stored.options).requires_grad_(False).eval()
    weights = {name: torch.tensor(arrays[prefix + name]) for name in network.state_dict()}
    finite = all(each.isfinite().all() for each in weights.values())
    if not finite or bool(stored.along) != bool(network.context):
        raise ValueError("impossible network")
    network.load_state_dict(weights)
    return network
