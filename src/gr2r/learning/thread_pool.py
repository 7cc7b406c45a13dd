"""Sharing work between a CPU's cores.

torch's own threads meet after each of a pass's hundreds of operations. If another program holds one
core, they all wait for it every time. Two threads with a pass each meet only once.
"""

import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

from gr2r.learning.devices import Device
from gr2r.work import prefetched

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


class ThreadPool:
    """Up to two threads for torch. How busy the computer is changes neither that nor a result."""

    def __init__(self, device: Device) -> None:
        self._threads = torch.get_num_threads()
        # More would mostly wait for Python's lock.
        self.size = min(self._threads, 2) if device.kind == "cpu" else 1
        self._pool: ThreadPoolExecutor | None = None

    def map(
        self, work: Callable[[_Item], _Done], items: Iterable[_Item]
    ) -> Generator[_Done, None, None]:
        if self.size == 1:
            yield from map(work, items)
            return
        yield from prefetched(work, items, self._pool or self._start(), self.size)

    def call(self, *tasks: Callable[[], _Done]) -> list[_Done]:
        return list(self.map(lambda task: task(), tasks))

    def close(self) -> None:
        """End the threads until the pool is next used. Dropping the pool also ends them."""
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def _start(self) -> ThreadPoolExecutor:
        def join(_: int) -> None:
            torch.get_num_threads()  # or its first operation would go back to the default
            # Where there are many cores, some stay free.
            torch.set_num_threads(max((self._threads - 1) // self.size, 1))
            all_there.wait()

        all_there = threading.Barrier(self.size)
        self._pool = ThreadPoolExecutor(self.size, "gr2r-compute")
        list(self._pool.map(join, range(self.size)))
        # What a thread set for itself has also become the default of later threads.
        torch.set_num_threads(self._threads)
        return self._pool
