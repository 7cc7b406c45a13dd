"""The scale and the names in a maker's own TIFF tags: Zeiss's LSM, and MetaMorph's two kinds."""

import math
from typing import Any

import numpy as np
import tifffile

from gr2r.files.layout import Position, as_number, colour_code, even_step, scale_of
from gr2r.files.optics import of_lsm

# tifffile knows these by their tags, which state a scale that the plain ones may not repeat.
_OTHERS = {"fei", "fluoview", "ndpi", "nih", "philips", "qpi", "scn", "sem", "sis", "svs", "tvips"}
_PRINTED = 40  # µm. A wider pixel in their plain tags is a screen's or a printer's.
UNREAD: dict[str, Any] = {"spacings": {}, "unread": "YX"}
_WRAPPED = 1000  # µm. tifffile reads a negative step without its sign, as a vast one.


def read(tiff: tifffile.TiffFile, series: Any, plain: dict[str, Any]) -> dict[str, Any]:
    """Return entries of a Layout, given those that TIFF's `plain` tags hold."""
    if given := tiff.lsm_metadata:
        return _lsm(given, series)
    if given := tiff.metaseries_metadata:
        return _metaseries(given.get("PlaneInfo", {}))
    if given := tiff.stk_metadata:
        return _stk(given, series)
    step = plain["spacings"].get("X")
    known = step and step.unit != "pixel" and step.size * step.factor < _PRINTED
    other = any(getattr(series.keyframe, f"is_{name}") for name in _OTHERS)
    return plain | UNREAD if other and not (known or tiff.is_shaped) else plain


def _lsm(given: dict[str, Any], series: Any) -> dict[str, Any]:
    steps = {axis: (1e6 * given[f"VoxelSize{axis}"], "µm") for axis in "ZYX"}
    stamps, shown = given.get("TimeStamps", ()), given.get("ChannelColors", {})
    measured = even_step(stamps) if len(stamps) == given["DimensionTime"] else 0
    count = math.prod(n for axis, n in zip(series.axes, series.shape, strict=True) if axis in "MP")
    return scale_of(steps | {"T": (measured or given.get("TimeIntervall"), "s")}) | {
        "channels": tuple(shown.get("ColorNames", ())),
        "colours": tuple(colour_code(each[:3]) for each in shown.get("Colors", ())),
        "optics": of_lsm(given),
        "positions": tuple(Position(f"Position {n + 1}") for n in range(count) if count > 1),
    }


def _stk(given: dict[str, Any], series: Any) -> dict[str, Any]:
    steps = {
        axis: (as_number(given.get(f"{axis}Calibration")), given.get("CalibrationUnits"))
        for axis in "YX"
        if given.get("SpatialCalibration")
    }
    if "Z" in series.axes:  # each plane has its distance from the next
        depth = even_step(np.cumsum([0, *given["ZDistance"][:-1]]))
        steps["Z"] = depth if depth < _WRAPPED else math.nan, "µm"
    if "T" in series.axes and (moments := given["DatetimeCreated"]) is not None:
        steps["T"] = even_step((moments - moments[0]) / np.timedelta64(1, "s")), "s"
    return scale_of(steps)


def _metaseries(plane: dict[str, Any]) -> dict[str, Any]:
    unit, known = plane.get("spatial-calibration-units"), plane.get("spatial-calibration-state")
    sizes = {axis: as_number(plane.get(f"spatial-calibration-{axis.lower()}")) for axis in "YX"}
    return scale_of({axis: (size, unit) for axis, size in sizes.items() if known})
