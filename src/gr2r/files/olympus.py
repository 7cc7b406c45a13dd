"""Olympus FluoView's OIB and OIF, through the oiffile library: a TIFF for each plane."""

import re
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from oiffile import OifFile

from gr2r.errors import InputError
from gr2r.files.faults import damaged
from gr2r.files.layout import as_number, scale_of
from gr2r.files.series import FileArray, Series, layout_for
from gr2r.stacks.regions import Region

# As in s_C001Z002T003.tif. A reference image's name goes on, and a thumbnail is no TIFF.
_PLANE = r"s_((?:[A-Z][0-9]+)+)\.tif"


class _Planes(FileArray):
    def __init__(self, path: Path, names: NDArray[Any], first: NDArray[Any]) -> None:
        """`names` has the file of each plane, along the leading axes."""
        super().__init__(path, names.shape + first.shape, first.dtype)
        self._names = names

    def _read(self, region: Region) -> NDArray[Any]:
        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            return file.asarray(str(self._names[at]))[rest]

        with OifFile(self._path) as file:
            return self._by_frame(region, self._names.ndim, part)


def open_file(path: Path) -> list[Series]:
    with OifFile(path) as file:
        settings = file.mainfile
        planes = {
            name: {axis: int(at) for axis, at in re.findall("([A-Z])([0-9]+)", match[1])}
            for name in file.glob()
            if (match := re.fullmatch(_PLANE, PurePath(name).name))
        }
        if not planes:
            raise damaged(path, "planes are missing")
        first = file.asarray(min(planes))
    axes = {
        each["AxisCode"]: each
        for name, each in settings.items()
        if re.fullmatch(r"Axis \d+ Parameters Common", name)
    }
    if not int(axes["Y"]["MaxSize"]):
        raise InputError(f"{path} is a line scan; export it as TIFF, and name its axes.")
    letters = sorted(planes[min(planes)], key="TZC".find)
    numbers = {axis: sorted({each[axis] for each in planes.values()}) for axis in letters}
    sizes = {axis: len(each) for axis, each in numbers.items() if len(each) > 1}
    spans = [each[-1] - each[0] + 1 if a in "TZ" else len(each) for a, each in numbers.items()]
    if len(planes) != np.prod(spans):
        raise damaged(path, "planes are missing")
    in_order = sorted(planes, key=lambda name: [planes[name][axis] for axis in letters])
    data = _Planes(path, np.reshape(in_order, list(sizes.values())), first)
    dyes = (
        settings.get(f"Channel {n} Parameters", {}).get("DyeName") for n in numbers.get("C", ())
    )
    names = tuple("" if each in (None, "(null)", "None") else str(each) for each in dyes)
    scale = scale_of(_steps(axes, settings.get("Reference Image Parameter", {})))
    sizes |= zip("YX", first.shape, strict=True)
    return [(data, layout_for(sizes, channels=names, **scale))]


def _steps(axes: dict[str, Any], reference: dict[str, Any]) -> dict[str, tuple[float, str]]:
    steps = {
        axis: (as_number(reference.get(f"{side}ConvertValue")), reference.get(f"{side}Unit", "µm"))
        for axis, side in (("X", "Width"), ("Y", "Height"))
    }
    # From the ends, since a film that runs freely states no interval.
    for axis, unit in (("Z", "nm"), ("T", "ms")):
        given = axes.get(axis, {})
        start, end, count = (
            as_number(given.get(key)) for key in ("StartPosition", "EndPosition", "MaxSize")
        )
        steps[axis] = abs(end - start) / max(count - 1, 1), given.get("PixUnit") or unit
    return steps
