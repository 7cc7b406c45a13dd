"""``gr2r denoise``."""

from argparse import Namespace
from pathlib import Path

from gr2r.cli.arguments import noise_of, settings_of
from gr2r.cli.delivery import deliver
from gr2r.cli.paths import for_each_image, open_dark, open_stack, report_path
from gr2r.cli.train import train_aloud
from gr2r.denoiser.training import Training
from gr2r.files.writing import check_format
from gr2r.stacks.stack import check_room


def run(arguments: Namespace) -> int:
    settings, noise = settings_of(arguments), noise_of(arguments)

    def work(path: Path, target: Path) -> None:
        stack, layout = open_stack(path, arguments)
        check_format(target, layout, stack.data.dtype)
        check_room(stack.shape)
        page = report_path(arguments, target)
        denoiser = train_aloud(Training([stack], noise, settings, open_dark(arguments, stack)))
        deliver(denoiser, stack, arguments, page, (target, layout))

    return for_each_image(arguments, work)
