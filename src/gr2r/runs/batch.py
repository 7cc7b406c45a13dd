"""What became of each file of a folder, as one CSV and one HTML page, worst first."""

import csv
import io
import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gr2r.atomic import replacing, sweep
from gr2r.errors import FAULTS
from gr2r.files.reading import open_series
from gr2r.findings import GRADES, in_channel
from gr2r.runs.templates import render

NAME = "gr2r-summary"
_ORDER = "failed", *GRADES[:-1], "not run", "not graded", GRADES[-1]
_COLUMNS = "file", "channel", "channel_name", "grade", "codes", "findings", "output", "state"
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


class Summary:
    """A result is listed from the record in its file, so that one from an earlier night is too."""

    def __init__(self, folder: Path, inputs: list[Path]) -> None:
        self._folder, self._due = folder, time.monotonic() + _PAUSE
        self._rows = {path: [_Row(_name(path), "not run", "not run")] for path in inputs}
        self.page = folder / f"{NAME}.html"

    def add(self, path: Path, target: Path, state: str) -> None:
        rows = [_Row(_name(path), "not graded", state, target.name)]
        # What was skipped may be any file.
        with suppress(*FAULTS, ValueError, LookupError, TypeError):
            layout = open_series(target)[0][1]
            rows = (
                list(
                    _rows(
                        _name(path), json.loads(layout.record), layout.channels, state, target.name
                    )
                )
                or rows
            )
        self._note(path, rows)

    def add_failure(self, path: Path, error: object) -> None:
        self._note(path, [_Row(_name(path), "failed", "failed", findings=(str(error),))])

    def write(self) -> None:
        rows = sorted(
            (r for each in self._rows.values() for r in each), key=lambda r: _ORDER.index(r.grade)
        )
        writer = csv.writer(table := io.StringIO(), quoting=csv.QUOTE_ALL)
        writer.writerows([_COLUMNS, *([_cell(getattr(r, c)) for c in _COLUMNS] for r in rows)])
        counts = {grade: sum(row.grade == grade for row in rows) for grade in _ORDER}
        html = render("summary.html", rows=rows, counts=counts, files=len(self._rows))
        # Without the mark of utf-8-sig, Excel garbles all but ASCII.
        for suffix, text, encoding in (
            (".html", html, "utf-8"),
            (".csv", table.getvalue(), "utf-8-sig"),
        ):
            with replacing(self._folder / f"{NAME}{suffix}") as stream:
                stream.write(text.encode(encoding, "replace"))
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


def _rows(
    file: str, record: Any, names: tuple[str, ...], state: str, output: str
) -> Iterator[_Row]:
    """Channels are numbered as the input has them; `names` are those of the output's."""
    reports = record["assessment"]
    for index, channel in enumerate(record.get("written_channels") or range(len(reports))):
        report = reports[channel]
        own = [each for each in record.get("findings", ()) if each["channel"] in (None, channel)]
        own.sort(key=lambda each: ("unreliable", "caution", "note").index(each["severity"]))
        prefix = in_channel("", channel, len(reports))
        codes = tuple(each["code"] for each in own)
        sentences = tuple(each["sentence"].replace(prefix, "", 1) for each in own)
        grade = report.get("grade") if report.get("grade") in _ORDER else "not graded"
        name = "".join(names[index : index + 1])
        yield _Row(file, grade, state, output, channel, name, codes, sentences)


def _name(path: Path) -> str:
    # With its slash, a folder called 001 or 2024-05-01 is text to a spreadsheet.
    return path.name + "/" * (path.is_dir() and not path.suffix[1:].isalpha())


def _cell(value: object) -> str:
    """A spreadsheet would run what begins like a formula. An apostrophe makes that text."""
    text = " ".join(value) if isinstance(value, tuple) else "" if value is None else str(value)
    return "'" + text if re.match(r"\s*[=+\-@]|[\t\r\n]", text) else text
