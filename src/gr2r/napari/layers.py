"""Reading napari layers as stacks, and making layers that lie exactly on them."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from gr2r.errors import InputError
from gr2r.files.reading import TIFF_SUFFIXES, layout_of
from gr2r.stacks.axes import resolve_axes

# The key of our entry in a layer's metadata.
KEY = "gr2r"
_COPIED = (
    *("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels", "rgb"),
    *("colormap", "blending", "gamma", "opacity", "contrast_limits", "interpolation2d"),
)
_LETTERS = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "sample": "S", "position": "S"}


def finest(layer: Image) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def name_of(layer: Image) -> str:
    """For the record: its file if it has one."""
    return str(layer.source.path or f"layer {layer.name}")


def role_of(layer: Image) -> str | None:
    """What this plugin made the layer for, if it did."""
    entry = layer.metadata.get(KEY)
    return entry.get("role") if isinstance(entry, dict) else None


def axes_of(layer: Image) -> tuple[str, str]:
    """The layer's axes, and where they were found."""
    shape, colour = tuple(finest(layer).shape), "C" if layer.rgb else ""
    labels = [str(label).strip().lower() for label in layer.axis_labels]
    named = "".join(_LETTERS.get(label, label if len(label) == 1 else "?") for label in labels)
    candidates = [
        (layer.metadata.get("axes"), "from the layer"),
        (named + colour, "from the layer"),
    ]
    path = Path(layer.source.path or "")
    layout = layout_of(path) if path.suffix.lower() in TIFF_SUFFIXES else None
    if layout and layout.shape == shape:
        candidates.append((layout.axes, "from the file"))
    for axes, origin in candidates:
        if axes:
            try:
                return resolve_axes(axes, shape), origin
            except InputError:
                continue
    if len(shape) > 2 and (layer.rgb or 1 < shape[-1] <= 4):
        return "S" * (len(shape) - 3) + "YXC", "assumed"
    return resolve_axes(None, shape), "assumed" if len(shape) > 2 else ""


def layer_like(
    source: Image,
    data: Any,
    name: str,
    role: str,
    axes: str | None,
    origin: tuple[int, ...] | None = None,
    **changes: Any,
) -> Image:
    """A layer with the place and the look of `source`; `origin` is where a part of it begins."""
    state = source.as_layer_data_tuple()[1]
    options = {key: state[key] for key in _COPIED if key in state}
    options["colormap"] = source.colormap
    if origin is not None:
        options["translate"] = translation(source, origin)
    metadata = {KEY: {"role": role, "source": source.name}, "axes": axes}
    return Image(data, name=name, metadata=metadata, multiscale=False, **options | changes)


def spread_layer(source: Image, spread: Any, axes: str) -> Image:
    look = {"colormap": "inferno", "contrast_limits": (0, _top(spread, 1)), "visible": False}
    name = f"{source.name} sensitivity to noise"
    return layer_like(source, spread, name, "spread", axes, None, **look)


def residual_layer(result: Image, removed: Any, axes: str) -> Image:
    top, name = _top(removed, 0.995), f"{result.metadata[KEY]['source']} residual"
    look = {
        "colormap": "gray",
        "contrast_limits": (-top, top),
        "gamma": 1,
        "blending": "translucent",
    }
    return layer_like(result, removed, name, "residual", axes, None, **look)


def _top(values: Any, share: float) -> float:
    sample = np.nan_to_num(values.flat[:: values.size // 10**5 | 1])
    return float(np.quantile(np.abs(sample), share)) or 1.0


def translation(source: Image, origin: tuple[int, ...]) -> Any:
    """The `translate` that puts a part of `source`, beginning at `origin`, in its place."""
    placement = CompositeAffine(
        source.scale, source.translate, rotate=source.rotate, shear=source.shear
    )
    return placement(np.array(origin[: source.ndim], dtype=float))
