"""Naming the results of many inputs, and refusing to write over what must stay."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from gr2r.atomic import check_destination, sweep
from gr2r.errors import InputError
from gr2r.files.formats import CONTAINERS, SUFFIXES
from gr2r.files.layout import Layout
from gr2r.files.ome_zarr import PARTIAL, is_zarr
from gr2r.files.output import Output, check_disk
from gr2r.files.reading import file_of, image_paths, stem_of
from gr2r.files.tiff_reading import files_of
from gr2r.runs.request import Destination, Request
from gr2r.runs.sources import Source


def outputs_for(
    destination: Destination, sources: Sequence[Source], request: Request
) -> list[Output]:
    """One for each source, in one file."""
    path, outputs = destination.path, []
    check_target(path, image_paths(request.files, strict=False), destination.overwrite)
    for source in sources:
        layout = source.layout or Layout((stack := source.stack).shape, stack.axes)
        # The order in which a microscope keeps its axes is of no use to the reader of a TIFF.
        hyperstack = file_of(Path(source.stack.name)).suffix.lower() in CONTAINERS
        given = path, layout, source.stack.data.dtype, destination.keep_type
        outputs.append(Output.of(*given, alone=len(sources) == 1, hyperstack=hyperstack))
        unnamed = source.assumed and not (layout.positions or {"T", "Z"} & set(source.stack.axes))
        if unnamed and outputs[-1].split:
            raise InputError(
                f"Each plane of {source.stack.axes} would become a position of {path.name}; name "
                "the axes, with S if that is right, or write a plain .tif.",
                "axes",
            )
    partial = path.with_name(path.name + PARTIAL)
    if not partial.exists():
        check_disk(outputs)
    elif outputs[0].split and (partial / "image" / "0" / "c").is_dir():
        # Version 1 kept positions in one array, and it is finished as it was begun.
        outputs = [Output.of(path, replace(layout, positions=(), plate={}), *given[2:])]
    return outputs


def targets_in(folder: Path, inputs: list[Path], extension: str) -> list[Path]:
    if (
        folder.is_file()
        or is_zarr(folder)
        or (folder.suffix.lower() in SUFFIXES and not folder.is_dir())
    ):
        raise InputError(f"There are several inputs, so the output must be a folder, not {folder}.")
    stems = Counter(stem_of(path).lower() for path in inputs)
    # An acquisition often lies beside its export.
    twins = [stems[stem_of(p).lower()] > 1 and p.suffix.lower() in CONTAINERS for p in inputs]
    names = (stem_of(p) + f"_{p.suffix[1:]}" * twin for p, twin in zip(inputs, twins, strict=True))
    targets = [folder / f"{name}.{extension}" for name in names]
    if len({target.name.lower() for target in targets}) < len(targets):
        raise InputError("Two inputs have the same name, and so would their results; rename one.")
    return targets


def check_target(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """An input is never replaced, and nothing else unless the user says so."""
    replaces_zarr = path.suffix.lower() == ".zarr" and path.is_dir()
    # Replacing a folder deletes all that is in it, so it must really be an image.
    if replaces_zarr and not any(path.glob("zarr.json")) and not any(path.glob(".z[ag]*")):
        raise InputError(f"{path} is a folder but no Zarr image; choose another name.")
    check_destination(path.with_name("any") if replaces_zarr else path)
    sweep(path.parent)
    real, exists = path.resolve(), path.exists()
    partial = real.with_name(real.name + PARTIAL)
    at_risk = exists or partial.exists() or any(map(is_zarr, real.parents))
    for each in map(file_of, inputs if at_risk else ()):
        if (source := each.resolve()).is_relative_to(partial):
            raise InputError(f"{each} is deleted when {path} is finished; use a copy of it.")
        within = is_zarr(each) and real.is_relative_to(source)
        same = exists and any(part.exists() and path.samefile(part) for part in files_of(each))
        if within or same or source.is_relative_to(real):
            raise InputError(
                f"{path} is an input, which is never overwritten; choose another name."
            )
    if exists and not overwrite:
        raise InputError(f"{path} exists; choose another name, or overwrite it (--overwrite).")
