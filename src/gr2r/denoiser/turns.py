"""Sharing a computer's cores and GPUs among the dask tasks that run on it."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import torch

from gr2r.learning.devices import Device, choose_device

# torch uses every core by itself, so dask's local threads take turns. A block's input may
# itself be a lazy result.
_LOCAL = threading.RLock()


@contextmanager
def turn(wanted: str | None) -> Iterator[Device]:
    """The device for one block, wherever this is called."""
    if (worker := _worker()) is None:
        with _LOCAL:
            yield choose_device(wanted)
        return
    rank, threads = _share_of(worker)
    torch.set_num_threads(threads)
    # The count alone comes from the driver, and includes cards that this torch cannot use.
    if wanted in (None, "cuda") and torch.cuda.is_available():
        wanted = f"cuda:{rank % torch.cuda.device_count()}"
    yield choose_device(wanted)


def share_of_host(
    address: str, workers: dict[str, int], cards: dict[str, str | None], cores: int, allowed: int
) -> tuple[int, int]:
    """Return a worker's rank among those that see the same GPUs, and the threads for each task.

    `workers` gives the tasks that each runs at once, and `cards` its CUDA_VISIBLE_DEVICES: under
    dask-cuda, each has a list that begins with a card of its own. A queue may allow a worker only
    some of its host's `cores`.
    """
    beside = _on_its_host(address, workers)
    tasks = sum(workers[each] for each in beside)
    rank = [each for each in beside if cards.get(each) == cards[address]].index(address)
    return rank, max(min(cores // tasks, allowed // workers[address]), 1)


def _on_its_host(address: str, workers: dict[str, int]) -> list[str]:
    host = urlsplit(address).hostname
    return sorted(each for each in workers if urlsplit(each).hostname == host)


def _worker() -> Any:
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return distributed.get_worker()
    return None


@cache
def _share_of(worker: Any) -> tuple[int, int]:
    from dask.system import CPU_COUNT
    from distributed import get_client

    client, address, variable = get_client(), worker.address, "CUDA_VISIBLE_DEVICES"
    workers = client.nthreads() | {address: worker.state.nthreads}
    cards = client.run(
        os.getenv, variable, workers=_on_its_host(address, workers), on_error="ignore"
    )
    cards[address] = os.getenv(variable)
    return share_of_host(address, workers, cards, os.cpu_count() or 1, CPU_COUNT)
