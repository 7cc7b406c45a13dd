"""The report of a run as one HTML file."""

import json
from pathlib import Path

from gr2r.assessment.details import curves, details
from gr2r.assessment.plots import calibration_png, comparison_png, curves_png
from gr2r.assessment.report import reasons, verdicts
from gr2r.atomic import replacing
from gr2r.findings import rank
from gr2r.measurement.residual import removed_from
from gr2r.runs.result import Result
from gr2r.runs.templates import inline, render
from gr2r.stacks.excerpts import liveliest_in
from gr2r.stacks.stack import Stack

_CROP = 256


def write_page(result: Result, path: Path) -> None:
    assert result.report is not None
    record, calibration, channels = result.record.plain(), result.calibration, []
    raw, denoised = result.raw, result.denoised
    image = result.image[0] if isinstance(result.image, list) else result.image
    for index, found in enumerate(result.report.channels):
        plane, ran = raw.planes // 2, (record["written_channels"] or range(raw.channels))[index]
        window = liveliest_in(denoised, index, plane, _CROP)
        y, x = (stack.read(index, plane, window) for stack in (raw, denoised))
        pictures = {"Raw": y, "Denoised": x}
        if found.sharpening:
            pictures["Deconvolved"] = Stack(image, result.axes).read(index, plane, window)
        removed = removed_from(y, x, calibration.noise[index], plane, window)
        channels.append(
            {
                "grade": found.grade,
                "verdict": verdicts(result.report)[index],
                "details": list(details(found)),
                "noise": record["training"]["noise"][ran : ran + 1],
                "comparison": inline(comparison_png(pictures, removed)),
                "curves": inline(curves_png(own)) if (own := list(curves(found))) else "",
                "calibration": inline(calibration_png(calibration, [index])),
            }
        )
    text = json.dumps(record, indent=1, ensure_ascii=False)
    quoted = reasons(result.report)
    others = sorted((each for each in result.findings if each not in quoted), key=rank)
    html = render("page.html", record=record, text=text, others=others, channels=channels)
    with replacing(path) as stream:
        stream.write(html.encode(errors="replace"))
