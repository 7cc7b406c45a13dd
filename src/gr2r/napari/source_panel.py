"""Which layer to denoise, and what its axes are."""

from contextlib import suppress

from napari import Viewer
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QLineEdit

from gr2r.errors import InputError
from gr2r.napari.forms import Form, Note
from gr2r.napari.layer_menu import LayerMenu
from gr2r.napari.layers import axes_of, finest
from gr2r.stacks.axes import describe_axes
from gr2r.stacks.stack import Stack

_AXES_TIP = (
    "One letter for each axis of the layer, in order: T time, Z depth, C channel, Y, X, and S for "
    "separate wells or positions. Each channel gets its own noise model and network."
)


class SourcePanel(Form):
    changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.layers = LayerMenu(viewer, follows=(None, "simulated"))
        self.axes, self.note = QLineEdit(), Note()
        self.add("Layer", self.layers.native, "The noisy image, as the detector recorded it.")
        self.add("Axes", self.axes, _AXES_TIP)
        self.rows.addRow(self.note)
        self._origin = ""
        self.layers.changed.connect(self._read_layer)
        self.axes.textEdited.connect(self._axes_edited)
        self._read_layer()

    @property
    def layer(self) -> Image | None:
        return self.layers.value

    def stack(self) -> Stack:
        with self.note.reporting():
            if self.layer is None:
                raise InputError("Open an image first, or try File → Open Sample → GR2R.", "image")
            stack = Stack.of(finest(self.layer), self.axes.text())
        origin = f" ({self._origin})" if self._origin else ""
        hint = ". If an axis holds channels, name it C." if self._origin == "assumed" else ""
        self.note.say(describe_axes(stack.axes, stack.shape) + origin + hint)
        return stack

    def _read_layer(self, *_: object) -> None:
        axes, self._origin = ("", "") if self.layer is None else axes_of(self.layer)
        self.axes.setText(axes)
        self._announce()

    def _axes_edited(self) -> None:
        self._origin = ""
        self._announce()

    def _announce(self) -> None:
        with suppress(InputError):
            self.stack()
        if self.layer is None:
            self.note.say(self.note.text())
        self.changed.emit()
