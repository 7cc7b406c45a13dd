"""``gr2r denoise``."""

from argparse import Namespace

from gr2r.cli.requests import for_each_image


def run(arguments: Namespace) -> int:
    return for_each_image(arguments)
