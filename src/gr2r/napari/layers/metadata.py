"""Reading napari layers as stacks, and making layers that lie exactly on them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files.layout import Layout, Spacing, colour_code, spacings_of
from gr2r.files.reading import layout_of
from gr2r.files.units import LENGTHS, TIMES, standard
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.stack import Stack

# The key of our entry in a layer's metadata.
KEY = "gr2r"
_PLACE = "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"
_LOOK = "rgb", "colormap", "blending", "gamma", "opacity", "contrast_limits", "interpolation2d"
_GAP = 0.02
_LETTERS = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "sample": "S", "position": "S"}


def finest(layer: Image) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def name_of(*layers: Layer) -> str:
    """For the record: their file, if they are all that it holds."""
    files = set(map(_file_of, layers))
    if (
        len(files) == 1
        and all(files)
        and entry_of(layers[0]).get("siblings", len(layers)) == len(layers)
    ):
        return str(*files)
    return f"layer{'s' * (len(layers) > 1)} {', '.join(each.name for each in layers)}"


def files_behind(*layers: Layer) -> tuple[str, ...]:
    own = map(_file_of, layers)
    earlier = (name for each in layers for name in entry_of(each).get("behind", ()))
    return tuple(dict.fromkeys(map(str, filter(None, (*own, *earlier)))))


def _file_of(layer: Layer) -> str | None:
    return cast(str | None, entry_of(layer).get("file") or layer.source.path)


def axes_in_file(layer: Image, axes: str) -> str:
    """The stack's `axes` in the order of its file. Our reader and the channels may change that."""
    found = entry_of(layer).get("in_file", "")
    own = iter(axis for axis in axes if axis not in "CYX")
    moved = "".join(axis if axis in "CYX" else next(own, "?") for axis in found)
    return moved if sorted(moved) == sorted(axes) else axes


def role_of(layer: Layer) -> str | None:
    """What this plugin made the layer for, if it did."""
    return entry_of(layer).get("role")


def entry_of(layer: Layer) -> dict[str, Any]:
    entry = layer.metadata.get(KEY)
    return entry if isinstance(entry, dict) else {}


def layout_known(layers: Sequence[Image], shape: tuple[int, ...], axes: str) -> Layout:
    """What is known of their file, with the channels as the dock names them."""
    if not (found := entry_of(layers[0]).get("layout")):
        # Another reader may show any part of it, in any order. What it lacks is lacking there too.
        file = _layout_behind(layers[0]) or Layout(shape, None)
        letters = file.axes or assumed_axes(file.shape)
        found = Layout(shape, letters, chunk=file.chunk, holes=file.holes, findings=file.findings)
        found = replace(found, spacings=file.spacings, record=file.record, optics=file.optics)
    sides = dict(zip(found.axes or "", found.chunk, strict=False))
    chunk = tuple(sides.get(axis, 1) for axis in axes) if sides else ()
    names = tuple(each.name for each in layers) if len(layers) > 1 else found.channels
    own = [entry_of(each).get("channel") for each in layers]
    if found.optics and all(at is not None and at < len(found.optics) for at in own):
        found = replace(found, optics=tuple(found.optics[at] for at in own if at is not None))
    return replace(found, shape=shape, channels=names, chunk=chunk).named(axes)


def _layout_behind(layer: Image) -> Layout | None:
    return _layout_for(layer.source.path, layer.unique_id) if layer.source.path else None


@lru_cache(16)
def _layout_for(path: str, layer: object) -> Layout | None:
    """Once a layer: a dock asks with every edit, and listing a store's chunks takes seconds."""
    return layout_of(Path(path))


