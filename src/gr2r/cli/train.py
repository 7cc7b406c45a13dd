"""``gr2r train``."""

from argparse import Namespace
from dataclasses import replace

from gr2r.cli.console import follow
from gr2r.cli.requests import check_output, inputs_of, report_path, request_of


def run(arguments: Namespace) -> int:
    check_output(arguments.output, arguments)
    page = report_path(arguments, arguments.output)
    request = request_of(arguments, inputs_of(arguments))
    denoiser = follow(replace(request, until="model"))
    denoiser.save(arguments.output)
    print(arguments.output)
    if page:
        follow(replace(request, sources=request.sources[:1], model=denoiser), page)
    return 0
