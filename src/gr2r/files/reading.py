"""Finding and opening images. Pixels are read only when they are asked for."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files import ndtiff
from gr2r.files.faults import reading
from gr2r.files.folders import in_natural_order, open_folder
from gr2r.files.formats import CONTAINERS, NAMES, SUFFIXES
from gr2r.files.layout import Layout, Position
from gr2r.files.ome_zarr import is_zarr, open_zarr
from gr2r.files.png import Png
from gr2r.files.series import Series, gathered
from gr2r.files.tiff_reading import files_of, open_file
from gr2r.findings import finding
from gr2r.stacks.checks import check_room
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.stack import Image

_SMALL = 2**26
# These libraries have no error of their own for a damaged file.
_REJECTIONS = OSError, ValueError, RuntimeError, LookupError, AssertionError


def image_paths(paths: Iterable[Path], *, strict: bool = True) -> list[Path]:
    """The images named, with each folder replaced by those in it, in natural order.

    Unless `strict`, what is missing or empty stays in the list, to fail when it is opened.
    """
    found = []
    for path in paths:
        if strict and not file_of(path).exists():
            raise InputError(f"There is no file at {path}; check the path.")
        inside = _images_in(path) if path.is_dir() and not is_zarr(path) else [path]
        if strict and not inside:
            raise InputError(f"The folder {path} holds no {NAMES} image; check the path.")
        found += inside or [path]
    return found


def file_of(path: Path) -> Path:
    """A path may go on inside its file, to name a dataset or a series."""
    named = (each for each in path.parents if each.suffix.lower() in SUFFIXES)
    return next(filter(os.path.isfile, named), path)


def open_series(path: Path, axes: str | None = None, by_channel: bool = True) -> list[Series]:
    """All of a file's images: as one if they are alike, with S for its positions.

    A folder is one stack, with its files along a new first axis. They are one film, end to end, if
    `axes` has no letter for that axis or they differ in length.
    """
    if path.is_dir() and not is_zarr(path):
        # Beside the planes there may be their acquisition, or a preview beside acquisitions.
        every = image_paths([path])
        beside = [each for each in every if each.parent == path] or every
        kinds = (
            [p for p in beside if (p.suffix.lower() in CONTAINERS) == it] for it in (False, True)
        )
        paths = max(kinds, key=len)
        found = (
            [open_folder(paths, (axes or "").strip().upper(), open_image, by_channel)]
            if len(paths) > 1
            else open_series(paths[0])
        )
        left = [each.name for each in every if each not in paths] if len(paths) < len(every) else []
        said = (finding("left_out", names=left[:5]),) if left else ()
        return [(data, replace(own, findings=own.findings + said)) for data, own in found]
    file = file_of(path)
    name = path.relative_to(file).as_posix() if file != path else ""
    if CONTAINERS.get(file.suffix.lower()) == "hdf5":
        return _through_library(file, name)
    if not (found := _all_in(file)):
        raise InputError(f"{file} holds no image with rows and columns; choose another file.")
    if name:
        found = _chosen(file, found, name)
    return _numbered(gathered(_with_unread(found)))


def open_image(path: Path, axes: str | None = None) -> Series:
    """Where only one image will do."""
    if len(found := open_series(path, axes)) > 1:
        raise InputError(f"{path} holds {len(found)} unlike images; {choice_among(path, found)}")
    return found[0]


def choice_among(path: Path, found: list[Series]) -> str:
    names = [position.name for _, layout in found for position in layout.positions]
    listed = ", ".join(names[:8]) + ", …" * (len(names) > 8)
    inside = "0" if is_zarr(path) else "1"
    return f"choose one by its name ({listed}) or its number, as in {path / inside}."


def read_image(path: Path) -> tuple[NDArray[Any], Layout]:
    data, layout = open_image(path)
    check_room(data.shape)
    return np.asarray(data), layout


def in_memory_if_small(data: LazyArray) -> Image:
    return np.asarray(data) if math.prod(data.shape) * data.dtype.itemsize <= _SMALL else data


def layout_of(path: Path) -> Layout | None:
    """What a file says about its axes; None if it is not one that can be read here."""
    with suppress(InputError, OSError, ValueError):  # it may be a layer's name, and no path at all
        if file_of(path).suffix.lower() in SUFFIXES:
            return open_image(path)[1]
    return None


def stem_of(path: Path) -> str:
    if (file := file_of(path)) != path:
        return "_".join([stem_of(file), *path.relative_to(file).parts])
    if folder := ndtiff.acquisition_of(path):  # repeats differ only in their folders' names
        return folder.name
    stem = path.stem if path.suffix.lower() in SUFFIXES else path.absolute().name
    return stem[:-4] if stem.lower().endswith(".ome") else stem


def _all_in(path: Path) -> list[Series]:
    if is_zarr(path):
        return open_zarr(path)
    if path.suffix.lower() in CONTAINERS:
        return _through_library(path)
    with reading(path), path.open("rb") as stream:
        signature = stream.read(4)
    if signature == b"\x89PNG":
        return [(png := Png(path), Layout(png.shape, "YXC"[: png.ndim], record=png.comment))]
    if signature[:2] not in (b"II", b"MM"):
        raise InputError(
            f"{path} is neither a TIFF nor a PNG file, nor does it end in {', '.join(CONTAINERS)}; "
            "export it as TIFF."
        )
    return open_file(path)


def _through_library(path: Path, *name: str) -> list[Series]:
    try:
        module = import_module(f"gr2r.files.{CONTAINERS[path.suffix.lower()]}")
    except ImportError as error:
        raise InputError(
            f'To open {path.suffix} files, install an extra: pip install "napari-gr2r[formats]".'
        ) from error
    with reading(path):
        path.open("rb").close()
    with reading(path, *_REJECTIONS):
        found: list[Series] = module.open_file(path, *name)
    return found


def _with_unread(found: list[Series]) -> list[Series]:
    """Add a finding where the file states a step that cannot be passed on."""
    if not (axes := [a for a in "TZYX" if any(a in layout.unread for _, layout in found)]):
        return found
    said = finding("unread_scale", axes=axes)
    return [(data, replace(own, findings=(*own.findings, said))) for data, own in found]


def _chosen(file: Path, found: list[Series], name: str) -> list[Series]:
    """By its name, or else by its number from 1."""
    found = _numbered(found)
    named = [each for each in found if name in (position.name for position in each[1].positions)]
    numbered = [each for number, each in enumerate(found, 1) if str(number) == name]
    if not (named or numbered):
        raise InputError(f"{file} has no series {name}; {choice_among(file, found)}")
    return named or numbered


def _numbered(found: list[Series]) -> list[Series]:
    """Among several, each position has a name."""
    if len(found) == 1 and len(found[0][1].positions) < 2:
        return found
    numbered, count = [], 0
    for data, layout in found:
        positions = []
        for each in layout.positions or [Position("")] * (layout.length("S") == 1):
            count += 1
            positions.append(replace(each, name=each.name or f"Position {count}"))
        numbered.append((data, replace(layout, positions=tuple(positions))))
    return numbered


def image_files_in(folder: Path) -> Iterator[Path]:
    """Yield those that are named as images, and the first of each NDTiff. None is opened."""
    for path in folder.iterdir():
        if path.suffix.lower() not in SUFFIXES:
            yield from ndtiff.files_in(path)[:1]
        elif path.name[0] != ".":  # macOS leaves hidden "._" twins beside images on shared drives
            yield path


def _images_in(folder: Path) -> list[Path]:
    images, covered = [], set[Path]()
    for path in in_natural_order(list(image_files_in(folder))):
        if path not in covered:
            images.append(path)
            covered.update(files_of(path))
    return images
