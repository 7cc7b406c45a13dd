"""Which layers to denoise, what their axes are, and which of their pixels are missing."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari import Viewer
from napari.layers import Image, Labels, Shapes
from psygnal import Signal
from qtpy.QtWidgets import QLineEdit

from gr2r.calibration.measure import dark_stacks
from gr2r.errors import InputError
from gr2r.napari.layers.metadata import axes_in_file, axes_of, finest, name_of
from gr2r.napari.layers.regions import mask_of, regions_of
from gr2r.napari.widgets.forms import Form, Note
from gr2r.napari.widgets.layer_menu import RAW, LayerMenu, MoreLayers
from gr2r.runs.request import Request
from gr2r.runs.sources import Source
from gr2r.stacks.axes import describe_axes
from gr2r.stacks.stack import Stack

_FIND, _KEEP = "find them", "none: keep every pixel"
_ASSUMED = " (assumed). Above, name channels C, and time or depth T or Z so planes help each other."
_AXES_TIP = (
    "One letter for each axis of the layer, in order: T time, Z depth, C channel, Y, X, and S for "
    "separate wells or positions. Each channel gets its own noise model and network."
)
_MORE_TIP = (
    "More images from the same detector and settings, of any sizes. One model learns from them "
    "all, and each gets its denoised layer."
)
_MISSING_TIP = (
    "Hot, dead and NaN pixels and dropped lines are found and filled from their surroundings. "
    "To mark more, paint them in a Labels layer and choose it here. Wide gaps stay empty."
)
_DARK_TIP = (
    "Optional: what the detector gives without light. Choose a layer of dark frames, or a Shapes "
    "layer with a shape drawn on an empty part of the image."
)


class SourcePanel(Form):
    changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.layers = LayerMenu(viewer, follows=RAW)
        self.more = MoreLayers(viewer, lambda: self.layer)
        self.missing = LayerMenu(viewer, kinds=(Labels,), fixed=(_FIND, _KEEP))
        self.dark = LayerMenu(viewer, kinds=(Image, Shapes), fixed=("none",))
        self.axes, self.note = QLineEdit(), Note()
        self.add("Layer", self.layers.native, "The noisy image, as the detector recorded it.")
        self.add("Axes", self.axes, _AXES_TIP)
        self.rows.addRow(self.note)
        self.add("Other layers", self.more, _MORE_TIP)
        self.add("Bad pixels", self.missing.native, _MISSING_TIP)
        self.add("Background", self.dark.native, _DARK_TIP)
        self._origin: str | None = ""
        self._shapes: Shapes | None = None
        self.dark.changed.connect(self._watch_shapes)
        self.layers.changed.connect(self._read_layer)
        self.axes.textEdited.connect(self._axes_edited)
        self.more.changed.connect(self._announce)
        self.missing.changed.connect(self._announce)
        viewer.layers.events.removed.connect(self.more.refresh)
        self._read_layer()

    @property
    def layer(self) -> Image | None:
        layer: Image | None = self.layers.value
        return layer

    @property
    def all_layers(self) -> list[Image]:
        return [] if self.layer is None else [self.layer, *self.more.layers]

    def read(self) -> Request:
        with self.note.reporting():
            if self.layer is None:
                raise InputError("Open an image first, or try File → Open Sample → GR2R.", "image")
            stacks = [self._stack(layer) for layer in self.all_layers]
            dark = self._dark(stacks[0])
        origin = _ASSUMED if self._origin is None else self._origin and f" ({self._origin})"
        self.note.say(describe_axes(stacks[0].axes, stacks[0].shape) + origin)
        return Request(list(map(Source, stacks)), dark=dark)

    def read_if_valid(self) -> Request | None:
        with suppress(InputError):
            return None if self.layer is None else self.read()
        return None

    def choose(self, layer: Image, axes: str) -> None:
        self.layers.value = layer
        if axes != self.axes.text():
            self.axes.setText(axes)
            self._axes_edited()

    def detach(self) -> None:
        self.layers.detach()
        self.missing.detach()
        self.dark.detach()
        if self._shapes is not None:
            self._shapes.events.data.disconnect(self._redrawn)
        self._viewer.layers.events.removed.disconnect(self.more.refresh)

    def _stack(self, layer: Image) -> Stack:
        axes, origin = axes_of(layer)
        typed = self.axes.text().strip()
        if layer == self.layer or (origin is None and len(axes) == len(typed)):
            axes = typed
        choice = self.missing.value
        mask = mask_of(choice, layer) if isinstance(choice, Labels) else choice == _KEEP or None
        painted = name_of(choice) if isinstance(choice, Labels) else ""
        stack = replace(Stack.of(finest(layer), axes, mask), name=name_of(layer), mask_name=painted)
        return replace(stack, axes_in_file=axes_in_file(layer, stack.axes))

    def _dark(self, stack: Stack) -> list[Stack] | None:
        if isinstance(choice := self.dark.value, Shapes):
            return regions_of(choice, self.all_layers[0], stack)
        if choice == self.layer:
            raise InputError("The background cannot be the image itself; choose another.", "dark")
        frames = dark_stacks(finest(choice), stack.axes) if isinstance(choice, Image) else None
        return frames and [replace(each, name=name_of(choice)) for each in frames]

    def _watch_shapes(self, choice: object) -> None:
        if self._shapes is not None:
            self._shapes.events.data.disconnect(self._redrawn)
        self._shapes = choice if isinstance(choice, Shapes) else None
        if self._shapes is not None:
            self._shapes.events.data.connect(self._redrawn)
        self._announce()

    def _redrawn(self, event: Any) -> None:
        if self.isEnabled() and str(event.action).endswith("ed"):  # not while it is being drawn
            self._announce()

    def _read_layer(self, *_: object) -> None:
        axes, self._origin = ("", "") if self.layer is None else axes_of(self.layer)
        self.axes.setText(axes)
        self.more.refresh()
        self._announce()

    def _axes_edited(self) -> None:
        self._origin = ""
        self._announce()

    def _announce(self, *_: object) -> None:
        with suppress(InputError):
            self.read()
        if self.layer is None:
            self.note.say(self.note.text())
        self.changed.emit()
