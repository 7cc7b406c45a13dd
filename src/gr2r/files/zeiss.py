"""Zeiss's CZI, through a library that joins a scene's tiles."""

import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from gr2r.files.layout import Position, spacings_of
from gr2r.files.mosaic import Mosaic
from gr2r.files.optics import of_czi
from gr2r.files.series import FileArray, Series, layout_for
from gr2r.findings import finding
from gr2r.stacks.regions import Region

# Neither serves every Python: pylibCZIrw has to be compiled for each, and czifile needs a new one.
if sys.version_info < (3, 14):
    from gr2r.files.zeiss_libczi import contents, planes
else:
    from gr2r.files.zeiss_czifile import contents, planes


class _Scene(FileArray):
    def __init__(
        self, path: Path, spans: dict[str, range], dtype: Any, scene: int | None, mosaic: Mosaic
    ) -> None:
        """`spans` has the library's coordinates along each axis."""
        super().__init__(path, [len(each) for each in spans.values()], dtype)
        self._spans, self._scene, self._mosaic = spans, scene, mosaic

    def _read(self, region: Region) -> NDArray[Any]:
        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            plane = {
                axis: span[i] for (axis, span), i in zip(self._spans.items(), at, strict=False)
            }
            rows, columns = self._spans["Y"][rest[0]], self._spans["X"][rest[1]]
            if not self._mosaic.touches(
                plane, (rows.start, rows.stop, columns.start, columns.stop)
            ):
                return np.zeros((), self.dtype)
            box = columns.start, rows.start, len(columns), len(rows)
            return read(box, plane)[..., rest[2] if rest[2:] else 0]

        with planes(self._path, self._scene) as read:
            return self._by_frame(region, [*self._spans].index("Y"), part)


def open_file(path: Path) -> list[Series]:
    text, scenes, tiles = contents(path)
    xml, found = ElementTree.fromstring(text), list[Series]()
    for scene, every in scenes.items():
        order = sorted(every, key=lambda axis: ("TZCYX".find(axis), axis))
        spans = {axis: every[axis] for axis in order if len(every[axis]) > 1 or axis in "YX"}
        own = [each for each in tiles if each.scene == scene]
        # From the last tile, which a file that was cut short lacks.
        with planes(path, scene) as read:
            at = {axis: own[-1].plane[axis] for axis in spans if axis not in "YX"}
            last = read((own[-1].box[2], own[-1].box[0], 1, 1), at)
        holes, share = (mosaic := Mosaic(own, spans)).holes()
        known = _known(xml, scene or 0, every.get("C", range(1))) | {"holes": holes}
        known["findings"] = (finding("missing_tiles", share=share),) if holes else ()
        spans |= {"S": range(3)} if last.shape[-1] >= 3 else {}
        layout = layout_for({a: len(s) for a, s in spans.items()}, **known)
        found.append((_Scene(path, spans, last.dtype, scene, mosaic), layout))
    return found


def _known(xml: ElementTree.Element, scene: int, channels: range) -> dict[str, Any]:
    axes, shown = (
        "Metadata/Information/Image/Dimensions/",
        "Metadata/DisplaySetting/Channels/Channel",
    )
    steps = {
        each.get("Id", ""): (1e6 * float(each.findtext("Value") or 0), "µm")
        for each in xml.iterfind("Metadata/Scaling/Items/Distance")
    }
    steps["T"] = float(xml.findtext(axes + "T/Positions/Interval/Increment") or 0), "s"
    name, stage = "", {}
    for each in xml.iterfind(f"{axes}S/Scenes/Scene[@Index='{scene}']"):
        middle = filter(None, each.findtext("CenterPosition", "").split(","))
        given = dict(zip("XY", middle, strict=False))
        given |= next((point.attrib for point in each.iterfind("Positions/Position")), {})
        well = [shape.get("Name") for shape in each.iterfind("Shape")]
        name = " ".join(filter(None, [*well, each.get("Name")]))
        stage = {axis: float(given[axis]) for axis in "ZYX" if axis in given}
    names, looks = (xml.findall(each) for each in (axes + "Channels/Channel", shown))
    # A subset of the channels may still describe them all.
    names, looks = (
        each[channels.start : channels.stop] if len(each) >= channels.stop else each
        for each in (names, looks)
    )
    colours = (each.findtext("Color") for each in looks)
    return {
        "spacings": spacings_of(steps),
        "channels": tuple(each.get("Name", "") for each in names),
        "colours": tuple(each[-6:].upper() for each in colours if each),
        "optics": of_czi(xml, names),
        "positions": (Position(name, stage),),
    }
