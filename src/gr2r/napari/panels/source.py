"""Which layers to denoise, what their axes are, and which of their pixels are missing."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari import Viewer
from napari.layers import Image, Labels, Shapes
from psygnal import Signal

from gr2r.calibration.measure import dark_stacks
from gr2r.errors import InputError
from gr2r.files.output import in_bytes
from gr2r.napari.layers.channels import ChannelAxis, siblings_of
from gr2r.napari.layers.metadata import (
    axes_in_file,
    axes_of,
    files_behind,
    finest,
    layout_known,
    name_of,
    role_of,
    scaled_like,
)
from gr2r.napari.layers.regions import mask_of, regions_of
from gr2r.napari.widgets.axes_field import AxesField
from gr2r.napari.widgets.forms import Form, Note
from gr2r.napari.widgets.layer_menu import RAW, LayerMenu, MoreLayers
from gr2r.runs.request import LARGE, Request
from gr2r.runs.sources import Source, already_denoised
from gr2r.stacks.axes import describe_axes, resolve_axes
from gr2r.stacks.stack import Stack

_FIND, _KEEP = "find them", "none: keep every pixel"
_ASSUMED = " (assumed). Click the axes to name them. Planes help each other along T or Z."
_AXES_TIP = (
    "One letter for each axis of the layer, in order: T time, Z depth, C channel, Y, X, and S for "
    "separate wells or positions. Each channel is denoised separately."
)
_MORE_TIP = (
    "The layer's other channels are found, and each is denoised separately. More "
    "images from the same detector, of any sizes, train one model together."
)
_MISSING_TIP = (
    "Hot, dead and empty (NaN) pixels and dropped lines are found and filled from their "
    "surroundings. To mark more, paint them in a Labels layer and choose it here. Wide gaps stay "
    "empty."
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
        self.axes, self.note = AxesField(), Note()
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
        self.axes.edited.connect(self._axes_edited)
        self.more.changed.connect(self._announce)
        self.missing.changed.connect(self._announce)
        self._events = viewer.layers.events.inserted, viewer.layers.events.removed
        for emitter in self._events:
            emitter.connect(self._list_changed)
        self._read_layer()

    @property
    def layer(self) -> Image | None:
        layer: Image | None = self.layers.value
        return layer

    @property
    def images(self) -> list[list[Image]]:
        return self.images_for(None)

    def images_for(self, channels: int | None) -> list[list[Image]]:
        """The layers of each, for a model of so many `channels`."""
        return self.more.images(channels != 1 and "C" not in self.axes.text().upper())

    def read(self, channels: int | None = None) -> Request:
        with self.note.reporting():
            if self.layer is None:
                raise InputError("Open an image first, or try File → Open Sample → GR2R.", "image")
            sources = [self._source(layers) for layers in self.images_for(channels)]
            dark = self._dark(stack := sources[0].stack, self.images_for(channels)[0])
        origin = _ASSUMED if self._origin is None else self._origin and f" ({self._origin})"
        size = in_bytes(4 * math.prod(stack.shape))
        large = f"\nIts result takes {size}, and is computed as you browse."
        self.note.say(
            describe_axes(stack.axes, stack.shape)
            + origin
            + large * (math.prod(stack.shape) > LARGE)
        )
        return Request(sources, dark=dark)

    def read_if_valid(self) -> Request | None:
        with suppress(InputError):
            return None if self.layer is None else self.read()
        return None

    def channel_names(self, source: Source) -> list[str]:
        """Return what to call each channel of the first source."""
        layers, count = self.images[0], source.stack.channels
        if len(layers) == count:
            return [each.name for each in layers]
        named = source.layout.channels if source.layout else ()
        return list(named) or [f"Channel {index}" for index in range(count)]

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
        for emitter in self._events:
            emitter.disconnect(self._list_changed)

    def _source(self, layers: list[Image]) -> Source:
        for layer in (each for each in layers if role_of(each) == "result"):
            raise already_denoised(layer.name)
        (axes, origin), typed = axes_of(layers[0]), self.axes.text().strip()
        if self.layer in layers or (origin is None and len(axes) == len(typed)):
            axes = typed
        channels = ChannelAxis.of(
            layers, axes := resolve_axes(axes, tuple(finest(layers[0]).shape))
        )
        choice = self.missing.value
        mask = (
            mask_of(choice, layers[0], channels)
            if isinstance(choice, Labels)
            else choice == _KEEP or None
        )
        pixels, axes = channels.joined(layers), "".join(channels.added(axes, "C"))
        layout = scaled_like(layout_known(layers, tuple(pixels.shape), axes), layers[0])
        stack = replace(
            Stack.of(pixels, axes, mask, layout.chunk, layout.holes),
            name=name_of(*layers),
            mask_name=name_of(choice) if isinstance(choice, Labels) else "",
            axes_in_file=axes_in_file(layers[0], axes),
        )
        if layout.is_result:
            raise already_denoised(layers[0].name)
        return Source(stack, layout, origin is None and self._origin is None, files_behind(*layers))

    def _dark(self, stack: Stack, layers: list[Image]) -> list[Stack] | None:
        if isinstance(choice := self.dark.value, Shapes):
            return regions_of(
                choice, layers[0], stack, ChannelAxis.of(layers, stack.axes.replace("C", ""))
            )
        if choice in layers:
            raise InputError("The background cannot be the image itself; choose another.", "dark")
        if not isinstance(choice, Image):
            return None
        images = [each for each in self._viewer.layers if isinstance(each, Image)]
        dark = siblings_of(choice, images) if len(layers) > 1 else [choice]
        frames = dark_stacks(
            ChannelAxis.of(dark, "S" * (choice.ndim - 2) + "YX").joined(dark), stack.axes
        )
        return frames and [replace(each, name=name_of(*dark)) for each in frames]

    def _list_changed(self, *_: object) -> None:
        if self.more.refresh():
            self._announce()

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
        self.axes.offer_for(axes)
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
