"""Opening files in napari with their channels, axes and scale, and lazily if they are large."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gr2r.errors import InputError
from gr2r.files.formats import SUFFIXES
from gr2r.files.layout import COLOURS, Layout, Spacing
from gr2r.files.ome_zarr import is_zarr
from gr2r.files.reading import file_of, image_files_in, in_memory_if_small, open_series, stem_of
from gr2r.napari.layers.channels import ChannelAxis
from gr2r.napari.layers.metadata import KEY, assumed_axes
from gr2r.napari.layers.results import Kept
from gr2r.stacks.arranged import to_browse
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.lazy_array import LazyArray

LayerData = tuple[Any, dict[str, Any], str]
_MOST_LAYERS = 16  # a spectrum is better off on a slider


def reader_for(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str) or "://" in path:
        return None
    named = Path(path)
    ours = is_zarr(named) or (
        any(image_files_in(named)) if named.is_dir() else named.suffix.lower() in SUFFIXES
    )
    return read if ours else None


def read(path: str) -> list[LayerData]:
    file, found = Path(path), open_series(Path(path))
    if len(found) == 1:
        return [_layer(*found[0], file, stem_of(file))]
    layers = []
    for number, (data, layout) in enumerate(found, 1):
        name = layout.positions[0].name if layout.positions else str(number)
        inside = (name if layout.plate else str(number - 1)) if is_zarr(file) else str(number)
        layers.append(_layer(data, layout, file / inside, name, name))
    return layers


def channel_options(layout: Layout, prefix: str, entry: dict[str, Any]) -> dict[str, Any]:
    """Arguments of add_image, for a layer for each channel. `entry` is what they all know."""
    axes, count = layout.axes or "", layout.length("C")
    shared = entry | {"group": uuid.uuid4().hex, "siblings": count}
    names = layout.channels or [""] * count
    return {
        "channel_axis": axes.index("C"),
        "name": [
            f"{prefix} {each or f'Channel {index}'}".strip() for index, each in enumerate(names)
        ],
        "metadata": [
            {KEY: shared | {"channel": index, "channels": (each,)}, "axes": axes.replace("C", "")}
            for index, each in enumerate(names)
        ],
    }


def _layer(lazy: LazyArray, layout: Layout, file: Path, name: str, prefix: str = "") -> LayerData:
    axes = resolve_axes(layout.axes or assumed_axes(layout.shape), layout.shape)
    data = to_browse(in_memory_if_small(lazy), axes)
    rgb = axes.endswith("YXC") and data.shape[-1] == 3 and data.dtype == np.uint8
    split = "C" in axes and not rgb and data.shape[axes.index("C")] <= _MOST_LAYERS
    # napari draws the last two axes. The channels stay where a user's channel_axis expects them.
    order = sorted(range(len(axes)), key=lambda axis: "YX".find(axes[axis]) * (not rgb))
    if split:
        order.remove(at := axes.index("C"))
        order.insert(at, at)
    data, moved = data.transpose(order), "".join(axes[axis] for axis in order)
    chunk = layout.chunk and tuple(layout.chunk[axis] for axis in order)
    layout = replace(layout, shape=data.shape, chunk=chunk).named(moved)
    shown = moved.replace("C", "") if split or rgb else moved
    entry: dict[str, Any] = {"channels": layout.channels, "file": str(file), "layout": layout}
    entry["in_file"] = axes
    if layout.is_result:
        entry |= _reopened(file, data, layout, name, ChannelAxis(at if split else None))
    options: dict[str, Any] = {"name": name, "rgb": rgb, "metadata": {KEY: entry}}
    if set(moved) != {"S", "Y", "X"}:
        options["metadata"]["axes"] = moved
    if "S" not in moved or layout.positions:
        options["axis_labels"] = ["position" if axis == "S" else axis.lower() for axis in shown]
    # napari fills in leading axes, so that any of them can be the user's channel_axis.
    placed = shown.lstrip("S")
    steps = [layout.spacings.get(axis, Spacing(1.0, "pixel")) for axis in placed]
    options |= {"scale": [step.size for step in steps]}
    options |= {"translate": [layout.origin.get(axis, 0.0) for axis in placed]}
    units = [step.unit for step in steps]
    options["units"] = (
        units[0] if len(set(units)) == 1 else ["pixel"] * (len(shown) - len(placed)) + units
    )
    look = (
        _look(layout, list(np.moveaxis(data, moved.index("C"), 0)) if split else [data])
        if not rgb
        else {}
    )
    if split:
        options |= look | channel_options(layout, prefix, entry)
        if kept := entry.get("kept"):
            options["name"] = [f"{n} {kept.treatment(i)}" for i, n in enumerate(options["name"])]
        return data, options, "image"
    return data, options | {key: each[0] for key, each in look.items()}, "image"


def _reopened(
    file: Path, data: Any, layout: Layout, name: str, axis: ChannelAxis
) -> dict[str, Any]:
    """Return the metadata that makes layers a result again; none if its record is of no use."""
    from gr2r.runs.raw_data import raw_near  # these load torch
    from gr2r.runs.reopened import reopened

    try:
        result = reopened(file, data, layout, as_they_are=True)
    except InputError:  # it is still an image
        return {}
    result = replace(result, found=raw_near(file_of(file), result.record.input))
    names = (name,) if axis.at is None else tuple(channel_options(layout, "", {})["name"])
    kept = Kept(result, axis, names, (None,) * len(names), [])
    return {"role": "result", "source": name, **kept.entries}


def _look(layout: Layout, channels: list[Any]) -> dict[str, list[Any]]:
    look: dict[str, list[Any]] = {}
    if len(layout.colours) == len(channels):
        names = {code: name for name, code in COLOURS.items()}
        look["colormap"] = [names.get(each, f"#{each}") for each in layout.colours]
    if len(layout.limits) == len(channels) and all(low < high for low, high in layout.limits):
        look["contrast_limits"] = list(layout.limits)
    # napari would show bytes from 0 to 255, where a few photons are black.
    elif isinstance(channels[0], np.ndarray) and channels[0].dtype == np.uint8:
        look["contrast_limits"] = [(0, max(int(each.max()), 1)) for each in channels]
    return look
