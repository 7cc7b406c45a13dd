"""Choosing where to compute, and checking that the choice gives right answers."""

import copy
import shutil
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor

from gr2r.errors import InputError
from gr2r.learning.conditions import Conditions, Scaling
from gr2r.learning.network import Network
from gr2r.learning.optimiser import Optimiser
from gr2r.learning.unet import UNet
from gr2r.noise import Poisson
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.arrays import ON_HOST, Site

_GPU = threading.RLock()
_GPU_PIXELS = 2**22  # in one batch
_ROOM = 2**18  # values that a GPU must have room for, to be chosen
_TRIED_LAYERS = "fusion.differences.weight", "head.weight"  # the first and the last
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

    @property
    def threads(self) -> int:
        """How many of the CPU's cores to use, as torch has been told."""
        return torch.get_num_threads()

    @property
    def site(self) -> Site:
        """Where a single pass prepares its planes. Apple's GPU lacks the float64 for it."""
        if self.kind == "cuda":
            return Site(lambda pixels: self.send(torch.from_numpy(pixels)), np.float32, _GPU_PIXELS)
        return ON_HOST if self.kind == "cpu" else replace(ON_HOST, pixels=_GPU_PIXELS)

    def place(self, network: Network) -> Network:
        """A copy of `network` on this device."""
        # Channels-last is faster, but has given wrong results on Apple's GPU. A move keeps strides.
        layout = torch.contiguous_format if self.kind == "mps" else torch.channels_last
        with self.allocating("hold the network"):
            network = copy.deepcopy(network)
            for weights in network.parameters():
                if weights.ndim == 4:
                    weights.data = weights.data.to(memory_format=layout)
            return network.to(self.name)

    def send(self, values: Tensor) -> Tensor:
        return self.staged(values).to(self.name, non_blocking=self.kind == "cuda")

    def staged(self, values: Tensor) -> Tensor:
        """In memory from which an NVIDIA card can fetch them while it computes."""
        return values.pin_memory() if self.kind == "cuda" and values.is_cpu else values

    def mixed_precision(self) -> AbstractContextManager[object]:
        kind = "cuda" if self.kind == "cuda" else "cpu"
        return torch.autocast(kind, torch.bfloat16, enabled=self.bfloat16)

    def alone(self) -> AbstractContextManager[object]:
        """Two threads on Apple's GPU kill the process, and cuDNN's flags are shared by all."""
        return nullcontext() if self.kind == "cpu" else _GPU

    @contextmanager
    def allocating(self, task: str) -> Iterator[None]:
        """Hold the device alone, and tell a lack of memory for this `task` in one sentence."""
        try:
            with self.alone():
                yield
        except RuntimeError as error:
            if not is_out_of_memory(error):
                raise
            raise self.shortage(task) from error

    def full_precision(self) -> AbstractContextManager[object]:
        """Left alone, NVIDIA's newer cards convolve float32 with 10 bits."""
        return _exact_cuda() if self.kind == "cuda" else nullcontext()

    def shortage(self, task: str) -> MemoryError:
        return MemoryError(
            f"{self.label} has too little free memory to {task}; "
            "close other programs, or choose another device."
        )

    def release_memory(self) -> None:
        with self.alone():
            if self.kind == "cuda":
                torch.cuda.empty_cache()
            elif self.kind == "mps":
                torch.mps.empty_cache()


@contextmanager
def _exact_cuda() -> Iterator[None]:
    """Not by `cudnn.flags`, which raises once anything has set torch's newer switch."""
    cudnn, matmul = torch.backends.cudnn, torch.backends.cuda.matmul
    wanted: list[tuple[object, str, object]] = [(cudnn, "deterministic", True)]
    if convolutions := getattr(cudnn, "conv", None):  # from torch 2.9
        wanted += [(each, "fp32_precision", "ieee") for each in (convolutions, matmul)]
    else:
        wanted += [(each, "allow_tf32", False) for each in (cudnn, matmul)]
    with ExitStack() as restore:
        for switches, name, value in wanted:
            restore.callback(setattr, switches, name, getattr(switches, name))
            setattr(switches, name, value)
        yield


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
    try:
        with (device := _tried(name)).alone():  # it may have filled since its trial
            torch.empty(_ROOM).to(device.name)
        return device
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
    # That may pass, so unlike other faults it is not remembered.
    return cpu(f"{name} has no free memory now")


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
    if not name.startswith("cuda"):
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
def _tried(name: str) -> Device:
    """The GPU if it passes its trial, if need be without bfloat16; or else the CPU."""
    try:
        device = _gpu(name)
    except RuntimeError as error:
        return cpu(f"{name} {_failure(error)}")
    if fault := _trial(replace(device, bfloat16=False)):
        return cpu(f"{name} {fault}")
    return replace(device, bfloat16=device.bfloat16 and not _trial(device))


def _trial(device: Device) -> str:
    """Compare a step and a prediction with the CPU's, and say what is wrong, if anything."""
    network = UNet.pretrained(Neighbourhood(1, film=True))
    network.adapt(Conditions.of(Poisson(), Scaling(4, 2), 1, "T"))
    planes = torch.randn((2, 3, 34, 34), generator=torch.Generator().manual_seed(0))
    tile = torch.cat([planes, torch.ones_like(planes)], 1)

    def outcomes(device: Device) -> list[Tensor]:
        placed = device.place(network)
        with device.mixed_precision():
            loss = (placed(device.send(tile)) - 1).square().mean()
        loss.backward()
        kernel, head = (placed.get_parameter(name) for name in _TRIED_LAYERS)
        assert kernel.grad is not None
        slope = kernel.grad.clone()
        with torch.no_grad(), device.full_precision():
            results = [each.cpu() for each in (placed(device.send(tile)), slope)]
            Optimiser(placed, (0.01, 0.001), lambda _: 1).step()
            before = map(network.get_parameter, _TRIED_LAYERS)
            moves = [new.cpu() - old for new, old in zip((kernel, head), before, strict=True)]
            # AdamW's first step is the gradient's sign, which rounding can turn; not so its size.
            return [*results, moves[0], moves[1].norm()]

    try:
        with torch.enable_grad(), _GPU:
            pairs = list(zip(outcomes(device), outcomes(Device("cpu", "CPU")), strict=True))
    except RuntimeError as error:  # NotImplementedError is one
        return _failure(error)
    allowed = 0.2 if device.bfloat16 else 0.05
    right = all((theirs - ours).norm() < allowed * ours.norm() for theirs, ours in pairs)
    return "" if right else "gave wrong results in a trial"


def _failure(error: RuntimeError) -> str:
    if is_out_of_memory(error):
        raise error
    return f"failed a trial: {str(error).partition(chr(10))[0][:160]}"
