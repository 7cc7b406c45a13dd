"""Naming the results of many inputs, and refusing to write over what must stay."""

from collections.abc import Iterable
from pathlib import Path

from gr2r.atomic import check_destination
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.ome_zarr import PARTIAL, is_zarr
from gr2r.files.output import Output
from gr2r.files.reading import SUFFIXES, image_paths
from gr2r.files.tiff_reading import files_of
from gr2r.runs.request import Destination, Request
from gr2r.runs.sources import Source


def output_for(destination: Destination, source: Source, request: Request) -> Output:
    path, stack = destination.path, source.stack
    check_target(path, image_paths(request.files, strict=False), destination.overwrite)
    layout = source.layout or Layout(stack.shape, stack.axes)
    output = Output.of(path, layout, stack.data.dtype, destination.keep_type)
    if not path.with_name(path.name + PARTIAL).exists():
        output.check_disk()
    return output


def targets_in(folder: Path, inputs: list[Path], extension: str) -> list[Path]:
    if (
        folder.is_file()
        or is_zarr(folder)
        or (folder.suffix.lower() in SUFFIXES and not folder.is_dir())
    ):
        raise InputError(f"There are several inputs, so the output must be a folder, not {folder}.")
    targets = [folder / f"{stem_of(path)}.{extension}" for path in inputs]
    if len({target.name.lower() for target in targets}) < len(targets):
        raise InputError("Two inputs have the same name, and so would their results; rename one.")
    return targets


def stem_of(path: Path) -> str:
    stem = path.stem if path.suffix.lower() in SUFFIXES else path.absolute().name
    return stem[:-4] if stem.lower().endswith(".ome") else stem


def check_target(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """An input is never replaced, and nothing else unless the user says so."""
    replaces_zarr = path.suffix.lower() == ".zarr" and path.is_dir()
    # Replacing a folder deletes all that is in it, so it must really be an image.
    if replaces_zarr and not any(path.glob("zarr.json")) and not any(path.glob(".z[ag]*")):
        raise InputError(f"{path} is a folder but no Zarr image; choose another name.")
    check_destination(path.with_name("any") if replaces_zarr else path)
    real, exists = path.resolve(), path.exists()
    partial = real.with_name(real.name + PARTIAL)
    for each in inputs if exists or partial.exists() or any(map(is_zarr, real.parents)) else ():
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
