"""Opening TIFF and OME-Zarr in napari with their axes and scale, and lazily if they are large."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gr2r.files.layout import Spacing
from gr2r.files.ome_zarr import is_zarr
from gr2r.files.reading import COMMON_SUFFIXES, in_memory_if_small, open_image, stem_of
from gr2r.napari.layers.metadata import KEY, assumed_axes
from gr2r.stacks.axes import resolve_axes

_LayerData = tuple[Any, dict[str, Any], str]
_CHUNK = 2048


def reader_for(path: str | list[str]) -> Callable[[str], list[_LayerData]] | None:
    if not isinstance(path, str) or "://" in path:
        return None
    named = Path(path)
    inside = named.iterdir() if named.is_dir() and not is_zarr(named) else [named]
    return (
        read if is_zarr(named) or any(p.suffix.lower() in COMMON_SUFFIXES for p in inside) else None
    )


def read(path: str) -> list[_LayerData]:
    import dask.array as da

    lazy, layout = open_image(Path(path))
    axes, data = (
        resolve_axes(layout.axes or assumed_axes(layout.shape), layout.shape),
        in_memory_if_small(lazy),
    )
    if data is lazy:
        chunks = tuple(_CHUNK if axis in "YX" else -1 if axis == "C" else 1 for axis in axes)
        data = da.from_array(lazy, chunks, False, fancy=False, meta=np.empty((), lazy.dtype))
    rgb = axes.endswith("YXC") and data.shape[-1] == 3 and data.dtype == np.uint8
    # napari draws the last two axes.
    order = sorted(range(len(axes)), key=lambda axis: "YX".find(axes[axis]) * (not rgb))
    data, axes = data.transpose(order), "".join(axes[axis] for axis in order)
    layout = replace(layout, shape=data.shape).named(axes)
    shown = axes[: len(axes) - rgb]
    steps = [layout.spacings.get(axis, Spacing(1.0, "pixel")) for axis in shown]
    options: dict[str, Any] = {
        "name": stem_of(Path(path)),
        "rgb": rgb,
        "scale": [step.size for step in steps],
        "translate": [layout.origin.get(axis, 0.0) for axis in shown],
        "units": [step.unit for step in steps],
        "metadata": {KEY: {"channels": layout.channels, "order": order}},
    }
    # napari would show bytes from 0 to 255, where a few photons are black.
    if isinstance(data, np.ndarray) and data.dtype == np.uint8 and not rgb:
        options["contrast_limits"] = (0, max(int(data.max()), 1))
    if set(axes) != {"S", "Y", "X"}:
        options["metadata"]["axes"] = axes
    if "S" not in axes:
        options["axis_labels"] = list(shown.lower())
    return [(data, options, "image")]
