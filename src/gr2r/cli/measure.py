"""The command ``gr2r measure``."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TypeVar

import gr2r
from gr2r.cli.console import caution, followed, say
from gr2r.errors import InputError
from gr2r.files.reading import in_memory_if_small, open_image
from gr2r.files.tables import read_points, write_table
from gr2r.measurement.table import measuring
from gr2r.measurement.traces import Traces
from gr2r.runs.progress import Progress
from gr2r.runs.targets import check_target
from gr2r.stacks.stack import Image
from gr2r.work import Work, reported

_T = TypeVar("_T")


def measure(arguments: Namespace) -> int:
    output, given = arguments.output, [arguments.result, arguments.objects, arguments.raw]
    if output.suffix.lower() != ".csv":
        raise InputError(f"The table is written as CSV; end its name, {output.name}, with .csv.")
    if not arguments.traces and (arguments.neuropil or arguments.baseline):
        raise InputError("--neuropil and --baseline are for traces; add --traces.")
    if arguments.traces and not arguments.objects:
        raise InputError("Traces need regions; name a label image after the result.")
    check_target(output, filter(None, given), arguments.overwrite)
    result = gr2r.reopen(arguments.result, arguments.raw)
    say(f"The raw image is {result.raw.name}.")
    caution(result.doubts)
    if arguments.objects:
        objects = _objects_in(arguments.objects)
    else:
        objects = result.find_spots(arguments.channel)
    if arguments.traces:
        traces = Traces(result.pair, objects, arguments.neuropil, arguments.baseline)
        _followed(traces.measuring())
        table = traces.table()
    else:
        table = _followed(measuring(result.pair, objects))
        say(f"{table.supported.sum()} of {len(table)} rows are supported by the raw photons.")
    write_table(table, output)
    print(output)
    return 0


def _objects_in(path: Path) -> Image:
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return read_points(path)
    return in_memory_if_small(open_image(path)[0])


def _followed(work: Work[_T]) -> _T:
    return followed("Measuring", reported(work, partial(Progress, "Measuring")))
