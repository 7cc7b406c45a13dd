"""Choosing where to compute, and checking that the choice gives right answers."""

import copy
import shutil
import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

from gr2r.errors import InputError
from gr2r.learning.backbone import Backbone
from gr2r.learning.muon import orthogonalised
from gr2r.learning.network import Network
from gr2r.learning.stabilised import StabilisedUNet
from gr2r.learning.temporal import TemporalUNet

_GPU = threading.RLock()
_NO_MEMORY = (
    *("out of memory", "can't allocate memory", "not enough memory"),
    *("alloc_failed", "unable to find an engine"),
)


@dataclass(frozen=True)
class Device:
    name: str
    """As torch spells it."""
    label: str
    """As the user sees it."""
    bfloat16: bool = False
    note: str = ""
    """Why a GPU that seems to be there is not used."""

    @property
    def kind(self) -> str:
        return self.name.partition(":")[0]

    @property
    def description(self) -> str:
        return f"{self.label} ({self.note})" if self.note else self.label

    def place(self, network: Network) -> Network:
        """A copy of `network` on this device."""
        with self.alone():
            network = copy.deepcopy(network).to(self.name)
        # Channels-last is faster, but has given wrong results on Apple's GPU.
        for weights in network.parameters() if self.kind != "mps" else ():
            if weights.ndim == 4:
                weights.data = weights.data.to(memory_format=torch.channels_last)
        return network

    def send(self, values: Tensor) -> Tensor:
        if self.kind == "cuda":
            return values.pin_memory().to(self.name, non_blocking=True)
        return values.to(self.name)

    def mixed_precision(self) -> AbstractContextManager[object]:
        kind = "cuda" if self.kind == "cuda" else "cpu"
        return torch.autocast(kind, torch.bfloat16, enabled=self.bfloat16)

    def alone(self) -> AbstractContextManager[object]:
        """Two threads on Apple's GPU kill the process, and cuDNN's flags are shared by all."""
        return nullcontext() if self.kind == "cpu" else _GPU

    def full_precision(self) -> AbstractContextManager[object]:
        """Left alone, NVIDIA's newer cards convolve float32 with 10 bits."""
        if self.kind != "cuda":
            return nullcontext()
        flags: AbstractContextManager[object] = torch.backends.cudnn.flags(
            enabled=True, deterministic=True, allow_tf32=False
        )
        return flags

    def release_memory(self) -> None:
        if self.kind == "cuda":
            torch.cuda.empty_cache()
        elif self.kind == "mps":
            torch.mps.empty_cache()


def choose_device(wanted: str | None) -> Device:
    """The device asked for, or the fastest one. One that fails its trial gives way to the CPU."""
    present = _gpus()
    if wanted == "cpu":
        return cpu()
    if wanted and wanted not in present:
        raise InputError(
            f"torch cannot use the device {wanted} on this computer; "
            f"choose {' or '.join(['cpu', *present])}.",
            "device",
        )
    if not present:
        return cpu(_why_no_gpu())
    name = wanted or present[0]
    if fault := _trial(name):
        return cpu(f"{name} {fault}")
    return _gpu(name)


def cpu(note: str = "") -> Device:
    # Emulated bfloat16 is slower than float32, and older torch cannot say which it would be.
    features: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    native = any(features.get(flag) for flag in ("avx512_bf16", "amx_bf16"))
    return Device("cpu", "CPU", native, note)


def is_out_of_memory(error: BaseException) -> bool:
    text = str(error).lower()
    return isinstance(error, MemoryError) or any(words in text for words in _NO_MEMORY)


def _gpus() -> list[str]:
    if torch.cuda.is_available():
        return ["cuda", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
    return ["mps"] if torch.backends.mps.is_available() else []


def _gpu(name: str) -> Device:
    if name == "mps":
        return Device(name, "Apple GPU")
    with torch.cuda.device(name):
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    return Device(name, torch.cuda.get_device_name(name), native)


def _why_no_gpu() -> str:
    if not shutil.which("nvidia-smi"):
        return ""
    if torch.version.cuda is None:
        return "this torch was built without CUDA; install a CUDA build to use the NVIDIA GPU"
    return "torch cannot reach the NVIDIA GPU; check its driver"


@cache
def _trial(name: str) -> str:
    """Compare every operation of a step with the CPU's, and say what is wrong, if anything."""
    plain = StabilisedUNet([8, 8], context=2, smoothing=[0.5], mixture=(1.0, 0.2))
    return _fault(name, plain) or _fault(name, TemporalUNet([8, 8], context=1, checked=True))


def _fault(name: str, network: Backbone) -> str:
    generator = torch.Generator().manual_seed(0)
    network.initialise(0).head.weight.data.normal_(0, 0.1, generator=generator)
    planes = torch.randn((2, 3, 34, 34), generator=generator)
    y1 = torch.cat([planes, torch.ones(2, 2, 34, 34)], 1)

    def outcomes(device: Device) -> list[Tensor]:
        placed = device.place(network)
        f = placed(device.send(y1))
        (slope,) = torch.autograd.grad(f.square().mean(), placed.inner_kernels()[0])
        return [each.detach().cpu() for each in (f, slope, orthogonalised(slope.flatten(1)))]

    try:
        with torch.enable_grad(), _GPU:
            pairs = list(zip(outcomes(Device(name, name)), outcomes(cpu()), strict=True))
    except RuntimeError as error:  # NotImplementedError is one
        return f"failed a trial: {str(error).partition(chr(10))[0][:160]}"
    right = all((theirs - ours).norm() < 0.05 * ours.norm() for theirs, ours in pairs)
    return "" if right else "gave wrong results in a trial"
