"""Axes, pixel size, units and channel names, in the three ways that TIFF files keep them."""

import json
import math
import re
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile

from gr2r.files.layout import Layout, Spacing, symbol_of

_OME_KEYS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_RECORD = "gr2r record to come"
# Some versions of tifffile escape a backslash and others do not, so `put_record` writes it.
_ESCAPE = "{gr2r:u}"


def read_layout(tiff: tifffile.TiffFile) -> Layout:
    series = tiff.series[0]
    if tiff.is_ome:
        pixels = ElementTree.fromstring(tiff.ome_metadata or "").find(".//{*}Pixels")
        steps = _ome_steps({} if pixels is None else pixels.attrib)
        names = [] if pixels is None else [c.get("Name", "") for c in pixels.findall("{*}Channel")]
    else:
        described = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
        steps = _imagej_steps(described, series.keyframe)
        names = _imagej_names(described)
    spacings = {
        axis: Spacing(float(size), _unit(unit))
        for axis, (size, unit) in steps.items()
        if isinstance(size, int | float) and 0 < size < math.inf
    }
    names = names if any(names) else []
    return Layout(tuple(series.shape), _axes(series.axes), spacings, tuple(names))


def _imagej_names(described: dict[str, Any]) -> list[str]:
    """ImageJ labels every plane. They are names if they repeat with the channels."""
    labels = described.get("Labels", [])
    labels = [str(label) for label in (labels if isinstance(labels, list) else [labels])]
    if not isinstance(count := described.get("channels", 1), int) or count < 1:
        return []
    return labels[:count] if labels == labels[:count] * (len(labels) // count) else []


def _axes(axes: str) -> str | None:
    if set(axes) <= set("QIYX") and len(axes) > 2 and axes.endswith("YX"):
        return None
    # To tifffile, S is the colour samples of a pixel, which are channels to us.
    colour = "S" if "C" in axes else "C"
    return "".join(colour if axis == "S" else axis if axis in "TZCYX" else "S" for axis in axes)


def _unit(text: object) -> str:
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(text))
    return symbol_of(unit)


def _ome_steps(given: dict[str, str]) -> dict[str, tuple[object, object]]:
    return {
        axis: (float(given[key]), given.get(key + "Unit", "s" if axis == "T" else "µm"))
        for axis, key in _OME_KEYS.items()
        if key in given
    }


def _imagej_steps(described: dict[str, Any], page: Any) -> dict[str, tuple[object, object]]:
    unit = described.get("unit") or _RESOLUTION_UNITS.get(page.resolutionunit, "pixel")
    steps: dict[str, tuple[object, object]] = {
        "Z": (described.get("spacing"), described.get("zunit", unit)),
        "T": (described.get("finterval"), described.get("tunit", "s")),
    }
    across, down = page.resolution
    # One pixel to the unit, or a screen's 72 to the inch, is what writers put who know nothing.
    unknown = (1, 1), (72, 72) if unit == "inch" else None
    if across > 0 and down > 0 and ("unit" in described or (across, down) not in unknown):
        steps |= {"X": (1 / across, unit), "Y": (1 / down, described.get("yunit", unit))}
    return steps


def write_options(layout: Layout, dtype: np.dtype[Any], ome: bool, big: bool) -> dict[str, Any]:
    """Arguments for tifffile: ImageJ's form if the axes allow, else OME's, else tifffile's own."""
    axes, spacings = layout.axes or "", layout.spacings
    # Both standard forms drop axes of length 1, and neither has an axis of samples.
    standard = axes.endswith("YX") and "S" not in axes and (ome or 1 not in layout.shape)
    standard &= dtype.kind == "f" or dtype.itemsize < 8
    imagej = re.fullmatch("T?Z?C?YX", axes) and dtype.char in "BHf" and not (ome or big)
    options: dict[str, Any] = {"photometric": "minisblack", "ome": False, "bigtiff": big}
    if standard and not imagej:
        metadata: dict[str, object] = {"axes": axes, "Description": _RECORD}
        if layout.channels:
            metadata["Channel"] = [{"Name": name} for name in layout.channels]
        for axis, spacing in spacings.items():
            if spacing.unit != "pixel":
                unit = "in" if spacing.unit == "inch" else spacing.unit
                metadata |= {_OME_KEYS[axis]: spacing.size, _OME_KEYS[axis] + "Unit": unit}
        return options | {"ome": True, "metadata": metadata}

    metadata = {"axes": axes.replace("S", "Q"), "Info": _RECORD}
    if names := list(layout.channels):
        planes = math.prod(layout.shape[:-2])
        metadata |= {"Labels": names * (planes // len(names) if standard else 1)}
        metadata |= {} if standard else {"channels": len(names)}
    for axis, size_key, unit_key in (("Z", "spacing", "zunit"), ("T", "finterval", "tunit")):
        if axis in spacings:
            metadata |= {size_key: spacings[axis].size, unit_key: _ascii(spacings[axis].unit)}
    if "X" in spacings and "Y" in spacings:
        metadata |= {"unit": _ascii(spacings["X"].unit), "yunit": _ascii(spacings["Y"].unit)}
        options |= {"resolution": (1 / spacings["X"].size, 1 / spacings["Y"].size)}
        options |= {"resolutionunit": "NONE"}
    if axes.endswith("YXC") and layout.shape[-1] > 1:
        options["planarconfig"] = "contig"
    return options | {"imagej": standard, "metadata": metadata}


def put_record(stream: BinaryIO, text: str) -> None:
    """Into a file made with `write_options`. A run's record is known only when it has ended."""
    stream.seek(0)
    with tifffile.TiffFile(stream, name="draft.tif") as tiff:
        page = tiff.pages.first
        if page.is_imagej:
            entries = page.tags["IJMetadata"].value | {"Info": text}
            for code, _, _, value, _ in tifffile.imagej_metadata_tag(entries, tiff.byteorder):
                page.tags[code].overwrite(value)
            page.tags[270].overwrite(page.description.replace(_ESCAPE, "\\u"))
        elif page.is_ome:
            old, new = (f"<Description>{each}<" for each in (_RECORD, text))
            page.tags[270].overwrite(page.description.replace(old, new).encode())
        else:
            described = json.loads(page.description.replace(_ESCAPE, "\\u"))
            page.tags[270].overwrite(json.dumps(described | {"Info": text}))


def _ascii(unit: str) -> str:
    """ImageJ's header is ASCII, with Java's escapes."""
    unit = {"µm": "micron", "s": "sec"}.get(unit, unit)
    return "".join(c if " " <= c <= "~" else f"{_ESCAPE}{ord(c):04X}" for c in unit)
