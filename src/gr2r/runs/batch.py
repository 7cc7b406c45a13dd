"""What became of each file of a folder, as one CSV and one HTML page, worst first."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gr2r.atomic import replacing, sweep
from gr2r.errors import FAULTS
from gr2r.files.reading import open_series
from gr2r.files.tables import write_table
from gr2r.findings import GRADES, bare
from gr2r.noise.detector import photon_height
from gr2r.runs.templates import inline, render
from gr2r.stacks.excerpts import excerpts

if TYPE_CHECKING:
    from gr2r.runs.reopened import Reopened

NAME = "gr2r-summary"
_ORDER = "failed", *GRADES[:-1], "not run", "not graded", GRADES[-1]
_COLUMNS = "file", "channel", "channel_name", "grade", "codes", "findings", "output", "state"
_FIGURES = "gain", "photons", "rmse"
_SAMPLED, _SHOWN = 2_000_000, 2048  # pixels for a mean, and on a side of a thumbnail's field
_PAUSE = 10  # seconds between rewritings


@dataclass(frozen=True)
class _Row:
    file: str
    grade: str
    state: str
    output: str = ""
    channel: int | None = None
    channel_name: str = ""
    codes: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    gain: float = math.nan
    photons: float = math.nan
    rmse: float = math.nan
    thumbnails: tuple[str, ...] = ()


class Summary:
    """A result is listed from the record in its file, so that one from an earlier night is too."""

    def __init__(self, folder: Path, inputs: list[Path]) -> None:
        self._folder, self._due = folder, time.monotonic() + _PAUSE
        self._rows = {path: [_Row(_name(path), "not run", "not run")] for path in inputs}
        self.page = folder / f"{NAME}.html"

    def add(self, path: Path, target: Path, state: str) -> None:
        rows = [_Row(_name(path), "not graded", state, target.name)]
        # What was skipped may be any file.
        with suppress(*FAULTS):
            rows = list(_rows(rows[0], _reopened(target, path))) or rows
        self._note(path, rows)

    def add_failure(self, path: Path, error: object) -> None:
        self._note(path, [_Row(_name(path), "failed", "failed", findings=(str(error),))])

    def write(self) -> None:
        import pandas as pd

        from gr2r.assessment.plots import batch_png  # matplotlib takes a second to load

        listed = [
            vars(row) | {"number": number}
            for number, own in enumerate(self._rows.values(), 1)
            for row in own
        ]
        rows = sorted(listed, key=lambda row: _ORDER.index(row["grade"]))
        counts = {grade: sum(row["grade"] == grade for row in rows) for grade in _ORDER}
        plot = inline(batch_png(pd.DataFrame(listed)))
        html = render("summary.html", rows=rows, counts=counts, files=len(self._rows), plot=plot)
        with replacing(self.page) as stream:
            stream.write(html.encode(errors="replace"))
        table = pd.DataFrame(rows)[[*_COLUMNS, *_FIGURES]].astype({"channel": "Int64"})
        joined = {name: table[name].map(" ".join) for name in ("codes", "findings")}
        write_table(table.assign(**joined), self.page.with_suffix(".csv"))
        self._due = time.monotonic() + _PAUSE

    def _note(self, path: Path, rows: list[_Row]) -> None:
        self._rows[path] = rows
        if time.monotonic() > self._due:
            with suppress(*FAULTS):  # a spreadsheet that holds the file must not end the night
                self.write()


@contextmanager
def summarised(folder: Path, inputs: list[Path]) -> Iterator[Summary]:
    """Written as the batch goes on, and however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    sweep(folder)
    summary = Summary(folder, inputs)
    try:
        yield summary
    finally:
        summary.write()


def _reopened(target: Path, raw: Path) -> "Reopened":
    from gr2r.runs.reopened import reopened  # it loads torch

    result = reopened(target, *open_series(target)[0])
    with suppress(*FAULTS):  # a skipped result may be of other pixels
        return result.with_raw(raw)
    return result


def _rows(file: _Row, result: "Reopened") -> Iterator[_Row]:
    """Yield a row for each channel, numbered as the input has them."""
    from gr2r.assessment.plots import thumbnails_png
    from gr2r.runs.record import noise_of

    denoised = result.denoised
    for index, report in enumerate(result.report.channels if result.report else ()):
        own = [each for each in result.findings if each.channel in (None, index)]
        own = [each for each in own if each.code != "not_reopened"]
        own.sort(key=lambda each: ("unreliable", "caution", "note").index(each.severity))
        noise = noise_of(recorded := result.record.channels[result.channels[index]])
        gain = photon_height(noise) * ((recorded and recorded.variance_ratio) or 1)
        sample = np.concatenate(
            [each.planes.ravel() for each in excerpts([denoised], index, _SAMPLED)]
        )
        light = sample[np.isfinite(sample)] - noise.black
        place = index, denoised.planes // 2, denoised.middle(_SHOWN)
        planes = [
            each.read(*place) for each in (denoised, *([result.raw] if result.has_raw else []))
        ]
        yield replace(
            file,
            grade=report.grade or "not graded",
            channel=result.channels[index],
            channel_name="".join(result.layout.channels[index : index + 1]),
            codes=tuple(each.code for each in own),
            findings=tuple(bare(each, denoised.channels) for each in own),
            gain=gain,
            photons=light.sum() / max(light.size, 1) / gain,
            rmse=math.nan if report.grade == "unreliable" else report.rmse,
            thumbnails=tuple(map(inline, thumbnails_png(*planes[::-1]))),
        )


def _name(path: Path) -> str:
    # With its slash, a folder called 001 or 2024-05-01 is text to a spreadsheet.
    return path.name + "/" * (path.is_dir() and not path.suffix[1:].isalpha())
