"""Zeiss's CZI, through a library that joins a scene's tiles."""

import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from numpy.typing import NDArray

from gr2r.files.layout import Position, spacings_of
from gr2r.files.series import FileArray, Series, layout_for
from gr2r.stacks.regions import Region, shape_of

# Neither serves every Python: pylibCZIrw has to be compiled for each, and czifile needs a new one.
if sys.version_info < (3, 14):
    from gr2r.files.zeiss_libczi import contents, planes
else:
    from gr2r.files.zeiss_czifile import contents, planes


class _Scene(FileArray):
    def __init__(self, path: Path, spans: dict[str, range], dtype: Any, scene: int | None) -> None:
        """`spans` has the library's coordinates along each axis."""
        super().__init__(path, [len(each) for each in spans.values()], dtype)
        self._spans, self._scene = spans, scene

    def _read(self, region: Region) -> NDArray[Any]:
        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            plane = {
                axis: span[i] for (axis, span), i in zip(self._spans.items(), at, strict=False)
            }
            corner = self._spans["X"][rest[1].start], self._spans["Y"][rest[0].start]
            box = *corner, *shape_of(rest[:2])[::-1]
            return read(box, plane)[..., rest[2] if rest[2:] else 0]

        with planes(self._path, self._scene) as read:
            return self._by_frame(region, [*self._spans].index("Y"), part)


def open_file(path: Path) -> list[Series]:
    text, scenes = contents(path)
    xml, found = ElementTree.fromstring(text), list[Series]()
    for scene, every in scenes.items():
        order = sorted(every, key=lambda axis: ("TZCYX".find(axis), axis))
        spans = {axis: every[axis] for axis in order if len(every[axis]) > 1 or axis in "YX"}
        # From the last plane, which a file that was cut short lacks.
        with planes(path, scene) as read:
            at = {axis: span[-1] for axis, span in spans.items()}
            last = read((at.pop("X"), at.pop("Y"), 1, 1), at)
        spans |= {"S": range(3)} if last.shape[-1] >= 3 else {}
        layout = layout_for({a: len(s) for a, s in spans.items()}, **_known(xml, scene or 0))
        found.append((_Scene(path, spans, last.dtype, scene), layout))
    return found


def _known(xml: ElementTree.Element, scene: int) -> dict[str, Any]:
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
    colours = (each.findtext("Color") for each in xml.iterfind(shown))
    return {
        "spacings": spacings_of(steps),
        "channels": tuple(each.get("Name", "") for each in xml.iterfind(axes + "Channels/Channel")),
        "colours": tuple(each[-6:].upper() for each in colours if each),
        "positions": (Position(name, stage),),
    }
