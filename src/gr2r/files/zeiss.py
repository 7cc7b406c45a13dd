"""Zeiss's CZI, through its own library pylibCZIrw, which joins a scene's tiles."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from numpy.typing import NDArray
from pylibCZIrw.czi import open_czi

from gr2r.errors import InputError
from gr2r.files.layout import Position, spacings_of
from gr2r.files.series import FileArray, Series, layout_for
from gr2r.stacks.regions import Region, shape_of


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
            pixels: NDArray[Any] = file.read(box, plane, self._scene)[..., ::-1]  # from BGR
            return pixels[..., rest[2] if rest[2:] else 0]

        with open_czi(str(self._path)) as file:
            return self._by_frame(region, [*self._spans].index("Y"), part)


def open_file(path: Path) -> list[Series]:
    with open_czi(str(path)) as file:
        if len(set(file.pixel_types.values())) > 1:
            raise InputError(f"The channels of {path} differ in type; export each by itself.")
        bounds, xml = file.total_bounding_box, ElementTree.fromstring(file.raw_metadata)
        order = sorted(bounds.keys() - {"Y", "X"}, key=lambda axis: ("TZC".find(axis), axis))
        spans = {axis: range(*bounds[axis]) for axis in order if len(range(*bounds[axis])) > 1}
        scenes = file.scenes_bounding_rectangle_no_pyramid
        found: list[Series] = []
        for scene, box in (scenes or {None: file.total_bounding_rectangle_no_pyramid}).items():
            # From the last plane, which a file that was cut short lacks.
            last = file.read((box.x, box.y, 1, 1), {a: s[-1] for a, s in spans.items()}, scene)
            own = spans | {"Y": range(box.y, box.y + box.h), "X": range(box.x, box.x + box.w)}
            own |= {"S": range(3)} if last.shape[-1] == 3 else {}
            layout = layout_for({a: len(s) for a, s in own.items()}, **_known(xml, scene or 0))
            found.append((_Scene(path, own, last.dtype, scene), layout))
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
