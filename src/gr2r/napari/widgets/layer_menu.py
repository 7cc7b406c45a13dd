"""Menus of the viewer's layers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QMenu, QPushButton

from gr2r.napari.layers.channels import could_be_channels, siblings_of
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
        follows_any: bool = False,
    ) -> None:
        """`follows` lists the roles of the new layers to move to; None is the user's own."""
        self._viewer, self._follows, self._kinds, self._fixed = viewer, follows, kinds, fixed
        self._follows_any = follows_any
        super().__init__(choices=self._entries)
        candidates = [viewer.layers.selection.active, *reversed(viewer.layers)]
        # A result hides the layers that it was made from.
        hidden = (e for e in candidates if isinstance(e, Image) and role_of(e) in follows)
        if suited := [layer for layer in candidates if self._suits(layer)] or list(hidden):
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
        named = [
            (layer.name, layer)
            for layer in layers
            if role_of(layer) not in ("preview", "comparison")
        ]
        return [*((text, text) for text in self._fixed), *named]

    def _suits(self, layer: object) -> bool:
        if self._follows_any:
            return isinstance(layer, self._kinds)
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
    """Opens a list to tick of the raw images other than `chief`: as more data, or as channels."""

    changed = Signal()

    def __init__(self, viewer: Viewer, chief: Callable[[], Image | None]) -> None:
        super().__init__("none")
        self._viewer, self._chief = viewer, chief
        self._ticked: list[Image] = []
        self._channels: list[Image] = []
        self._by_hand: Image | None = None
        """The chief whose channels the user has chosen."""
        self.list = QMenu(self)
        self.list.aboutToShow.connect(self._fill)
        self.setMenu(self.list)

    def images(self, with_channels: bool = True) -> list[list[Image]]:
        """The layers of each: the chief's first."""
        if (chief := self._chief()) is None:
            return []
        if len(self._channels) < 2 or not with_channels:
            return [[each] for each in (chief, *self._ticked)]
        images = [self._channels]
        for layer in self._ticked:
            if not any(layer in each for each in images):
                images.append(siblings_of(layer, self._raw()))
        return images

    def refresh(self, *_: object) -> bool:
        """Whether the images have changed."""
        before, chief, raw = (self._ticked, self._channels), self._chief(), self._raw()
        self._ticked = [each for each in raw if each in self._ticked and each != chief]
        if chief is not None and chief == self._by_hand:
            self._channels = [each for each in raw if each in self._channels or each == chief]
        else:
            self._channels, self._by_hand = siblings_of(chief, raw) if chief in raw else [], None
            self._ticked = [each for each in self._ticked if each not in self._channels]
        counts = {
            "{} channels": len(self._channels) * (len(self._channels) > 1),
            "{} more": len(self._ticked),
        }
        self.setText(", ".join(text.format(n) for text, n in counts.items() if n) or "none")
        return before != (self._ticked, self._channels)

    def _raw(self) -> list[Image]:
        return [
            each for each in self._viewer.layers if isinstance(each, Image) and role_of(each) in RAW
        ]

    def _fill(self) -> None:
        self.list.clear()
        others = [each for each in self._raw() if each != self._chief()]
        alike = (
            [each for each in others if could_be_channels(each, self._chief())]
            if self._chief() is not None
            else []
        )
        for layers, ticked, how in (
            (others, self._ticked, "same detector, one model"),
            (alike, self._channels, "a channel, with its own model"),
        ):
            for layer in layers:
                # To Qt a single & marks a shortcut.
                action = self.list.addAction(f"{layer.name.replace('&', '&&')}: {how}")
                assert action is not None
                action.setCheckable(True)
                action.setChecked(layer in ticked)
                action.toggled.connect(partial(self._tick, layer, ticked is self._channels))
            self.list.addSeparator()
        if not others and (hint := self.list.addAction("No other image is open")):
            hint.setEnabled(False)

    def _tick(self, layer: Image, as_channel: bool, ticked: bool) -> None:
        if as_channel or layer in self._channels:
            self._by_hand = self._chief()
            rest = [each for each in self._channels if each != layer]
            # If a sibling is of the same detector, the image has no channels.
            self._channels = rest + [layer] * ticked if as_channel else []
        self._ticked = [each for each in self._ticked if each != layer] + [layer] * (
            ticked and not as_channel
        )
        self.refresh()
        self.changed.emit()
