"""Opening the inputs, and deciding where outputs may go."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gr2r.atomic import check_destination
from gr2r.cli.console import FAULTS, complain, say
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.reading import SUFFIXES, image_paths, read_image
from gr2r.stacks.axes import describe_axes, inherited_axes
from gr2r.stacks.stack import Stack


def open_stack(path: Path, axes: str | None, trained: str | None = None) -> tuple[Stack, Layout]:
    """The axes are the user's, else the file's, else those that a model was `trained` on."""
    data, layout = read_image(path)
    named = layout.axes if axes is None else axes
    stack = Stack.of(data, inherited_axes(trained, data.shape) if trained and not named else named)
    guessed = axes is None and ("S" in stack.axes or not named)
    hint = " (assumed, as the file does not name them all; change with --axes)" if guessed else ""
    say(f"{path.name}: {describe_axes(stack.axes, stack.shape)}{hint}")
    return stack, replace(layout, axes=stack.axes)


def check_output(path: Path, inputs: list[Path], overwrite: bool) -> None:
    check_destination(path)
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is an input, which is never overwritten; choose another name.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or add --overwrite.")


def for_each_image(arguments: Namespace, work: Callable[[Path, Path], None]) -> int:
    """Call work(input, output) for every input. One bad file does not stop the others."""
    inputs, output = image_paths(arguments.inputs), arguments.output
    if inputs == arguments.inputs[:1] and len(arguments.inputs) == 1 and not output.is_dir():
        check_output(output, inputs, arguments.overwrite)
        work(inputs[0], output)
        return 0
    if output.is_file() or (output.suffix.lower() in SUFFIXES and not output.is_dir()):
        raise InputError(f"There are several inputs, so -o must be a folder, not {output}.")
    targets = [output / f"{path.stem}.tif" for path in inputs]
    if len({target.name.lower() for target in targets}) < len(targets):
        raise InputError("Two inputs have the same name, and so would their results; rename one.")
    output.mkdir(parents=True, exist_ok=True)
    status = 0
    for path, target in zip(inputs, targets, strict=True):
        try:
            check_output(target, inputs, arguments.overwrite)
            work(path, target)
        except FAULTS as error:
            complain(error if str(path) in str(error) else f"{path}: {error}")
            status = 2
    return status
