"""Micro-Manager's NDTiff: a folder with an index, and TIFFs whose planes describe themselves."""

import json
import math
import os
from pathlib import Path
from typing import Any

import tifffile

from gr2r.files.layout import Position, as_number, even_step, scale_of

_INDEX, _STACK, _FINEST = "NDTiff.index", "*NDTiffStack*.tif", "Full resolution"
_TIMED = 50  # frames, which are enough to tell the interval


def files_in(folder: Path) -> list[Path]:
    """Return the TIFFs of the acquisition that this folder holds, if any, from the first."""
    # Version 2 keeps them one level down.
    # Unlike a Path's, this test bears with a folder that may not be read.
    indexed = (each for each in (folder, folder / _FINEST) if os.path.isfile(each / _INDEX))  # noqa: PTH113
    return sorted(path for each in indexed for path in each.glob(_STACK) if path.name[0] != ".")


def acquisition_of(path: Path) -> Path | None:
    """Return the folder of the acquisition that this file is a part of, if it is."""
    if not (path.match(_STACK) and path in files_in(path.parent)):
        return None
    folder = path.absolute().parent
    return folder.parent if folder.name == _FINEST else folder


def read(tiff: tifffile.TiffFile, series: Any) -> dict[str, Any]:
    """Return entries of a Layout."""
    folder = Path(tiff.filehandle.dirname)
    notes = {(e[1], e[2]): e[7:9] for e in tifffile.read_ndtiff_index(folder / _INDEX)}

    def described(page: Any) -> dict[str, Any]:
        offset, size = notes[page.parent.filename, page.dataoffsets[0]]
        with (folder / page.parent.filename).open("rb") as stream:
            stream.seek(offset)
            return dict(json.loads(stream.read(size)))

    def along(axis: str, most: int | None = None) -> list[dict[str, Any]]:
        """Describe the first plane at each index, as far as those were recorded."""
        if (at := series.axes.find(axis)) < 0:
            return []
        stride = math.prod(series.shape[at + 1 :]) // series.keyframe.size
        pages = (series[stride * index] for index in range(series.shape[at])[:most])
        return [{} if page is None else described(page) for page in pages]

    def step(axis: str, key: str) -> float:
        return even_step([as_number(each[key]) for each in along(axis, _TIMED) if key in each])

    first = described(next(page for page in series if page is not None))
    steps = dict.fromkeys("YX", (as_number(first.get("PixelSizeUm")), "µm"))
    steps |= {"Z": (step("Z", "ZPosition_um_Intended"), "µm")}
    steps |= {"T": (step("T", "ElapsedTime-ms") / 1000, "s")}
    return scale_of(steps) | {
        "channels": tuple(_label(each, "channel", "Channel") for each in along("C")),
        "positions": tuple(map(_position, along("R"))),
    }


def _label(plane: dict[str, Any], axis: str, key: str) -> str:
    index = plane.get("Axes", {}).get(axis)
    return index if isinstance(index, str) else str(plane.get(key) or "")


def _position(plane: dict[str, Any]) -> Position:
    stage = {a: float(plane[key]) for a in "YX" if (key := f"{a}Position_um_Intended") in plane}
    return Position(_label(plane, "position", "PositionName"), stage)
