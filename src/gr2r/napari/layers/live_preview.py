"""The layers that show the plane in view while the networks learn."""

from collections.abc import Sequence

import numpy as np
from napari import Viewer
from napari.layers import Image

from gr2r.napari.background.messages import Preview
from gr2r.napari.layers.channels import ChannelAxis
from gr2r.napari.layers.metadata import layer_like, translation
from gr2r.stacks.regions import Window, window_around
from gr2r.stacks.stack import Stack

_LARGEST = (768, 768)


class LivePreview:
    def __init__(self, viewer: Viewer, sources: Sequence[Image], stack: Stack) -> None:
        self._viewer, self._sources, self._stack = viewer, sources, stack
        self._axis = ChannelAxis.of(sources, stack.axes.replace("C", ""))
        self._layers: list[Image] = []

    def view(self) -> tuple[tuple[int, ...], Window] | None:
        """Where the user is looking; None once they have deleted the preview or its source."""
        viewer, stack, source = self._viewer, self._stack, self._sources[0]
        if any(each not in viewer.layers for each in (*self._sources, *self._layers)):
            return None
        world = list(viewer.dims.point)
        camera = getattr(viewer, "scene", viewer).camera  # it moved in napari 0.9
        displayed = viewer.dims.displayed
        for axis, centre in zip(displayed, camera.center[-len(displayed) :], strict=True):
            world[axis] = centre
        point = self._axis.in_stack(source, world)
        at = tuple(int(i) for i in np.round(point).clip(0, np.array(stack.shape) - 1))
        middle = at[stack.axes.index("Y")], at[stack.axes.index("X")]
        return at, window_around(middle, _LARGEST, stack.plane_shape)

    def show(self, preview: Preview) -> None:
        if self.view() is None:
            return
        origin, axes = (
            tuple(self._axis.removed(preview.origin)),
            "".join(self._axis.removed(self._stack.axes)),
        )
        parts = zip(self._sources, self._axis.split(preview.pixels), strict=True)
        for index, (source, pixels) in enumerate(parts):
            place = translation(source, origin)
            if index == len(self._layers):
                # The lowest covers the noise, and the others add to it.
                look = {"blending": "additive" if index else "translucent_no_depth", "opacity": 1.0}
                name = f"{source.name} preview"
                self._layers.append(
                    layer_like(source, pixels, name, "preview", axes, translate=place, **look)
                )
                self._viewer.add_layer(self._layers[index])
                continue
            if not np.array_equal(place, self._layers[index].translate):
                self._layers[index].translate = place
            self._layers[index].data = pixels

    def remove(self) -> None:
        for layer in self._layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
