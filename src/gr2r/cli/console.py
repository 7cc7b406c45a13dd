"""Messages and progress bars. They go to standard error; results go to standard output."""

import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tqdm import tqdm

from gr2r.calibration.measure import Calibration
from gr2r.findings import Finding, in_channel
from gr2r.noise.notation import to_text
from gr2r.runs.events import Checked, Event, Finished, Trained
from gr2r.runs.progress import Progress
from gr2r.runs.request import Request
from gr2r.work import reported

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser
    from gr2r.runs.computed import Computed

_T = TypeVar("_T")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def complain(error: object) -> None:
    say(f"gr2r: error: {' '.join(str(error).splitlines()) or 'Out of memory; use less data.'}")


def caution(found: Iterable[Finding]) -> None:
    for each in found:
        say(f"gr2r: warning: {each} [{each.code}]")


def noise_lines(calibration: Calibration) -> str:
    return "\n".join(
        in_channel(f"{to_text(noise)} ({calibration.origins[i]})", i, len(calibration.noise))
        for i, noise in enumerate(calibration.noise)
    )


def follow(request: Request, page: Path | None = None) -> "Denoiser":
    """Make the run, with a bar for each stage, and write any report as a `page`."""
    from gr2r.runs.run import Run  # only now, so that a mistyped name does not wait for torch

    denoiser = request.model
    with closing(iter(Run(request))) as events:
        moves = (event for event in events if not isinstance(event, Checked))
        for stage, group in groupby(moves, _stage):
            for event in with_bar(stage, group) if stage else group:
                match event:
                    case Progress(activity, None):
                        say(f"{activity}.")
                    case Calibration():
                        say(noise_lines(event))
                    case Finding():
                        caution([event])
                    case Trained(denoiser, summary):
                        say(summary)
                    case Finished(result):
                        _deliver(result, page)
    assert denoiser is not None
    return denoiser


def _stage(event: Event) -> str:
    return event.activity if isinstance(event, Progress) and event.share is not None else ""


def with_bar(stage: str, events: Iterable[Any]) -> Iterator[Event]:
    look = "{l_bar}{bar}| {elapsed} gone, {remaining} left"
    pause = 0.1 if sys.stderr.isatty() else 10  # a log file gets a line now and then
    with tqdm(total=1, desc=stage, bar_format=look, mininterval=pause) as bar:
        for event in events:
            bar.update(min(event.share, 1.0) - bar.n)
            yield event
        bar.update(1 - bar.n)


def followed(stage: str, work: Generator[Progress, None, _T]) -> _T:
    """Do some work behind one bar, and return its outcome."""
    outcomes = []

    def steps() -> Iterator[Progress]:
        outcomes.append((yield from reported(work, lambda step: step if step.share else None)))

    for _ in with_bar(stage, steps()):
        pass
    return outcomes[0]


def _deliver(result: "Computed", page: Path | None) -> None:
    if result.report:
        say(result.report.verdict)
    if result.written:
        print(result.written.path)
    if page:
        from gr2r.runs.page import write_page  # matplotlib takes a second to load

        write_page(result, page)
        print(page)
