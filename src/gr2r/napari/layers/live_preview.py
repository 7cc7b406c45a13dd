"""The layer that shows the plane in view while the network learns."""

import numpy as np
from napari import Viewer
from napari.layers import Image

from gr2r.napari.background.messages import Preview
from gr2r.napari.layers.metadata import layer_like, translation
from gr2r.stacks.regions import Window, window_around
from gr2r.stacks.stack import Stack

_LARGEST = (768, 768)


class LivePreview:
    def __init__(self, viewer: Viewer, source: Image, stack: Stack) -> None:
        self._viewer, self._source, self._stack = viewer, source, stack
        self._layer: Image | None = None

    def view(self) -> tuple[tuple[int, ...], Window] | None:
        """Where the user is looking; None once they have deleted the preview or its source."""
        viewer, stack = self._viewer, self._stack
        if any(e is not None and e not in viewer.layers for e in (self._source, self._layer)):
            return None
        world = list(viewer.dims.point)
        camera = getattr(viewer, "scene", viewer).camera  # it moved in napari 0.9
        displayed = viewer.dims.displayed
        for axis, centre in zip(displayed, camera.center[-len(displayed) :], strict=True):
            world[axis] = centre
        point = np.zeros(len(stack.shape))
        point[: self._source.ndim] = self._source.world_to_data(world)
        at = tuple(int(i) for i in point.round().clip(0, np.array(stack.shape) - 1))
        middle = at[stack.axes.index("Y")], at[stack.axes.index("X")]
        return at, window_around(middle, _LARGEST, stack.plane_shape)

    def show(self, preview: Preview) -> None:
        if self._source not in self._viewer.layers:
            return
        if self._layer is None:
            name, axes = f"{self._source.name} preview", self._stack.axes
            look = {"blending": "translucent_no_depth", "opacity": 1.0}
            look["translate"] = translation(self._source, preview.origin)
            self._layer = layer_like(self._source, preview.pixels, name, "preview", axes, **look)
            self._viewer.add_layer(self._layer)
        elif self._layer in self._viewer.layers:
            place = translation(self._source, preview.origin)
            if not np.array_equal(place, self._layer.translate):
                self._layer.translate = place
            self._layer.data = preview.pixels

    def remove(self) -> None:
        if self._layer is not None and self._layer in self._viewer.layers:
            self._viewer.layers.remove(self._layer)
