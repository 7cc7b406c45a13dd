"""A menu of the viewer's image layers."""

from typing import Any

from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image

from gr2r.napari.layers import role_of


class LayerMenu(ComboBox):
    """Stays in step with the viewer, and moves to an image that the user has just opened."""

    def __init__(self, viewer: Viewer, follows: tuple[str | None, ...]) -> None:
        """`follows` lists the roles of the new layers to move to; None is the user's own."""
        self._viewer, self._follows = viewer, follows
        super().__init__(choices=self._images)
        candidates = [viewer.layers.selection.active, *reversed(viewer.layers)]
        if suited := [layer for layer in candidates if self._suits(layer)]:
            self.value = suited[0]
        events = viewer.layers.events
        self._events = (events.inserted, events.removed, events.renamed)
        for emitter in self._events:
            emitter.connect(self._update)

    def detach(self) -> None:
        for emitter in self._events:
            emitter.disconnect(self._update)

    def _images(self, _: object = None) -> list[tuple[str, Image]]:
        layers = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        return [(layer.name, layer) for layer in layers if role_of(layer) != "preview"]

    def _suits(self, layer: object) -> bool:
        return isinstance(layer, Image) and layer.visible and role_of(layer) in self._follows

    def _update(self, event: Any) -> None:
        before = self.value
        with self.changed.blocked():
            self.reset_choices()
            if event.type == "inserted" and self.enabled and self._suits(event.value):
                self.value = event.value
            elif before in self.choices:
                self.value = before
        # napari hands plugins a new proxy of a layer each time, so `is` would not do.
        if self.value != before:
            self.changed.emit(self.value)
