"""Long work is a generator: it yields as it goes, so that it can be stopped, and then returns."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from typing import TypeAlias, TypeVar

_Step = TypeVar("_Step")
_Told = TypeVar("_Told")
_Outcome = TypeVar("_Outcome")
# Yields the share that is done.
Work: TypeAlias = Generator[float, None, _Outcome]


def reported(
    work: Generator[_Step, None, _Outcome], report: Callable[[_Step], _Told | None]
) -> Generator[_Told, None, _Outcome]:
    """The same work, yielding report(step) for each step, unless that is None."""
    with closing(work):
        while True:
            try:
                step = next(work)
            except StopIteration as end:
                outcome: _Outcome = end.value
                return outcome
            if (told := report(step)) is not None:
                yield told


def prefetched(
    make: Callable[[_Step], _Told], steps: Iterable[_Step], pool: Executor, count: int
) -> Generator[_Told, None, None]:
    """Yield make(step) for each step in order, while `pool` works on the next `count`."""
    coming: deque[Future[_Told]] = deque()
    try:
        for step in steps:
            coming.append(pool.submit(make, step))
            if len(coming) > count:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        wait(coming)


def ahead(
    make: Callable[[_Step], _Told], steps: Iterable[_Step], threads: int = 1
) -> Generator[_Told, None, None]:
    """Prefetch make(step) for each step, on `threads` of its own."""
    with ThreadPoolExecutor(threads, "gr2r-read") as pool:
        yield from prefetched(make, steps, pool, threads)


@contextmanager
def behind(finish: Callable[..., None]) -> Iterator[Callable[..., None]]:
    """Gives `finish` as a call that returns at once. The next call, or the end, raises a fault."""
    with ThreadPoolExecutor(1, "gr2r-write") as pool:
        running: deque[Future[None]] = deque()

        def hand_over(*arguments: object) -> None:
            while running:
                running.pop().result()
            running.append(pool.submit(finish, *arguments))

        yield hand_over
        while running:
            running.pop().result()


def finished(work: Generator[_Step, None, _Outcome]) -> _Outcome:
    try:
        while True:
            next(work)
    except StopIteration as end:
        outcome: _Outcome = end.value
        return outcome
