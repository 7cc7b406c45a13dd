"""Opening the inputs, and deciding where outputs may go."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gr2r.atomic import check_destination
from gr2r.calibration.measure import dark_stacks
from gr2r.cli.console import FAULTS, complain, say
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.reading import SUFFIXES, image_paths, read_image
from gr2r.stacks.axes import describe_axes, inherited_axes
from gr2r.stacks.stack import Image, Stack


def open_stack(
    path: Path, arguments: Namespace, trained: str | None = None
) -> tuple[Stack, Layout]:
    """The axes are the user's, else the file's, else those that a model was `trained` on."""
    (data, layout), axes = read_image(path), arguments.axes
    named = layout.axes if axes is None else axes
    stack = Stack.of(data, inherited_axes(trained, data.shape) if trained and not named else named)
    if arguments.mask:
        stack = Stack.of(data, stack.axes, _mask(arguments.mask, stack.axes))
    guessed = axes is None and ("S" in stack.axes or not named)
    hint = " (assumed, as the file does not name them all; change with --axes)" if guessed else ""
    say(f"{path.name}: {describe_axes(stack.axes, stack.shape)}{hint}")
    stack = replace(stack, name=str(path), mask_name=arguments.mask or "")
    return stack, replace(layout, axes=stack.axes)


def _mask(name: str, axes: str) -> Image:
    if name.lower() == "none":
        return True
    mask = read_image(Path(name))[0] != 0
    # One plane stands for every plane, wherever Y and X are among the axes.
    return mask[tuple(slice(None) if a in "YX" else None for a in axes)] if mask.ndim == 2 else mask


def open_dark(arguments: Namespace, image: Stack) -> list[Stack] | None:
    if arguments.dark is None:
        return None
    data, layout = read_image(arguments.dark)
    # --axes speaks of the image. The dark file's own axes serve if they give as many channels.
    named = layout.axes and Stack.of(data, layout.axes).channels == image.channels
    stacks = [Stack.of(data, layout.axes)] if named else dark_stacks(data, image.axes) or []
    return [replace(stack, name=str(arguments.dark)) for stack in stacks]


def check_output(path: Path, arguments: Namespace) -> None:
    """Refuse to write over anything that the command reads, or, unless told to, anything at all."""
    check_destination(path)
    if not path.exists():
        return
    given = vars(arguments)
    profiles = [name for name in given.get("noise") or [] if "=" not in name]
    others = [
        Path(name) for name in (*map(given.get, ("model", "mask", "dark")), *profiles) if name
    ]
    inputs = image_paths(given.get("inputs", [])) + [each for each in others if each.exists()]
    if any(path.samefile(each) for each in inputs):
        raise InputError(f"{path} is an input, which is never overwritten; choose another name.")
    if not given.get("overwrite"):
        raise InputError(f"{path} exists; choose another name, or add --overwrite.")


def report_path(arguments: Namespace, target: Path) -> Path | None:
    """Where the report on the result `target` goes, checked before any work is done."""
    path: Path | None = arguments.report
    if path is None:
        return None
    if target != arguments.output and (len(image_paths(arguments.inputs)) > 1 or not path.suffix):
        if path.suffix and not path.is_dir():
            raise InputError(f"There are several inputs, so --report must be a folder, not {path}.")
        path.mkdir(parents=True, exist_ok=True)
    path = path / f"{target.stem}.html" if path.is_dir() else path
    if path.resolve() == target.resolve():
        raise InputError("The report and the result have the same name; change one.")
    check_output(path, arguments)
    return path


def for_each_image(arguments: Namespace, work: Callable[[Path, Path], None]) -> int:
    """Call work(input, output) for every input. One bad file does not stop the others."""
    inputs, output = image_paths(arguments.inputs), arguments.output
    if inputs == arguments.inputs[:1] and len(arguments.inputs) == 1 and not output.is_dir():
        check_output(output, arguments)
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
            check_output(target, arguments)
            work(path, target)
        except FAULTS as error:
            complain(error if str(path) in str(error) else f"{path}: {error}")
            status = 2
    return status
