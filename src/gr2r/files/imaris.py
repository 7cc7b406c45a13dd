"""Imaris files: HDF5, with a volume for each frame and channel that is padded to its chunks."""

from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  # it teaches h5py the LZ4 that Imaris can write
import numpy as np
from numpy.typing import NDArray

from gr2r.files.layout import as_number, colour_code, even_step, scale_of
from gr2r.files.series import FileArray, Series, layout_for
from gr2r.stacks.regions import Region

_FINEST = "DataSet/ResolutionLevel 0"


class _Volumes(FileArray):
    def __init__(self, path: Path, sizes: dict[str, int], dtype: Any) -> None:
        super().__init__(path, list(sizes.values()), dtype)
        self._axes = list(sizes)

    def _read(self, region: Region) -> NDArray[Any]:
        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            index = {"T": 0, "C": 0} | dict(zip(self._axes, at, strict=False))
            volume = _channel(file, index["T"], index["C"])["Data"]
            return np.asarray(volume[(0, *rest)[-3:]])

        with h5py.File(self._path) as file:
            return self._by_frame(region, sum(axis in "TC" for axis in self._axes), part)


def open_file(path: Path) -> list[Series]:
    with h5py.File(path) as file:
        frames, count = len(file[_FINEST]), len(file[f"{_FINEST}/TimePoint 0"])
        last = _channel(file, frames - 1, count - 1)
        stored, dtype = _texts(last), last["Data"].dtype
        image, times, *channels = (
            _texts(file.get(f"DataSetInfo/{name}"))
            for name in ("Image", "TimeInfo", *(f"Channel {c}" for c in range(count)))
        )
    every = {"T": frames, "C": count} | {a: int(stored[f"ImageSize{a}"]) for a in "ZYX"}
    steps = {"T": (_interval(times, frames), "s")}
    for index, axis in enumerate("XYZ"):
        low, high = (as_number(image.get(f"Ext{end}{index}")) for end in ("Min", "Max"))
        steps[axis] = abs(high - low) / every[axis], image.get("Unit") or "µm"
    sizes = {axis: n for axis, n in every.items() if n > 1 or axis in "YX"}
    names = tuple(each.get("Name", "").replace("(name not specified)", "") for each in channels)
    shares = (each.get("Color", "").split() or ["1"] * 3 for each in channels)
    colours = tuple(colour_code(round(255 * float(part)) for part in each) for each in shares)
    layout = layout_for(sizes, channels=names, colours=colours, **scale_of(steps))
    return [(_Volumes(path, sizes, dtype), layout)]


def _channel(file: h5py.File, frame: int, channel: int) -> h5py.Group:
    return file[f"{_FINEST}/TimePoint {frame}/Channel {channel}"]


def _texts(group: h5py.Group | None) -> dict[str, str]:
    """Return its attributes, each of which Imaris keeps as an array of single letters."""
    given = {} if group is None else group.attrs
    return {
        key: np.asarray(value, "S").tobytes().decode(errors="replace").strip("\0")
        for key, value in given.items()
    }


def _interval(times: dict[str, str], frames: int) -> float:
    stamps = (times.get(f"TimePoint{frame + 1}") for frame in range(frames))
    try:
        moments = [datetime.fromisoformat(each) for each in stamps if each]
    except ValueError:
        return np.nan
    return even_step([(each - moments[0]).total_seconds() for each in moments])
