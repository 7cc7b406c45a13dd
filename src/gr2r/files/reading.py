"""Reading images."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import psutil
import tifffile
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.tiff_metadata import read_layout
from gr2r.stacks.axes import resolve_axes

TIFF_SUFFIXES = (".tif", ".tiff")
SUFFIXES = (*TIFF_SUFFIXES, ".png")


def image_paths(paths: Iterable[Path]) -> list[Path]:
    """The files named, with each folder replaced by its images in natural order."""
    found = []
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file at {path}; check the path.")
        if not path.is_dir():
            found.append(path)
            continue
        # macOS leaves hidden "._" twins beside images on shared drives.
        inside = [p for p in path.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
        if not inside:
            raise InputError(f"The folder {path} holds no TIFF or PNG file; check the path.")
        found += sorted(inside, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), p.name))
    return found


def read_image(path: Path) -> tuple[NDArray[Any], Layout]:
    if not path.is_file():
        raise InputError(f"There is no file at {path}; check the path.")
    with _reading(path):
        with path.open("rb") as stream:
            signature = stream.read(4)
        if signature == b"\x89PNG":
            data = imagecodecs.png_decode(path.read_bytes())
            return data, Layout(data.shape, "YXC"[: data.ndim])
        if signature[:2] not in (b"II", b"MM"):
            raise InputError(f"{path} is neither a TIFF nor a PNG file; export it as TIFF.")
        with tifffile.TiffFile(path) as tiff:
            return _pixels(tiff, path)


def _pixels(tiff: tifffile.TiffFile, path: Path) -> tuple[NDArray[Any], Layout]:
    series, layout = tiff.series[0], read_layout(tiff)
    images = [each for each in tiff.series if not each.keyframe.is_reduced]
    if (
        math.prod(series.shape) * len(images) * series.dtype.itemsize
        > psutil.virtual_memory().total
    ):
        raise InputError(f"{path} is larger than this computer's memory; save it in parts.")
    if len(images) <= 1:
        return series.asarray(), layout
    # A file written a frame at a time has a series for each.
    if any((each.shape, each.dtype) != (series.shape, series.dtype) for each in images):
        raise InputError(f"{path} holds {len(images)} unlike images; save each in its own file.")
    data = np.stack([each.asarray() for each in images])
    axes = None if len(series.shape) == 2 else "S" + resolve_axes(layout.axes, series.shape)
    return data, replace(layout, shape=data.shape, axes=axes)


def layout_of(path: Path) -> Layout | None:
    """What a TIFF file says about its axes, without reading its pixels; None for other files."""
    try:
        with _reading(path), tifffile.TiffFile(path) as tiff:
            return read_layout(tiff)
    except InputError:
        return None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong into one sentence.

    tifffile only logs that a file is cut short, and returns the planes that it found.
    """
    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage().lower():
            faults.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
        if faults:
            raise ValueError(faults[0])
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"You may not read {path}; check its permissions.") from error
    except Exception as error:  # each decoder has errors of its own
        raise InputError(f"{path} is damaged or cut short; copy or export it again.") from error
    finally:
        logger.removeFilter(note)
