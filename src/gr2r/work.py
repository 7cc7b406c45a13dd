"""Long work is a generator: it yields as it goes, so that it can be stopped, and then returns."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeAlias, TypeVar

_Step = TypeVar("_Step")
_Told = TypeVar("_Told")
_Outcome = TypeVar("_Outcome")
# Yields the share that is done.
Work: TypeAlias = Generator[float, None, _Outcome]


def reported(
    work: Generator[_Step, None, _Outcome], report: Callable[[_Step], _Told]
) -> Generator[_Told, None, _Outcome]:
    """The same work, yielding report(step) for each step."""
    with closing(work):
        while True:
            try:
                step = next(work)
            except StopIteration as end:
                outcome: _Outcome = end.value
                return outcome
            yield report(step)


def finished(work: Generator[_Step, None, _Outcome]) -> _Outcome:
    try:
        while True:
            next(work)
    except StopIteration as end:
        outcome: _Outcome = end.value
        return outcome
