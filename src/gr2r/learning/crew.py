"""Sharing work between a CPU's cores.

torch's own threads meet after each of a pass's hundreds of operations. If another program holds one
core, they all wait for it every time. Two threads with a pass each meet only once.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import torch

from gr2r.learning.devices import Device

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


class Crew:
    """Its size does not depend on how busy the computer is, so neither does a result."""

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
        pool, running = self._pool or self._hire(), deque[Future[_Done]]()
        try:
            for item in items:
                running.append(pool.submit(work, item))
                if len(running) > self.size:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            wait(running)

    def call(self, *tasks: Callable[[], _Done]) -> list[_Done]:
        return list(self.map(lambda task: task(), tasks))

    def close(self) -> None:
        """End its threads, until it is next used. They also end when it is dropped."""
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def _hire(self) -> ThreadPoolExecutor:
        def join(_: int) -> None:
            torch.get_num_threads()  # or its first operation would go back to the default
            # Where there are many cores, some stay free.
            torch.set_num_threads(max((self._threads - 1) // self.size, 1))
            all_there.wait()

        all_there = threading.Barrier(self.size)
        self._pool = ThreadPoolExecutor(self.size, "gr2r-crew")
        list(self._pool.map(join, range(self.size)))
        # What a member set for itself has also become the default of later threads.
        torch.set_num_threads(self._threads)
        return self._pool
