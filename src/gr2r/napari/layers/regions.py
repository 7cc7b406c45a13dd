"""What the user painted or drew, in the pixels of an image."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from scipy.ndimage import affine_transform
from skimage.draw import polygon2mask

from gr2r.errors import InputError
from gr2r.measurement.traces import for_all_frames, frame_axis
from gr2r.napari.layers.channels import ChannelAxis
from gr2r.stacks.regions import everything
from gr2r.stacks.stack import Stack

# Labels as `Result.traces` takes them, and how many regions were marked, on the image or not.
Marked: TypeAlias = tuple[Any, int]
_CURSOR_RADIUS = 4.5  # pixels, as the report's transients have


def mask_of(labels: Labels, image: Image, channels: ChannelAxis) -> Any:
    """True where nothing is painted. A copy, so that painting on cannot disturb a run."""
    painted = labels.data[0] if labels.multiscale else labels.data
    shared = min(labels.ndim, image.ndim)
    for corner in (np.zeros(labels.ndim), np.array(painted.shape) - 1):
        place = image.world_to_data(_in_world(labels, corner, image))
        if painted.shape[-1] > 1 and np.abs(place[-shared:] - corner[-shared:])[-2:].max() > 0.5:
            raise InputError(
                f"The pixels of {labels.name} do not lie on those of the image; give it the "
                "image's scale and translation.",
                "mask",
            )
    measured = np.asarray(painted) == 0
    if channels.at is not None and measured.ndim > image.ndim - channels.at:
        return np.expand_dims(measured, channels.at - image.ndim - 1)
    return measured[..., None] if image.rgb else measured


def regions_of(shapes: Shapes, image: Image, stack: Stack, channels: ChannelAxis) -> list[Stack]:
    """The inside of each shape, from the plane that it was drawn on."""
    regions = []
    for points in _outlines(shapes, image, channels).values():
        plane = stack.plane_at(
            tuple(points[0].round().clip(0, np.array(stack.shape) - 1).astype(int))
        )
        flat = points[:, [stack.axes.index("Y"), stack.axes.index("X")]]
        start, stop = (
            edge.clip(0, stack.plane_shape).astype(int)
            for edge in (np.floor(flat.min(0)), np.ceil(flat.max(0)) + 1)
        )
        if (stop > start).all():
            window = slice(start[0], stop[0]), slice(start[1], stop[1])
            pixels = np.stack([stack.read(c, plane, window) for c in range(stack.channels)])
            regions.append(Stack(pixels, "CYX", polygon2mask(stop - start, flat - start)))
    if not regions:
        raise InputError(
            f"Draw a rectangle, an ellipse or a polygon in {shapes.name}, on an empty part of the "
            "image.",
            "dark",
        )
    return regions


def labels_of(
    layer: Labels | Shapes,
    image: Image,
    stack: Stack,
    channels: ChannelAxis,
    frames: int | None,
    as_painted: bool = False,
) -> Callable[[], Marked]:
    """Return a call that gives a layer's regions as labels. It may be slow, and touches no layer.

    Shapes hold all along the axis of the `frames`, as does what is painted in single frames,
    unless it is wanted `as_painted`.
    """
    name, shared = layer.name, min(layer.ndim, image.ndim)
    own = channels.removed(range(len(stack.shape)))[: image.ndim]
    lacking, axes = own[:-shared], own[-shared:]

    def check_positions() -> None:
        """Regions that lack an axis go through all slices, but each position has other cells."""
        if any(stack.axes[a] == "S" and stack.shape[a] > 1 for a in {*lacking} - {frames}):
            raise InputError(
                f"{name} does not say at which position its regions lie; select the result, add a "
                "new layer, and mark them there.",
                "labels",
            )

    if isinstance(layer, Shapes):
        outlines = _outlines(layer, image, channels)
        flat = [stack.axes.index("Y"), stack.axes.index("X")]

        def drawn() -> Marked:
            check_positions()
            masks = {
                n: (p[0], polygon2mask(stack.plane_shape, p[:, flat])) for n, p in outlines.items()
            }
            return _drawn(masks, stack, frames, lacking), len(masks)

        return drawn
    painted = layer.data[0] if layer.multiscale else layer.data
    # A new Labels layer covers all layers, so its pixels need not be the image's.
    corners = np.eye(image.ndim + 1, image.ndim, -1)
    origin, *steps = (
        layer.world_to_data(_in_world(image, each, layer))[-shared:] for each in corners
    )

    def resampled() -> Marked:
        check_positions()
        labels = np.asarray(painted[(0,) * (painted.ndim - shared)])
        count = len(np.unique(labels[labels.nonzero()]))
        if frames is not None and frames in axes and not as_painted:
            labels = for_all_frames(labels, axes.index(frames))
        shape = [
            1 if n == 1 and a == frames else stack.shape[a]
            for a, n in zip(axes, labels.shape, strict=True)
        ]
        matrix = (np.array(steps[-shared:]) - origin).T
        shift: Any = np.array(origin)
        for axis in np.flatnonzero(np.maximum(labels.shape, shape) == 1):
            matrix[axis], shift[axis] = 0, 0
        labels = affine_transform(
            labels, matrix, shift, tuple(shape), order=0, mode="grid-constant"
        )
        full = [shape[axes.index(a)] if a in axes else 1 for a in range(len(stack.shape))]
        return _as_labels(labels.reshape(full), stack, frames), count

    return resampled


def disc_at(point: tuple[float, ...], stack: Stack) -> Callable[[], Marked]:
    def drawn() -> Marked:
        rows, columns = np.ogrid[: stack.plane_shape[0], : stack.plane_shape[1]]
        away = np.hypot(rows - point[stack.axes.index("Y")], columns - point[stack.axes.index("X")])
        return _drawn({1: (point, away <= _CURSOR_RADIUS)}, stack, frame_axis(stack)), 1

    return drawn


def _drawn(
    regions: dict[int, tuple[Any, Any]],
    stack: Stack,
    frames: int | None,
    through: Sequence[int] = (),
) -> Any:
    """Each has its pixels in a plane, and a point for the axes that it does not go `through`."""
    shape = [
        1 if a == "C" or i in (frames, *through) else n
        for i, (a, n) in enumerate(zip(stack.axes, stack.shape, strict=True))
    ]
    labels = Stack(np.zeros(shape, np.int32), stack.axes)
    for label, (point, inside) in regions.items():
        plane = labels.plane_at(tuple(np.round(point).clip(0, np.array(shape) - 1).astype(int)))
        before = labels.read(0, plane, window := everything(stack.plane_shape))
        labels.write(0, plane, window, np.where(inside, label, before))
    return _as_labels(labels.data, stack, frames)


def _as_labels(labels: Any, stack: Stack, frames: int | None) -> Any:
    """From an array with all the stack's axes, of which some have length 1. Channels share them."""
    lacking = [
        i for i, a in enumerate(stack.axes) if a == "C" or (i == frames and labels.shape[i] == 1)
    ]
    wanted = [n for i, n in enumerate(stack.shape) if i not in lacking]
    return np.broadcast_to(labels.max(tuple(lacking)), wanted)


