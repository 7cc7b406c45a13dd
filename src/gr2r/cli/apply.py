"""``gr2r apply``."""

from argparse import Namespace

from gr2r.cli.console import say
from gr2r.cli.requests import for_each_image
from gr2r.denoiser.model import load
from gr2r.runs.cluster import connected


def run(arguments: Namespace) -> int:
    denoiser = load(arguments.model)
    with connected(arguments.scheduler) as client:
        if client:
            say(f"The cluster has {len(client.nthreads())} worker(s); more may join.")
        return for_each_image(arguments, denoiser, client)
