"""The metadata of OME-Zarr: versions 0.1 to 0.5 in, and 0.5 out."""

import json
from typing import Any

import numpy as np

from gr2r.files.layout import Layout, Position, Spacing, scale_of
from gr2r.files.units import UNITS

_TYPES = {"T": "time", "C": "channel", "S": "sample"}
_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00")


def ome_of(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def read(group: Any, shape: tuple[int, ...], name: str) -> Layout:
    image = (ome := ome_of(group))["multiscales"][0]
    axes = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
    scale, shift = np.ones(len(shape)), np.zeros(len(shape))
    for holder in (image["datasets"][0], image):
        for step in holder.get("coordinateTransformations") or ():
            factor = np.array(step.get("scale", 1))
            scale, shift = factor * scale, factor * shift + step.get("translation", 0)
    kinds = {"time": "T", "channel": "C"}
    letters = "".join(
        kinds.get(
            a.get("type", ""), a["name"].upper() if a["name"].upper() in tuple("TCZYX") else "S"
        )
        for a in axes
    )
    space = [i for i, axis in enumerate(axes) if axis.get("type") == "space"]
    if any(letters[i] == "S" for i in space):
        by_type = dict(zip(space[::-1], "XYZ", strict=False))
        letters = "".join(by_type.get(i, letter) for i, letter in enumerate(letters))
    steps = zip(letters, scale.tolist(), (axis.get("unit") for axis in axes), strict=True)
    known = scale_of({a: (n, unit) for a, n, unit in steps if a in "TZYX" and (unit or n != 1)})
    spacings = known["spacings"]
    origin = dict(zip(letters, shift.tolist(), strict=True))
    stage = {
        a: at * spacings.get(a, Spacing(1, "")).factor
        for a, at in origin.items()
        if at and a in "ZYX"
    }
    channels = ome.get("omero", {}).get("channels", ())
    windows = [each.get("window", {}) for each in channels]
    return Layout(
        shape,
        None,
        spacings,
        tuple(str(each.get("label") or "") for each in channels),
        origin,
        tuple(each["color"][-6:].upper() for each in channels if each.get("color")),
        tuple((each["start"], each["end"]) for each in windows if "end" in each),
        (Position(name or str(image.get("name") or ""), stage),),
        unread=known["unread"],
        record=json.dumps(group.attrs.get("gr2r")),
    ).named(letters)


def description(layout: Layout, name: str, levels: int, ends: list[tuple[float, float]]) -> Any:
    """For a layout in the standard's order. `ends` has each channel's lowest and highest value."""
    from yaozarrs import DimSpec, v05

    axes = []
    for letter in layout.axes or "":
        step = layout.spacings.get(letter, Spacing(1.0, "pixel"))
        given: dict[str, Any] = {
            "type": _TYPES.get(letter, "space"),
            "unit": UNITS.get(step.unit, [None])[0],
        }
        given |= {
            "translation": layout.origin.get(letter, 0.0),
            "scale_factor": 1 + (letter in "YX"),
        }
        axes.append(DimSpec.model_validate(given | {"name": letter.lower(), "scale": step.size}))
    colours = layout.colours or (_COLOURS * len(ends) if len(ends) > 1 else ["FFFFFF"])
    channels = [
        {"label": label, "color": colour, "active": True}
        | {"window": dict(zip(("min", "max", "start", "end"), (*own, *shown), strict=True))}
        for label, colour, own, shown in zip(
            layout.channels or [None] * len(ends),
            colours,
            ends,
            layout.limits or ends,
            strict=False,
        )
    ]
    given = {
        "multiscales": [v05.Multiscale.from_dims(axes, name, levels)],
        "omero": {"channels": channels},
    }
    image = v05.Image.model_validate(given).model_dump(mode="json", exclude_none=True)
    steps = [each["coordinateTransformations"] for each in image["multiscales"][0]["datasets"]]
    for scale, shift in steps:  # a coarse pixel lies in the middle of those that it averages
        shift["translation"] = (
            shift["translation"] + np.subtract(scale["scale"], steps[0][0]["scale"]) / 2
        ).tolist()
    return image