def _outlines(shapes: Shapes, image: Image, channels: ChannelAxis) -> dict[int, Any]:
    """The corners of each closed shape in the stack, by its number from 1."""
    outlines = {}
    for number, (vertices, kind) in enumerate(zip(shapes.data, shapes.shape_type, strict=True), 1):
        if kind not in ("line", "path"):
            outline = _ellipse(vertices) if kind == "ellipse" else vertices
            points = (_in_world(shapes, each, image) for each in outline)
            outlines[number] = np.array([channels.in_stack(image, each) for each in points])
    return outlines


def in_pixels_of(image: Image, layer: Layer, points: Any) -> Any:
    """Return rows of a layer's own coordinates in those of `image`."""
    corners = np.eye(layer.ndim + 1, layer.ndim, -1)
    origin, *steps = (np.array(image.world_to_data(_in_world(layer, c, image))) for c in corners)
    return origin + points @ (np.array(steps) - origin)


def _in_world(layer: Layer, point: Any, image: Layer) -> Any:
    """A layer with fewer axes than the image stands for the image's first plane."""
    world = np.array(image.data_to_world(np.zeros(image.ndim)))
    shared = min(layer.ndim, image.ndim)
    world[-shared:] = layer.data_to_world(point)[-shared:]
    return world


def _ellipse(corners: Any) -> Any:
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None]
    along, across = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners.mean(0) + np.cos(angle) * along + np.sin(angle) * across
