"""Reading napari layers as stacks, and making layers that lie exactly on them."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from gr2r.errors import InputError
from gr2r.files.layout import Layout, spacings_of
from gr2r.files.reading import layout_of
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.stack import Stack

if TYPE_CHECKING:
    from gr2r.runs.result import Result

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


def axes_in_file(layer: Image, axes: str) -> str:
    """The layer's `axes` in the order of its file, which our reader may have changed."""
    order = _entry(layer).get("order", ())
    return "".join(axes[at] for at in np.argsort(order)) if len(order) == len(axes) else axes


def role_of(layer: Image) -> str | None:
    """What this plugin made the layer for, if it did."""
    return _entry(layer).get("role")


def _entry(layer: Image) -> dict[str, Any]:
    entry = layer.metadata.get(KEY)
    return entry if isinstance(entry, dict) else {}


def axes_of(layer: Image) -> tuple[str, str | None]:
    """The layer's axes, and where they were found: None if they are assumed."""
    shape, colour = tuple(finest(layer).shape), "C" if layer.rgb else ""
    labels = [str(label).strip().lower() for label in layer.axis_labels]
    named = "".join(_LETTERS.get(label, label if len(label) == 1 else "?") for label in labels)
    candidates = [(axes, "from the layer") for axes in (layer.metadata.get("axes"), named + colour)]
    layout = None if candidates[0][0] else layout_of(Path(layer.source.path or ""))
    if layout and layout.shape == shape:
        candidates.append((layout.axes, "from the file"))
    for axes, origin in candidates:
        with suppress(InputError):
            if axes := axes and resolve_axes(axes, shape):
                # To a file, samples are whatever it has no name for.
                return axes, None if "S" in axes and layer.source.path else origin
    return assumed_axes(shape, layer.rgb), None if len(shape) > 2 else ""


def assumed_axes(shape: tuple[int, ...], rgb: bool = False) -> str:
    if len(shape) > 2 and (rgb or 1 < shape[-1] <= 4):
        return "S" * (len(shape) - 3) + "YXC"
    return resolve_axes(None, shape)


def layer_like(
    source: Image, data: Any, name: str, role: str, axes: str | None, **look: Any
) -> Image:
    """A layer with the place of `source`, and as much of its look as is not given."""
    state = source.as_layer_data_tuple()[1]
    options = {key: state[key] for key in _COPIED if key in state} | {"colormap": source.colormap}
    ours = {"role": role, "source": source.name, "lazy": not isinstance(data, np.ndarray)}
    metadata = {KEY: ours | {"channels": _entry(source).get("channels", ())}, "axes": axes}
    return Image(data, name=name, metadata=metadata, multiscale=False, **options | look)


def spread_layer(source: Image, result: "Result") -> Image:
    channels = filter(None, result.prediction.predictor.channels)
    noise = max((each.scaling.unit for each in channels), default=1.0)
    look = {"colormap": "inferno", "contrast_limits": (0, noise / 2), "visible": False}
    name = f"{source.name} sensitivity to noise"
    return layer_like(source, result.planes(spread=True), name, "spread", result.axes, **look)


def residual_layer(layer: Image, result: "Result", removed: Any) -> Image:
    noise = [each.raw_rmse for each in result.report.channels] if result.report else []
    top, name = 3 * np.nanmax([0, *noise]) or 1.0, f"{layer.metadata[KEY]['source']} residual"
    look = {"colormap": "gray", "contrast_limits": (-top, top), "blending": "translucent"}
    return layer_like(layer, removed, name, "residual", result.axes, gamma=1, **look)


def layout_from(result: Image, stack: Stack) -> Layout:
    """The layer's calibration; napari's own reader drops the file's, so that fills the gaps."""
    stored = layout_of(Path(stack.name)) or Layout(stack.shape, None)
    spacings = dict(stored.spacings)
    corner = np.array(result.data_to_world(np.zeros(result.ndim)))
    # An affine may hold part of the scale, and a flipped axis has a negative one.
    sizes = np.linalg.norm(result.affine.linear_matrix, axis=0) * np.abs(result.scale)
    for axis, size, unit in zip(stack.axes, sizes, result.units, strict=False):
        step = spacings_of({axis: (float(size), unit)}).get(axis)
        # A scale without units is often only for the look of it.
        if (
            step
            and axis in "TZYX"
            and (step.unit != "pixel" or (axis not in spacings and size != 1))
        ):
            spacings[axis] = step
    names = result.metadata[KEY]["channels"] or stored.channels
    origin = {a: float(at) for a, at in zip(stack.axes, corner, strict=False) if at}
    layout = replace(stored, shape=stack.shape, spacings=spacings, channels=tuple(names))
    return replace(layout, origin=origin or stored.origin).named(stack.axes)


def range_in_view(viewer: Viewer, layer: Image, stack: Stack) -> str:
    """As the "Train on" field takes it."""
    # Both corners are inside, and count the pixels of the level that is drawn.
    corners = np.array(layer.corner_pixels) + np.array([[0], [1]])
    if layer.multiscale:
        corners = corners * layer.downsample_factors[layer.data_level]
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    return ", ".join(
        f"{stack.axes[axis]}={int(corners[0, axis])}:{int(corners[1, axis])}"
        for axis in sorted(shown)
        if axis >= 0 and stack.axes[axis] in "YX"
    )


def translation(source: Image, origin: tuple[int, ...]) -> Any:
    """The `translate` that puts a part of `source`, beginning at `origin`, in its place."""
    placement = CompositeAffine(
        source.scale, source.translate, rotate=source.rotate, shear=source.shear
    )
    return placement(np.array(origin[: source.ndim], dtype=float))