def axes_of(layer: Image) -> tuple[str, str | None]:
    """The layer's axes, and where they were found: None if they are assumed."""
    shape, colour = tuple(finest(layer).shape), "C" if layer.rgb else ""
    labels = [str(label).strip().lower() for label in layer.axis_labels]
    named = "".join(_LETTERS.get(label, label if len(label) == 1 else "?") for label in labels)
    candidates = [(axes, "from the layer") for axes in (layer.metadata.get("axes"), named + colour)]
    layout: Any = None if candidates[0][0] else _layout_behind(layer)
    # Another reader may have taken the channels apart.
    for left_out in ("", "C") if layout and layout.axes else ():
        kept = [(a, n) for a, n in zip(layout.axes, layout.shape, strict=True) if a != left_out]
        if tuple(n for _, n in kept) == shape:
            candidates.append(("".join(a for a, _ in kept), "from the file"))
    for axes, origin in candidates:
        with suppress(InputError):
            if axes := axes and resolve_axes(axes, shape):
                # To a file, samples are whatever it has no name for.
                known = getattr(entry_of(layer).get("layout"), "positions", ())
                return axes, None if "S" in axes and layer.source.path and not known else origin
    return assumed_axes(shape, layer.rgb), None if len(shape) > 2 else ""


def assumed_axes(shape: tuple[int, ...], rgb: bool = False) -> str:
    if len(shape) > 2 and (rgb or 1 < shape[-1] <= 4):
        return "S" * (len(shape) - 3) + "YXC"
    return resolve_axes(None, shape)


def placement_of(layer: Image) -> dict[str, Any]:
    """Return the arguments that put a new layer on the pixels of this one."""
    state = layer.as_layer_data_tuple()[1]
    return {key: state[key] for key in _PLACE if key in state}


def layer_like(
    source: Image, data: Any, name: str, role: str | None, axes: str | None, **look: Any
) -> Image:
    """A layer with the place of `source`, and as much of its look as is not given."""
    state = source.as_layer_data_tuple()[1]
    options = {key: state[key] for key in (*_PLACE, *_LOOK) if key in state} | {
        "colormap": source.colormap
    }
    ours = {"role": role, "source": source.name, "lazy": not isinstance(data, np.ndarray)}
    ours["behind"] = files_behind(source)
    metadata = {KEY: ours | {"channels": entry_of(source).get("channels", ())}, "axes": axes}
    return Image(data, name=name, metadata=metadata, multiscale=False, **options | look)


def layout_from(results: Sequence[Image], stack: Stack, known: Layout | None = None) -> Layout:
    """The layers' calibration and look. Other readers drop the file's, so that fills the gaps."""
    result, axes = results[0], stack.axes.replace("C", "") if len(results) > 1 else stack.axes
    file, known = layout_of(Path(stack.name)), known or Layout(stack.shape, None)
    stored = replace(file or known, findings=known.findings)  # as when its pixels were read
    spacings = dict(stored.spacings)
    corner = np.array(result.data_to_world(np.zeros(result.ndim)))
    for axis, size, unit in zip(axes, _sizes(result), result.units, strict=False):
        step = spacings_of({axis: (float(size), unit)}).get(axis)
        # Our reader gives a file's unnamed axis the plane's unit, and a step that means nothing.
        if size == 1 and axis not in {*spacings, "Y", "X"} and file and "S" in (file.axes or "S"):
            continue
        # A scale without units is often only for the look of it.
        if (
            step
            and axis in "TZYX"
            and (step.unit != "pixel" or (axis not in spacings and size != 1))
        ):
            spacings[axis] = step
    names = [name for each in results for name in entry_of(each)["channels"]]
    if not any(names):  # another reader's layers need not stand in the file's order
        sources = [entry_of(each)["source"] for each in results]
        whole = len(stored.channels) == stack.channels
        names = sources if len(results) > 1 else list(stored.channels) * whole
    if len(results) == stack.channels:
        for index, each in enumerate(results):
            given = tuple(f"{entry_of(each)['source']} {w}" for w in ("denoised", "deconvolved"))
            if not each.name.startswith(given):  # it was renamed
                names = names or [""] * len(results)
                names[index] = each.name
        colours, limits = look_of(results)
        look = stored.look if colours == stored.colours else {}
        stored = replace(stored, colours=colours, look=look, limits=limits)
    origin = {a: float(at) for a, at in zip(axes, corner, strict=False) if at}
    layout = replace(stored, shape=stack.shape, spacings=spacings, channels=tuple(names))
    return replace(layout, origin=origin or stored.origin).named(stack.axes)


