"""Running blocks on a dask.distributed cluster."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from dask.delayed import delayed

from gr2r.errors import InputError

_Result = TypeVar("_Result")
_PATIENCE = 10


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client, or None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A cluster needs an extra: pip install "napari-gr2r[cluster]".') from error
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address!r}; check the address, as in tcp://host:8786."
        ) from error
    with client:
        yield client


def on_workers(
    client: Any, work: Callable[[Any, int], _Result], job: object, indices: Iterable[int]
) -> Iterator[tuple[int, _Result]]:
    """work(job, index) for each index, as they finish. dask repeats what a lost worker had."""
    from distributed import KilledWorker, as_completed

    # As a task and not as scattered data, so that it outlives the workers that hold it.
    shared = client.compute(delayed(job, traverse=False))
    waiting, running = iter(indices), as_completed(loop=client.loop)
    given: dict[Any, tuple[int, str | None]] = {}
    try:
        while True:
            # Few at a time, or results would pile up faster than they are written.
            threads = client.nthreads()
            for index in islice(waiting, max(2 * sum(threads.values()) + 2 - len(given), 0)):
                # Left to itself, dask queues them all at the worker that holds the job.
                worker = _least_busy(threads, Counter(each for _, each in given.values()))
                place = {"workers": [worker], "allow_other_workers": True} if worker else {}
                running.add(future := client.submit(work, shared, index, pure=False, **place))
                given[future] = index, worker
            if not given:
                return
            future = next(running)
            yield given.pop(future)[0], future.result()
    except (KilledWorker, CancelledError, ConnectionError) as error:
        raise InputError(
            "The cluster was lost, or its workers keep dying; give each 2 GB of memory and the "
            "same napari-gr2r, and run again."
        ) from error
    finally:
        if client.status == "running":
            client.cancel(list(given))


def _least_busy(threads: dict[str, int], blocks: Counter[str | None]) -> str | None:
    return min(threads, key=lambda worker: blocks[worker] / threads[worker], default=None)
