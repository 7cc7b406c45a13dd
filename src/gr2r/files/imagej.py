"""ImageJ's description of a TIFF. tifffile's own, in JSON, takes the same keys."""

import math
import re
from typing import Any

import numpy as np
import tifffile

from gr2r.files.layout import Layout, colour_code, scale_of

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_KEYS = {"Z": ("spacing", "zunit"), "T": ("finterval", "tunit")}


def read(tiff: tifffile.TiffFile, page: Any) -> dict[str, Any]:
    """Entries of a Layout."""
    given = (tiff.imagej_metadata or {}) | (tiff.shaped_metadata or [{}])[0]
    unit = given.get("unit") or _RESOLUTION_UNITS.get(page.resolutionunit, "pixel")
    # ImageJ does not write down a step of 1.
    unwritten = "unit" in given and not tiff.is_shaped and given.get("zunit") != "pixel"
    steps = {
        "Z": (given.get("spacing", int(unwritten)), given.get("zunit", unit)),
        "T": (given.get("finterval"), given.get("tunit", "s")),
    }
    # One pixel to the unit, or a screen's 72 to the inch, is what writers put who know nothing.
    unknown = (1, 1), (72, 72) if unit == "inch" else None
    if min(page.resolution) > 0 and ("unit" in given or page.resolution not in unknown):
        across, down = page.resolution
        steps |= {"X": (1 / across, unit), "Y": (1 / down, given.get("yunit", unit))}
    count = given.get("channels", 1)
    count = count if isinstance(count, int) and count > 0 else 1
    # ImageJ labels every plane. They are names if they repeat with the channels.
    labels = np.atleast_1d(given.get("Labels", [])).astype(str).tolist()
    tables = given.get("LUTs", [] if page.colormap is None else [page.colormap >> 8])
    tables = np.reshape(tables, (-1, 3, 256)).astype(np.uint8) if tiff.is_imagej else ()
    ranges = given.get("Ranges") or [given[end] for end in ("min", "max") if end in given]
    return {
        **scale_of({a: (size, _plain(unit)) for a, (size, unit) in steps.items()}),
        "channels": (*labels[:count],) * (labels == labels[:count] * (len(labels) // count)),
        "colours": tuple(colour_code(table[:, -1]) for table in tables),
        "limits": tuple(zip(ranges[::2], ranges[1::2], strict=False)) if tiff.is_imagej else (),
        "look": {"LUTs": list(tables), "mode": given.get("mode", "composite")},
        "record": str(given.get("Info", "")),
    }


def calibration(layout: Layout) -> tuple[dict[str, Any], tuple[float, float] | None]:
    """The description's keys, and the pixels to a unit along X and Y."""
    steps, keys = layout.spacings, dict[str, Any]()
    for axis in _KEYS.keys() & steps:
        keys |= zip(_KEYS[axis], (steps[axis].size, _spelt(steps[axis].unit)), strict=True)
    if not ("X" in steps and "Y" in steps):
        return keys, None
    keys |= {"unit": _spelt(steps["X"].unit), "yunit": _spelt(steps["Y"].unit)}
    if "Z" in (layout.axes or "") and "Z" not in steps:  # or slices would be one such unit apart
        keys["zunit"] = "pixel"
    return keys, (1 / steps["X"].size, 1 / steps["Y"].size)


def description(layout: Layout, axes: str, shape: list[int], record: str) -> tuple[str, list[Any]]:
    """With the tags that go with it, for these `axes`, which ImageJ knows."""
    count = shape[axes.index("C")] if "C" in axes else 1
    ramps = (np.outer(list(bytes.fromhex(each)), range(256)) // 255 for each in layout.colours)
    tables = np.array(layout.look.get("LUTs") or list(ramps), np.uint8)
    entries, keys, tags = dict[str, Any](Info=record), calibration(layout)[0], list[Any]()
    if count == layout.length("C"):
        labels = list(layout.channels) * (math.prod(shape[:-2]) // count)
        ranges = [end for each in layout.limits for end in each]
        entries |= {"Labels": labels} | (
            {"LUTs": list(tables), "Ranges": ranges} if count > 1 else {}
        )
        keys |= zip(("min", "max"), ranges, strict=False)
        keys["mode"] = layout.look.get("mode", "composite") if count > 1 else None
        tags = [
            (320, "H", 768, 257 * t.ravel().astype(np.uint16), True) for t in tables if count == 1
        ]
    tags += tifffile.imagej_metadata_tag({k: v for k, v in entries.items() if v}, "<")
    text = tifffile.imagej_description(shape, axes, rgb=False, **keys)
    # ImageJ's header is ASCII, with Java's escapes.
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in text), tags


def _plain(unit: object) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(unit))


def _spelt(unit: str) -> str:
    return {"µm": "micron", "s": "sec"}.get(unit, unit)
