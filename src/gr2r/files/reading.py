"""Finding and opening images. Pixels are read only when they are asked for."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files.faults import reading
from gr2r.files.layout import Layout
from gr2r.files.ome_zarr import is_zarr, open_zarr
from gr2r.files.png import Png
from gr2r.files.tiff_reading import files_of, open_tiff
from gr2r.stacks.checks import check_room
from gr2r.stacks.lazy_array import Joined, LazyArray, Stacked
from gr2r.stacks.stack import Image

BIG_TIFF_SUFFIXES = (".btf", ".tf8")
SUFFIXES = (".tif", ".tiff", *BIG_TIFF_SUFFIXES, ".png", ".zarr")
_SMALL = 2**26


def image_paths(paths: Iterable[Path], *, strict: bool = True) -> list[Path]:
    """The images named, with each folder replaced by those in it, in natural order.

    Unless `strict`, what is missing or empty stays in the list, to fail when it is opened.
    """
    found = []
    for path in paths:
        if strict and not path.exists():
            raise InputError(f"There is no file at {path}; check the path.")
        inside = _images_in(path) if path.is_dir() and not is_zarr(path) else [path]
        if strict and not inside:
            raise InputError(f"The folder {path} holds no TIFF, PNG or Zarr image; check the path.")
        found += inside or [path]
    return found


def open_image(path: Path, axes: str | None = None) -> tuple[LazyArray, Layout]:
    """A folder is one stack, with its files along a new first axis.

    They are one film, end to end, if `axes` has no letter for that axis or they differ in length.
    """
    if is_zarr(path):
        return open_zarr(path)
    if path.is_dir():
        return _open_folder(path, (axes or "").strip().upper())
    with reading(path), path.open("rb") as stream:
        signature = stream.read(4)
    if signature == b"\x89PNG":
        return (png := Png(path)), Layout(png.shape, "YXC"[: png.ndim])
    if signature[:2] not in (b"II", b"MM"):
        raise InputError(f"{path} is neither a TIFF nor a PNG file; export it as TIFF.")
    return open_tiff(path)


def read_image(path: Path) -> tuple[NDArray[Any], Layout]:
    data, layout = open_image(path)
    check_room(data.shape)
    return np.asarray(data), layout


def in_memory_if_small(data: LazyArray) -> Image:
    return np.asarray(data) if math.prod(data.shape) * data.dtype.itemsize <= _SMALL else data


def layout_of(path: Path) -> Layout | None:
    """What a file says about its axes; None if it is not one that can be read here."""
    try:
        return open_image(path)[1] if path.suffix.lower() in SUFFIXES else None
    except InputError:
        return None


def _open_folder(folder: Path, axes: str) -> tuple[LazyArray, Layout]:
    first, *others = image_paths([folder])
    data, layout = open_image(first)
    if not others:
        return data, layout
    parts, named = [data, *(open_image(path)[0] for path in others)], len(axes) == data.ndim
    time = (axes if named else layout.axes or "").find("T")
    along = max(time, 0) if data.ndim > 2 and (named or time >= 0 or not layout.axes) else None
    for path, part in zip(others, parts[1:], strict=True):
        pairs = enumerate(zip(part.shape, data.shape, strict=False))
        alike = all(ours == theirs for axis, (ours, theirs) in pairs if axis != along)
        if not alike or (part.ndim, part.dtype) != (data.ndim, data.dtype):
            raise InputError(
                f"{path} differs in size or type from {first.name}, so the folder is not one "
                "stack; move it away, or give a folder as the output."
            )
    if along is None or not (named or any(part.shape != data.shape for part in parts)):
        return Stacked(parts), layout.stacked(len(parts))
    return (film := Joined(parts, along)), replace(layout, shape=film.shape)


def _images_in(folder: Path) -> list[Path]:
    # macOS leaves hidden "._" twins beside images on shared drives.
    paths = [p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
    # A hyphen is a minus sign only where other names have a digit in its place.
    prefixes = {p.stem[: m.start()] for p in paths for m in re.finditer("(?<![0-9])[0-9]", p.stem)}
    sign = "-?" if any(f"{prefix}-" in prefixes for prefix in prefixes) else ""

    def natural(path: Path) -> tuple[list[object], str]:
        parts = re.split(rf"({sign}[0-9]+(?:\.[0-9]+)?)", path.stem.lower())
        return [Decimal(part) if i % 2 else part for i, part in enumerate(parts)], path.name

    images, covered = [], set[Path]()
    for path in sorted(paths, key=natural):
        if path not in covered:
            images.append(path)
            covered.update(files_of(path))
    return images
