"""Nikon's ND2, through the nd2 library."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from gr2r.files.layout import Position, colour_code, scale_of
from gr2r.files.optics import of_nd2
from gr2r.files.series import PARSED, FileArray, Series, Stamp, layout_for, reopened, stamp_of
from gr2r.stacks.regions import Region


class _Point(FileArray):
    def __init__(self, path: Path, sizes: dict[str, int], dtype: Any, frames: NDArray[Any]) -> None:
        """`frames` has the number of each, along the leading axes."""
        super().__init__(path, list(sizes.values()), dtype)
        self._frames = frames

    def _read(self, region: Region) -> NDArray[Any]:
        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            frame: NDArray[Any] = file.read_frame(self._frames[at])
            # Colour is stored as blue, green and red, and the library hands it over as it is.
            return frame.reshape(self.shape[len(at) :])[..., :: -1 if file.is_rgb else 1][rest]

        with PARSED, reopened(file := _parsed(self._path, self._stamp)):
            return self._by_frame(region, self._frames.ndim, part)


def open_file(path: Path) -> list[Series]:
    with PARSED, reopened(file := _parsed(path.absolute(), stamp_of(path))):
        loops = {axis: n for axis, n in file.sizes.items() if axis not in tuple("CYXS")}
        frames = np.arange(np.prod([*loops.values()], dtype=int)).reshape([*loops.values()])
        points = np.moveaxis(frames, [*loops].index("P"), 0) if "P" in loops else frames[None]
        sizes = {axis: n for axis, n in file.sizes.items() if axis != "P"}
        channels = getattr(file.metadata, "channels", None) or []
        calibrated = channels[0].volume.axesCalibrated if channels else ()
        voxel = zip("XYZ", file.voxel_size(), calibrated, strict=False)
        steps = {axis: (size, "µm") for axis, size, known in voxel if known}
        known = {
            **scale_of(steps | {"T": (_interval(file) / 1000, "s")}),
            "channels": tuple(each.channel.name for each in channels),
            "optics": tuple(map(of_nd2, channels)),
            "colours": tuple(colour_code(each.channel.color[:3]) for each in channels),
        }
        return [
            (
                _Point(path, sizes, file.dtype, np.asarray(own)),
                layout_for(sizes, positions=(_position(file, i, int(own.flat[0])),), **known),
            )
            for i, own in enumerate(points)
        ]


def _interval(file: Any) -> float:
    """In milliseconds: as it was measured, which a busy microscope makes longer than planned."""
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            periods = [each.periodDiff.avg or each.periodMs for each in phases]
            # Phases of different pace have no one interval.
            if periods:
                return float(periods[0]) if max(periods) <= 1.01 * min(periods) else np.nan
    return 0.0


def _position(file: Any, index: int, frame: int) -> Position:
    loops = [each.parameters.points for each in file.experiment if each.type == "XYPosLoop"]
    first = getattr(file.frame_metadata(frame), "channels", ()) if not loops else ()
    points = loops[0][index:] if loops else [each.position for each in first]
    if not points:
        return Position("")
    return Position(points[0].name or "", dict(zip("XYZ", points[0].stagePositionUm, strict=True)))


@lru_cache(4)
def _parsed(path: Path, stamp: Stamp) -> Any:
    with nd2.ND2File(path) as file:
        return file
