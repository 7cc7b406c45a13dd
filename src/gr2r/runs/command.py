"""The command that repeats a run."""

import os
import re
import shlex
from pathlib import Path

from gr2r.denoiser.model import model_of
from gr2r.denoiser.record import InputRecord, TrainingRecord
from gr2r.files.ome_zarr import is_zarr
from gr2r.runs.outcome import Outcome
from gr2r.runs.request import is_on_disk


def command_of(result: Outcome, series: int) -> str:
    """Return the command for a file of so many `series`. Capitals stand for what is no file yet."""
    image, training, written = result.input, model_of(result.denoiser).training, result.written
    source, predictor = Path(_file(image.name, "INPUT.tif")), result.prediction.predictor
    output = written.path if written else source.absolute().with_suffix(".tif")
    stem, dot, suffixes = output.name.partition(".")
    repeat = str((output if written else source).parent / f"{stem}-repeat{dot}{suffixes}")
    words = [_bare(str(source)), "-o", _bare(repeat), "--axes", image.axes_in_file]
    if image.interleaved > 1:
        words[-1:] = image.axes_in_file.replace("C", ""), "--interleaved", str(image.interleaved)
    if series > 1:  # each series has its own axes
        del words[3:5]
    words += ["--stack"] * (source.is_dir() and not is_zarr(source))
    words += ["--dtype", "input"] * bool(written and written.keep_type)
    if image.mask or not image.defects_sought:
        words += ["--mask", _file(image.mask, "MASK.tif") if image.mask else "none"]
    device = result.prediction.device.name
    settings = {"samples": predictor.samples or None, "seed": predictor.seed, "device": device}
    model = result.denoiser.file if result.request.model else ""
    if not model and _trained_alone(training, image) and training.settings.seed == predictor.seed:
        asked = training.requested
        settings = vars(training.settings) | settings | {"context": asked.context}
        settings |= {"train-on": asked.train_on or None}
        words = ["denoise", *words, *_noise_options(training, result.request.profiles)]
        words += ["--start", _file(training.start.file, "START.gr2r")] if training.start else []
    else:
        words = ["apply", _file(model, "MODEL.gr2r"), *words]
    for name, value in settings.items():
        words += [] if value is None else [f"--{name}", str(value)]
    return _line(["gr2r", *words])


def with_psfs(command: str, options: list[str]) -> str:
    """Add each channel's ``--psf`` to a command."""
    options = options[:1] if len(set(options)) == 1 else options
    return f"{command} {_line([word for each in options for word in ('--psf', _bare(each))])}"


def _line(words: list[str]) -> str:
    return " ".join(map(_for_windows if os.name == "nt" else shlex.quote, words))


def _for_windows(word: str) -> str:
    """Its shells act on & and ( in a bare word. A name there can hold no double quote."""
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"'


def _trained_alone(training: TrainingRecord, image: InputRecord) -> bool:
    same = {"sha256", "sha256_of_sample", "shape", "axes", "mask", "defects_sought"}
    return (
        (training.images, training.stopped_at) == (1, None)
        and training.inputs[0].model_dump(include=same) == image.model_dump(include=same)
        # A shape drawn on the background has no option.
        and not any(each.mask for each in training.dark)
    )


def _noise_options(training: TrainingRecord, profiles: tuple[str, ...]) -> list[str]:
    requests = [each.requested or "" for each in training.noise]
    requests = requests if all(requests) else list(profiles) or ["PROFILE.json"]
    requests = requests[:1] if len(set(requests)) == 1 else requests
    words = [word for request in requests for word in ("--noise", request)]
    return words + [w for dark in training.dark for w in ("--dark", _file(dark.name, "DARK.tif"))]


def _file(name: str, stand_in: str) -> str:
    return _bare(name) if is_on_disk(name) else stand_in


def _bare(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name
