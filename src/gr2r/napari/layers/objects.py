"""Labels, Points and Shapes layers as objects to measure, and their figures as features."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes

from gr2r.errors import InputError
from gr2r.measurement.volumes import time_axis
from gr2r.napari.layers.channels import ChannelAxis
from gr2r.napari.layers.metadata import KEY, entry_of, placement_of
from gr2r.napari.layers.regions import in_pixels_of, labels_of
from gr2r.napari.layers.results import Kept
from gr2r.stacks.stack import Stack

if TYPE_CHECKING:
    import pandas as pd

_SUPPORTED, _DOUBTFUL = "#2f9bf0", "#e3a008"  # apart to colour-blind eyes too


def objects_of(
    layer: Layer, image: Image, stack: Stack, channels: ChannelAxis
) -> Callable[[], Any]:
    """Return a call that gives what `Result.measure` takes. It touches no layer."""
    shared = min(layer.ndim, image.ndim)
    axes = channels.removed(stack.axes)[: image.ndim][-shared:]
    if isinstance(layer, Points):
        points = in_pixels_of(image, layer, layer.data)[:, -shared:]
        return lambda: points[:, [letter != "C" for letter in axes]]
    if isinstance(layer, Labels):
        painted = layer.data[0] if layer.multiscale else layer.data
        ends = in_pixels_of(
            image, layer, np.array([[-0.5] * layer.ndim, np.subtract(painted.shape, 0.5)])
        )
        own = np.array(channels.removed(stack.shape)[: image.ndim])
        if (ends.min(0) > 0.5)[-shared:].any() or (ends.max(0) < own - 1.5)[-shared:].any():
            raise InputError(
                f"{layer.name} has the shape {painted.shape}, which does not cover the image's "
                f"{tuple(own.tolist())}; choose labels of this image, with its scale.",
                "labels",
            )
        on_its_pixels = np.allclose(ends, [0 * own - 0.5, own - 0.5], atol=0.01)
        if on_its_pixels and "C" not in axes and tuple(painted.shape) == tuple(own):
            # A copy, so that painting on cannot disturb the measurement.
            labels = painted.copy() if isinstance(painted, np.ndarray) else painted
            return lambda: labels
    assert isinstance(layer, Labels | Shapes)
    marked = labels_of(layer, image, stack, channels, time_axis(stack), as_painted=True)
    return lambda: marked()[0]


def spots_layer(points: Any, channel: int, name: str, image: Image, kept: Kept) -> Points:
    """Return rings around the `points` of one channel, in the place of `image`."""
    if "C" in (axes := kept.axis.removed(kept.result.axes)[: image.ndim]):
        points = np.insert(points, axes.index("C"), channel, 1)
    look = {"size": 9, "face_color": "transparent", "border_color": "gray", "border_width": 0.1}
    return Points(points, ndim=image.ndim, name=name, **placement_of(image), **look)


def show_figures(layer: Layer, rows: "pd.DataFrame") -> None:
    """Give a layer one channel's figures as features: for each object, of its clearest frame."""
    clearest = rows.sort_values(["p_value", "signal"], ascending=[True, False])
    clearest = clearest.drop_duplicates("label").set_index("label", drop=False).sort_index()
    # Only what was put there before is replaced. A column of the user's keeps its name.
    own = layer.features.drop(columns=list(entry_of(layer).get("features", ())), errors="ignore")
    figures = clearest.rename(columns=lambda name: f"measured {name}" if name in own else name)
    layer.metadata[KEY] = {"features": tuple(figures.columns)}
    if isinstance(layer, Labels):
        own = own.set_index("index") if "index" in own else own
        layer.features = own.join(figures, how="outer").rename_axis("index").reset_index()
    elif isinstance(layer, Points | Shapes):
        layer.features = own.join(figures.set_axis(figures.index - 1))
    if isinstance(layer, Points) and len(figures):
        layer.border_color = [_SUPPORTED if each else _DOUBTFUL for each in clearest.supported]


def go_to(viewer: Viewer, world: Any, layer: Layer, label: int) -> None:
    """Bring a place to the middle of the view, and select the object with this label."""
    viewer.dims.set_point(range(-len(world), 0), world)
    place = [*viewer.dims.point[: viewer.dims.ndim - len(world)], *world]
    camera = getattr(viewer, "scene", viewer).camera  # in the scene from napari 0.9
    camera.center = tuple(float(place[axis]) for axis in viewer.dims.displayed)
    if isinstance(layer, Labels):
        layer.selected_label = label
    elif isinstance(layer, Points | Shapes):
        layer.selected_data = {label - 1}
