"""``gr2r apply``."""

from argparse import Namespace
from pathlib import Path

from gr2r.batch.cluster import connected
from gr2r.cli.arguments import settings_of
from gr2r.cli.console import caution, say
from gr2r.cli.delivery import deliver
from gr2r.cli.paths import for_each_image, open_stack, output_for, report_path
from gr2r.denoiser.model import load


def run(arguments: Namespace) -> int:
    settings_of(arguments)
    denoiser = load(arguments.model)
    caution(f"From training: {sentence}" for sentence in denoiser.warnings)

    def work(path: Path, target: Path) -> None:
        stack, layout = open_stack(path, arguments, denoiser.axes)
        output, page = output_for(target, stack, layout, arguments), report_path(arguments, target)
        deliver(denoiser, stack, arguments, page, output, client=client)

    with connected(arguments.scheduler) as client:
        if client:
            say(f"The cluster has {len(client.nthreads())} worker(s); more may join.")
        return for_each_image(arguments, work)
