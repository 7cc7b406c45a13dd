"""The ``gr2r`` command."""

import sys
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper

from gr2r.cli.arguments import parser
from gr2r.cli.console import complain
from gr2r.errors import FAULTS
from gr2r.memory import share_among_threads


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 on success, 2 for bad input, 130 if interrupted."""
    # Redirected on Windows, it cannot spell every file's name.
    if isinstance(sys.stdout, TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    share_among_threads()
    try:
        arguments = parser().parse_args(argv)
        # Only now, so that --help and mistyped options do not wait for the readers.
        return int(getattr(import_module("gr2r.cli.commands"), arguments.command)(arguments))
    except FAULTS as error:
        complain(error)
        return 2
    except KeyboardInterrupt:
        print("gr2r: interrupted. Earlier files are whole; OME-Zarr resumes.", file=sys.stderr)
        return 130
