"""``gr2r export``."""

from argparse import Namespace

from gr2r.cli.console import caution
from gr2r.cli.requests import check_output
from gr2r.denoiser.model import load
from gr2r.zoo.package import write_package


def run(arguments: Namespace) -> int:
    check_output(arguments.output, arguments)
    caution(write_package(load(arguments.model), arguments.output))
    print(arguments.output)
    return 0
