"""What the user painted or drew, in the pixels of an image."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from skimage.draw import polygon2mask

from gr2r.errors import InputError
from gr2r.stacks.stack import Stack


def mask_of(labels: Labels, image: Image) -> Any:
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
    return measured[..., None] if image.rgb else measured


def regions_of(shapes: Shapes, image: Image, stack: Stack) -> list[Stack]:
    """The inside of each shape, from the plane that it was drawn on."""
    regions = []
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind in ("line", "path"):
            continue
        outline = _ellipse(vertices) if kind == "ellipse" else vertices
        points = np.zeros((len(outline), len(stack.shape)))
        points[:, : image.ndim] = [
            image.world_to_data(_in_world(shapes, p, image)) for p in outline
        ]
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


def _in_world(layer: Labels | Shapes, point: Any, image: Image) -> Any:
    """A layer with fewer axes than the image stands for the image's first plane."""
    world = np.array(image.data_to_world(np.zeros(image.ndim)))
    shared = min(layer.ndim, image.ndim)
    world[-shared:] = layer.data_to_world(point)[-shared:]
    return world


def _ellipse(corners: Any) -> Any:
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None]
    along, across = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners.mean(0) + np.cos(angle) * along + np.sin(angle) * across
