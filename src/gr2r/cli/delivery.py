"""Predicting, assessing, and writing the result with its record."""

from argparse import Namespace
from pathlib import Path

from gr2r.assessment.assess import Assessment
from gr2r.assessment.record import run_record
from gr2r.atomic import replacing
from gr2r.cli.arguments import settings_of
from gr2r.cli.console import caution, follow, say
from gr2r.denoiser.model import Denoiser, prediction_of
from gr2r.files.layout import Layout
from gr2r.files.writing import write_image
from gr2r.stacks.stack import Stack


def deliver(
    denoiser: Denoiser,
    stack: Stack,
    arguments: Namespace,
    page: Path | None,
    result: tuple[Path, Layout] | None,
) -> None:
    settings = settings_of(arguments)
    prediction = prediction_of(denoiser, stack, settings)
    follow(f"Averaging {prediction.samples} passes", prediction)
    caution(prediction.warnings)
    assessment = Assessment(denoiser, stack, settings) if page else None
    if assessment:
        follow("Assessing", assessment)
        say(assessment.report.verdict)
        caution(
            each
            for each in assessment.report.warnings
            if each not in (*denoiser.warnings, *prediction.warnings)
        )
    files = {
        "output": result and str(result[0]),
        "model": str(getattr(arguments, "model", "" if result else arguments.output)),
        "noise": getattr(arguments, "noise", None),
    }
    record = run_record(denoiser, prediction, assessment.report if assessment else None, files)
    if result:
        caution(write_image(result[0], prediction.mean, result[1], stack.data.dtype, record))
        print(result[0])
    if page and assessment:
        # Here, since matplotlib takes half a second to load.
        from gr2r.assessment.page import report_page

        denoised = Stack(prediction.mean, stack.axes)
        with replacing(page) as stream:
            stream.write(
                report_page(record, assessment.report, assessment.calibration, stack, denoised)
            )
        print(page)
