"""The command ``gr2r dose``."""

from argparse import Namespace

from gr2r.atomic import replacing
from gr2r.cli.console import caution, followed, say
from gr2r.cli.requests import check_output, inputs_of, request_of
from gr2r.errors import InputError
from gr2r.files.tables import write_table


def dose(arguments: Namespace) -> int:
    table, plot = arguments.output, arguments.plot
    if table and not plot:
        plot = table.with_name(f"{table.stem}-plot.png")
    for path, suffix in ((table, ".csv"), (plot, ".png")):
        if path and path.suffix.lower() != suffix:
            raise InputError(
                f"{path.name} would be a {suffix[1:].upper()} file; end it with {suffix}."
            )
        if path:
            check_output(path, arguments)
    if len(inputs := inputs_of(arguments)) > 1:
        raise InputError("A dose is planned from one image; name one, or add --stack for a folder.")
    request = request_of(arguments, inputs)
    from gr2r.dose.planning import planning  # only now, so that a mistake does not wait for torch
    from gr2r.dose.plots import plan_png

    plan = followed("Planning", planning(request))
    caution(plan.findings)
    print(plan)
    if table:
        write_table(plan.table, table)
    if plot:
        with replacing(plot) as stream:
            stream.write(plan_png(plan))
        say(f"The plot is in {plot}.")
    return 0
