"""``gr2r apply``."""

from argparse import Namespace
from pathlib import Path

from gr2r.cli.arguments import settings_of
from gr2r.cli.console import caution, follow
from gr2r.cli.paths import for_each_image, open_stack
from gr2r.denoiser.model import Denoiser, load, prediction_of
from gr2r.files.layout import Layout
from gr2r.files.writing import check_format, write_image
from gr2r.settings import Settings
from gr2r.stacks.stack import Stack


def run(arguments: Namespace) -> int:
    settings = settings_of(arguments)
    denoiser = load(arguments.model)
    caution(f"From training: {sentence}" for sentence in denoiser.warnings)

    def work(path: Path, target: Path) -> None:
        stack, layout = open_stack(path, arguments, denoiser.axes)
        check_format(target, layout, stack.data.dtype)
        predict_to_file(denoiser, stack, settings, layout, target)

    return for_each_image(arguments, work)


def predict_to_file(
    denoiser: Denoiser, stack: Stack, settings: Settings, layout: Layout, target: Path
) -> None:
    prediction = prediction_of(denoiser, stack, settings)
    follow(f"Averaging {prediction.samples} passes", prediction)
    caution(prediction.warnings)
    caution(write_image(target, prediction.mean, layout, stack.data.dtype))
    print(target)
