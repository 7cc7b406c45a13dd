"""Menus of the viewer's layers."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QMenu, QPushButton

from gr2r.napari.layers.metadata import role_of

# The user's own images, and simulated ones.
RAW = (None, "simulated")


class LayerMenu(ComboBox):
    """Stays in step with the viewer. Its `fixed` entries come first, with their text as value."""

    def __init__(
        self,
        viewer: Viewer,
        follows: tuple[str | None, ...] = (),
        kinds: tuple[type, ...] = (Image,),
        fixed: tuple[str, ...] = (),
    ) -> None:
        """`follows` lists the roles of the new layers to move to; None is the user's own."""
        self._viewer, self._follows, self._kinds, self._fixed = viewer, follows, kinds, fixed
        super().__init__(choices=self._entries)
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

    def _entries(self, _: object = None) -> list[tuple[str, Any]]:
        layers: list[Any] = [
            layer for layer in self._viewer.layers if isinstance(layer, self._kinds)
        ]
        named = [(layer.name, layer) for layer in layers if role_of(layer) != "preview"]
        return [*((text, text) for text in self._fixed), *named]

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
            elif self._fixed:
                self.value = self._fixed[0]
        # napari hands plugins a new proxy of a layer each time, so `is` would not do.
        if self.value != before:
            self.changed.emit(self.value)


class MoreLayers(QPushButton):
    """Opens a list to tick of the raw images other than `chief`."""

    changed = Signal()

    def __init__(self, viewer: Viewer, chief: Callable[[], Image | None]) -> None:
        super().__init__("none")
        self._viewer, self._chief = viewer, chief
        self._ticked: list[Image] = []
        self.list = QMenu(self)
        self.list.aboutToShow.connect(self._fill)
        self.setMenu(self.list)

    @property
    def layers(self) -> list[Image]:
        return [layer for layer in self._offered() if layer in self._ticked]

    def refresh(self, *_: object) -> None:
        self._ticked = self.layers
        self.setText(f"{len(self._ticked)} more" if self._ticked else "none")

    def _offered(self) -> list[Image]:
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        return [layer for layer in images if role_of(layer) in RAW and layer != self._chief()]

    def _fill(self) -> None:
        self.list.clear()
        for layer in self._offered():
            # To Qt a single & marks a shortcut.
            action = self.list.addAction(layer.name.replace("&", "&&"))
            assert action is not None
            action.setCheckable(True)
            action.setChecked(layer in self._ticked)
            action.toggled.connect(lambda ticked, layer=layer: self._tick(layer, ticked))
        if self.list.isEmpty() and (hint := self.list.addAction("No other image is open")):
            hint.setEnabled(False)

    def _tick(self, layer: Image, ticked: bool) -> None:
        self._ticked = [each for each in self._ticked if each != layer] + [layer] * ticked
        self.refresh()
        self.changed.emit()
