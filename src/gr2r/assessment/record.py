"""The record of a run: all that is needed to report it and to repeat it, as JSON."""

import json
from dataclasses import asdict
from typing import Any

from gr2r.assessment.command import command_of
from gr2r.assessment.methods import methods_of
from gr2r.assessment.report import Report
from gr2r.denoiser.model import Denoiser, model_of
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.record import circumstances, input_record

FORMAT, VERSION = "gr2r-run-record", 1


def run_record(
    denoiser: Denoiser,
    prediction: Prediction,
    report: Report | None = None,
    files: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """`files` has the "output", any "model" or "noise" files, and other "options" for files."""
    model = model_of(denoiser)
    warnings = [*model.warnings, *prediction.warnings, *(report.warnings if report else ())]
    record = {
        "format": FORMAT,
        "version": VERSION,
        **circumstances(prediction.device),
        "input": input_record(prediction.stack),
        "samples": prediction.predictor.samples,
        "seed": prediction.predictor.seed,
        "channels": [
            each
            and {
                "noise": {"model": each.noise.name, **each.noise.numbers()},
                **{name: getattr(each, name) for name in ("alpha", "loss", "step", "along")},
                "context": each.network.context if each.along else 0,
            }
            for each in prediction.predictor.channels
        ],
        "training": model.training | {"settings": asdict(model.settings)},
        "assessment": report and [asdict(each) for each in report.channels],
        "warnings": list(dict.fromkeys(warnings)),
    }
    # Plain lists, and null for NaN, as any reader of JSON takes them.
    plain: dict[str, Any] = json.loads(json.dumps(record), parse_constant=lambda _: None)
    command = command_of(plain, prediction.device.name, files or {})
    return plain | {"command": command, "methods": methods_of(plain)}
