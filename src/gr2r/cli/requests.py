"""From the arguments to requests: opening the inputs, and deciding where outputs may go."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import gr2r
from gr2r.cli.arguments import noise_of, settings_of
from gr2r.cli.console import complain, follow, say
from gr2r.errors import FAULTS, InputError
from gr2r.files.formats import SUFFIXES
from gr2r.files.ome_zarr import is_zarr
from gr2r.files.reading import image_paths, stem_of
from gr2r.runs.batch import summarised
from gr2r.runs.request import Destination, Request, is_on_disk
from gr2r.runs.sources import dark_frames, sources_of
from gr2r.runs.targets import check_target, targets_in
from gr2r.stacks.axes import describe_axes

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser


def inputs_of(arguments: Namespace) -> list[Path]:
    """In a batch, a wrong name fails in its turn and does not stop the others."""
    images = image_paths(arguments.inputs, strict=len(arguments.inputs) == 1)
    return list(arguments.inputs) if arguments.stack else images


def request_of(arguments: Namespace, paths: list[Path], model: "Denoiser | None" = None) -> Request:
    given, sources = vars(arguments), []
    start = gr2r.load(arguments.start) if given.get("start") else None
    trained = known.axes if (known := model or start) else ""
    settings, noise = settings_of(arguments), noise_of(arguments)
    mask = True if (arguments.mask or "").lower() == "none" else arguments.mask
    for path in paths:
        lazy, interleaved = len(paths) > 1, arguments.interleaved
        found = sources_of(path, arguments.axes, mask, trained, lazy=lazy, interleaved=interleaved)
        for source in found:
            axes, shape = source.stack.axes, source.stack.shape
            hint = " (assumed, as the file does not name them all; change with --axes"
            hint += ", and name T or Z to let planes help each other)" if "S" in axes else ")"
            name = f"{path.name}, {source.position}" if len(found) > 1 else path.name
            say(f"{name}: {describe_axes(axes, shape)}{hint * source.assumed}")
        sources += found
    dark = given.get("dark") and dark_frames(arguments.dark, sources[0].stack)
    part, profiles = given.get("train_on", ""), tuple(given.get("noise") or ())
    return Request(
        sources,
        noise,
        settings,
        dark,
        part,
        model,
        profiles=profiles,
        start=start,
        psf=given.get("psf"),
    )


def check_output(path: Path, arguments: Namespace) -> None:
    """Refuse to write over anything that the command reads, or, unless told to, anything at all."""
    given = vars(arguments)
    names = *map(given.get, ("model", "start", "mask", "dark", "flat")), *(given.get("noise") or [])
    names += tuple(given.get("psf") or ())
    others = [Path(name) for name in names if name and is_on_disk(name)]

    def inputs() -> Iterator[Path]:
        yield from image_paths([*given.get("inputs", []), *others], strict=False)

    check_target(path, inputs(), bool(given.get("overwrite")))


def report_path(arguments: Namespace, target: Path) -> Path | None:
    """Where the report on the result `target` goes, checked before any work is done."""
    path: Path | None = arguments.report
    if path is None:
        return None
    if target != arguments.output and (len(inputs_of(arguments)) > 1 or not path.suffix):
        if path.suffix and not path.is_dir():
            raise InputError(f"There are several inputs, so --report must be a folder, not {path}.")
        path.mkdir(parents=True, exist_ok=True)
    path = path / f"{stem_of(target)}.html" if path.is_dir() else path
    if path.resolve() == target.resolve():
        raise InputError("The report and the result have the same name; change one.")
    check_output(path, arguments)
    return path


def for_each_image(
    arguments: Namespace, model: "Denoiser | None" = None, cluster: object = None
) -> int:
    """A run for every input. One bad file does not stop the others."""

    def work(path: Path, target: Path) -> None:
        check_output(target, arguments)
        keep_type, overwrite = arguments.dtype == "input", arguments.overwrite
        destination = Destination(target, keep_type, overwrite, overwrite, cluster)
        request = replace(
            request_of(arguments, [path], model), destination=destination, together=True
        )
        follow(request, report_path(arguments, target))

    settings_of(arguments), noise_of(arguments)  # a wrong option is said once, not for each file
    inputs, output = inputs_of(arguments), arguments.output
    one_file = is_zarr(output) or not output.is_dir()
    # One folder into one file can only be meant as one stack.
    if len(arguments.inputs) == 1 and one_file and output.suffix.lower() in SUFFIXES:
        inputs = inputs if len(inputs) == 1 else arguments.inputs
    elif inputs != arguments.inputs[:1] or len(arguments.inputs) > 1:
        one_file = False
    if one_file:
        work(inputs[0], output)
        return 0
    targets = targets_in(output, inputs, arguments.format)
    status = 0
    with summarised(output, inputs) as summary:
        for path, target in zip(inputs, targets, strict=True):
            if arguments.skip_existing and target.exists():
                say(f"{path.name}: skipped, as {target} exists.")
                summary.add(path, target, "skipped")
                continue
            try:
                work(path, target)
            except FAULTS as error:
                complain(error if str(path) in str(error) else f"{path}: {error}")
                summary.add_failure(path, error)
                status = 2
            else:
                summary.add(path, target, "done")
    say(f"The grades of all files are in {summary.page}, and in a CSV beside it.")
    return status