def look_of(layers: Sequence[Image]) -> tuple[tuple[str, ...], tuple[tuple[float, float], ...]]:
    """Return the colour and the contrast of each."""
    # A map that ends in black would give a table of nothing but black.
    ends = (each.colormap.colors[[0, -1], :3] for each in layers)
    colours = (colour_code(np.round(255 * (top if top.any() else low))) for low, top in ends)
    limits = (each.contrast_limits for each in layers)
    return tuple(colours), tuple((float(low), float(high)) for low, high in limits)


def steps_of(layer: Image) -> list[Spacing | None]:
    """Return the step along each axis, or None where it is one pixel."""
    given = zip(_sizes(layer).tolist(), layer.units, strict=True)
    steps = (Spacing(*standard(size, str(unit))) for size, unit in given)
    return [None if each == Spacing(1, "pixel") else each for each in steps]


def micrometres_and_seconds(layer: Image, axes: Sequence[str]) -> dict[str, float]:
    """Return the layer's step along each of its `axes` that has one."""
    steps = {}
    for axis, step in zip(axes, steps_of(layer), strict=False):
        # Our reader gives a file's unnamed axis a step of 1 µm, which means nothing.
        idle = step and step.size == 1 and axis not in "YX" and files_behind(layer)
        if step and not idle and step.unit in (TIMES if axis == "T" else LENGTHS):
            steps[axis] = step.size * step.factor
    return steps


def scaled_like(layout: Layout, layer: Image) -> Layout:
    """Return a layout with the voxel size that its layer now has, as far as that has one."""
    axes = layout.axes or ""
    steps = micrometres_and_seconds(
        layer, axes if len(axes) == layer.ndim else axes.replace("C", "")
    )
    new = {a: Spacing(s, "µm") for a, s in steps.items() if a in "ZYX" and s != layout.steps.get(a)}
    return replace(layout, spacings=layout.spacings | new)


def _sizes(layer: Image) -> NDArray[np.float64]:
    # An affine may hold part of the scale, and a flipped axis has a negative one.
    return np.asarray(np.linalg.norm(layer.affine.linear_matrix, axis=0) * np.abs(layer.scale))


def range_in_view(viewer: Viewer, layer: Image, axes: str) -> str:
    """As the "Train on" field takes it."""
    # Both corners are inside, and count the pixels of the level that is drawn.
    corners = np.array(layer.corner_pixels) + np.array([[0], [1]])
    if layer.multiscale:
        corners = corners * layer.downsample_factors[layer.data_level]
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    return ", ".join(
        f"{axes[axis]}={int(corners[0, axis])}:{int(corners[1, axis])}"
        for axis in sorted(shown)
        if axis >= 0 and axes[axis] in "YX"
    )


def step_aside(layer: Image, places: int) -> None:
    """To the right, by whole pixels, so that those of a new Labels layer lie on all alike."""
    shift, pixel = np.zeros(layer.ndim), layer.extent.step[-1]
    shift[-1] = places * pixel * (round((1 + _GAP) * np.ptp(layer.extent.world[:, -1]) / pixel) + 2)
    layer.translate = layer.translate + np.linalg.solve(layer.affine.linear_matrix, shift)


def translation(source: Image, origin: tuple[int, ...]) -> Any:
    """The `translate` that puts a part of `source`, beginning at `origin`, in its place."""
    placement = CompositeAffine(
        source.scale, source.translate, rotate=source.rotate, shear=source.shear
    )
    return placement(np.array(origin[: source.ndim], dtype=float))
