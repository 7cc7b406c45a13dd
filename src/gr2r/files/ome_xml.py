"""OME-XML, as an OME-TIFF or a collection of OME-Zarr images holds it."""

import math
import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from gr2r.files.layout import Layout, Position, Spacing, as_number, scale_of
from gr2r.files.optics import of_ome
from gr2r.files.units import standard

_KEYS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}


def read(image: Element, root: Element) -> dict[str, Any]:
    """Return the entries of a Layout for one image under the XML's `root`."""
    given, plane = (
        next(image.iterfind(f".//{{*}}{tag}"), Element(tag)).attrib for tag in ("Pixels", "Plane")
    )
    channels = image.findall(".//{*}Channel")
    steps = {
        axis: (as_number(given.get(key)), given.get(key + "Unit", "s" if axis == "T" else "µm"))
        for axis, key in _KEYS.items()
    }
    stage = {
        axis: (at := Spacing(*standard(float(plane[key]), plane.get(key + "Unit", "µm")))).size
        * at.factor
        for axis in "ZYX"
        if (key := f"Position{axis}") in plane
    }
    rgba = (int(each.attrib["Color"]) % 2**32 for each in channels if "Color" in each.attrib)
    return {
        **scale_of(steps),
        "channels": tuple(each.get("Name", "") for each in channels),
        "colours": tuple(f"{each >> 8:06X}" for each in rgba),
        "optics": of_ome(image, root),
        "positions": (Position(image.get("Name", ""), stage),),
        "record": image.findtext("{*}Description", ""),
    }


def description(images: list[tuple[Layout, np.dtype[Any]]], record: str) -> str:
    """The first image has the record."""
    xml = tifffile.OmeXml()
    for index, (layout, dtype) in enumerate(images):
        planes, channels = (
            math.prod(layout.shape[:-2]),
            [dict[str, Any]() for _ in range(layout.length("C"))],
        )
        given: dict[str, Any] = {"Channel": channels} | ({} if index else {"Description": record})
        for channel, name in zip(channels, layout.channels, strict=False):
            channel["Name"] = name
        for channel, colour in zip(channels, layout.colours, strict=False):
            channel["Color"] = int.from_bytes(bytes.fromhex(colour + "FF"), signed=True)
        for axis, step in layout.spacings.items():
            if step.unit != "pixel":
                given |= {
                    _KEYS[axis]: step.size,
                    _KEYS[axis] + "Unit": step.unit.removesuffix("ch"),
                }
        for position in layout.positions:
            plane = {f"Position{axis}": at for axis, at in position.stage.items()}
            given["Plane"] = (
                [plane | {key + "Unit": "µm" for key in plane}] * planes if plane else ""
            )
            given["Name"] = position.name or f"Image{index}"
        rows, columns = layout.shape[-2:]
        xml.addimage(
            dtype, layout.shape, (planes, 1, 1, rows, columns, 1), axes=layout.axes, **given
        )
    # XML has no way to hold the control characters that a name may have.
    return re.sub("[\0-\x08\x0b-\x1f]", " ", xml.tostring(declaration=True))
