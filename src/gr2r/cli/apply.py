"""``gr2r apply``."""

from argparse import Namespace
from pathlib import Path

from gr2r.cli.arguments import settings_of
from gr2r.cli.console import caution
from gr2r.cli.delivery import deliver
from gr2r.cli.paths import for_each_image, open_stack, report_path
from gr2r.denoiser.model import load
from gr2r.files.writing import check_format


def run(arguments: Namespace) -> int:
    settings_of(arguments)
    denoiser = load(arguments.model)
    caution(f"From training: {sentence}" for sentence in denoiser.warnings)

    def work(path: Path, target: Path) -> None:
        stack, layout = open_stack(path, arguments, denoiser.axes)
        check_format(target, layout, stack.data.dtype)
        page = report_path(arguments, target)
        deliver(denoiser, stack, arguments, page, (target, layout))

    return for_each_image(arguments, work)
