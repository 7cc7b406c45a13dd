"""The report of a run as one HTML file."""

import json
from pathlib import Path

import numpy as np

from gr2r.assessment.plots import calibration_png, comparison_png
from gr2r.assessment.report import details, reasons, verdicts
from gr2r.atomic import replacing
from gr2r.findings import rank
from gr2r.noise.model import Floats
from gr2r.runs.result import Result
from gr2r.runs.templates import inline, render
from gr2r.stacks.regions import Window, everything, tiles, window_around
from gr2r.stacks.stack import Stack

_CROP = 256


def write_page(result: Result, path: Path) -> None:
    assert result.report is not None
    record, calibration, channels = result.record.plain(), result.calibration, []
    raw, denoised = result.raw, result.denoised
    for index, found in enumerate(result.report.channels):
        plane, ran = raw.planes // 2, (record["written_channels"] or range(raw.channels))[index]
        window = _liveliest(denoised, index, plane)
        crops = (stack.read(index, plane, window) for stack in (raw, denoised))
        channels.append(
            {
                "grade": found.grade,
                "verdict": verdicts(result.report)[index],
                "details": list(details(found)),
                "noise": record["training"]["noise"][ran : ran + 1],
                "comparison": inline(comparison_png(*crops)),
                "calibration": inline(calibration_png(calibration, [index])),
            }
        )
    text = json.dumps(record, indent=1, ensure_ascii=False)
    quoted = reasons(result.report)
    others = sorted((each for each in result.findings if each not in quoted), key=rank)
    html = render("page.html", record=record, text=text, others=others, channels=channels)
    with replacing(path) as stream:
        stream.write(html.encode(errors="replace"))


def _liveliest(result: Stack, channel: int, plane: int) -> Window:
    """A crop with plenty in it, small enough to show its pixels."""
    (rows, columns), shape = result.plane_shape, result.plane_shape
    middle = window_around((rows // 2, columns // 2), (4 * _CROP, 4 * _CROP), shape)
    pixels: Floats = np.nan_to_num(result.read(channel, plane, middle))
    best = max(tiles(everything(pixels.shape), _CROP // 2), key=lambda part: pixels[part].std())
    row, column = (m.start + (s.start + s.stop) // 2 for m, s in zip(middle, best, strict=True))
    return window_around((row, column), (_CROP, _CROP), shape)
