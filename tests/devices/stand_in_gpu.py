"""A pytest plugin that gives a torch without a GPU the one named by GR2R_STAND_IN: cuda or mps.

Its tensors hold real values and belong to torch's spare backend, so they refuse to mix with the
CPU's. As mps it also refuses float64, channels-last kernels, and any work outside our lock. It
knows nothing of autocast, fused optimisers, pinned memory or real kernels. A backend cannot be
taken out of a process again, so this runs in one of its own.
"""

import os
from contextlib import nullcontext

import pytest
import torch
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

from gr2r.learning import devices

KIND, BACKEND, aten = os.environ["GR2R_STAND_IN"], "standin", torch.ops.aten
# A real GPU takes indices, and the source of a copy, from the CPU too.
INDEXED = {aten.index.Tensor, aten.index_put_.default, aten._index_put_impl_.default}


class Card:
    """What a test may see and do of it."""

    def __init__(self):
        self.operations = 0
        self.alter = lambda operation, result: result
        """Sees each result, and may change it or raise."""

    def fill(self, room=0):
        """From now on, refuse every tensor of more than so many values."""

        def refuse(operation, result):
            made = [each for each in tree_leaves(result) if torch.is_tensor(each)]
            if not operation.is_view and any(each.numel() > room for each in made):
                raise torch.OutOfMemoryError(f"{KIND} out of memory.")
            return result

        self.alter = refuse


CARD = Card()


def check_alone():
    assert KIND != "mps" or devices._GPU._is_owned(), "Apple's GPU, without the lock"


def check(operation, arguments, named):
    operands = (arguments[0], arguments[2:]) if operation in INDEXED else (arguments, named)
    tensors = [each for each in tree_leaves(operands) if torch.is_tensor(each)]
    # Most arithmetic takes a single value from the CPU, but not that of three tensors.
    single = operation.overloadpacket.__name__.strip("_") not in ("addcmul", "addcdiv", "lerp")
    strays = [each for each in tensors if each.is_cpu and (each.ndim or not single)]
    if strays and operation is not aten.copy_.default:
        raise RuntimeError(f"Expected all tensors to be on the same device, in {operation}")
    if KIND == "mps" and not operation.is_view:
        check_alone()
        if operation is aten.convolution_overrideable.default or "convolution." in str(operation):
            assert arguments[1].is_contiguous(), "a channels-last kernel on Apple's GPU"


class Remote(torch.Tensor):
    """A tensor on the stand-in. Its values are in `local`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, local):
        if KIND == "mps" and local.dtype == torch.float64:
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        layout = {"strides": local.stride(), "storage_offset": local.storage_offset()}
        remote = cls._make_wrapper_subclass(
            cls, local.shape, dtype=local.dtype, device=f"{BACKEND}:0", **layout
        )
        remote.local = local
        return remote

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        check(operation, args, named := kwargs or {})
        CARD.operations += 1
        fetched = str(named.get("device")) == "cpu"
        local, options = tree_map_only(cls, lambda each: each.local, (args, named))
        options |= {"device": "cpu"} if "device" in options else {}
        # A lazy conjugate would lose its mark in the wrapper.
        work = torch.conj_physical if operation is aten._conj.default else operation
        result = work(*local, **options)
        if operation._schema.is_mutable:
            return None if result is None else named.get("out", args[0])
        return (
            result if fetched else tree_map_only(torch.Tensor, cls, CARD.alter(operation, result))
        )


def allocating(operation):
    def allocate(*arguments, **named):
        check_alone()
        return Remote(CARD.alter(operation, operation(*arguments, **named | {"device": "cpu"})))

    return allocate


def copy(source, target, non_blocking=False):
    check_alone()
    getattr(target, "local", target).copy_(getattr(source, "local", source))
    return target


def redirected(tensor, *arguments, to=torch.Tensor.to, **named):
    def place(each):
        ours = isinstance(each, str | torch.device) and torch.device(each).type == KIND
        return f"{BACKEND}:0" if ours else each

    return to(tensor, *map(place, arguments), **named)


_setup_privateuseone_for_python_backend(BACKEND)
KERNELS = torch.library.Library("aten", "IMPL")
KERNELS.impl("_copy_from", copy, "PrivateUse1")
for each in (aten.empty.memory_format, aten.empty_strided.default):
    KERNELS.impl(each, allocating(each), "PrivateUse1")
# So that the thread with the lock computes the gradients. An error in those aborts the process.
torch.autograd.set_multithreading_enabled(False)
torch.Tensor.to = redirected
torch.Tensor.pin_memory = torch.Tensor.clone
torch.cuda.is_available = lambda: KIND == "cuda"
torch.backends.mps.is_available = lambda: KIND == "mps"
torch.cuda.device_count = lambda: int(KIND == "cuda")
torch.cuda.device = nullcontext
torch.cuda.get_device_name = lambda _: "stand-in"
torch.cuda.is_bf16_supported = lambda **_: False
torch.cuda.empty_cache = torch.mps.empty_cache = check_alone


@pytest.fixture
def card():
    """The stand-in, which has not had its trial yet."""
    CARD.__init__()
    devices._tried.cache_clear()
    yield CARD
    CARD.__init__()
    devices._tried.cache_clear()
