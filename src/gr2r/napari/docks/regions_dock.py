"""What the Traces and Measure docks share: the selected result, a channel, and a layer of marks."""

from typing import Any

from napari import Viewer
from napari.layers import Image, Labels
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from gr2r.napari.docks.working import WorkingDock
from gr2r.napari.layers.results import Kept, chosen_layers, selected_result
from gr2r.napari.widgets.forms import Note, narrow
from gr2r.napari.widgets.layer_menu import LayerMenu


class RegionsDock(WorkingDock):
    """A wide dock: a row of controls over a plot or a table."""

    def __init__(self, viewer: Viewer, button: QPushButton, regions: LayerMenu) -> None:
        super().__init__(button)
        self._viewer, self.placed, self.regions = viewer, False, regions
        self.channel, self.note = QComboBox(), Note()
        self.channel.hide()
        self._locked += [regions.native]
        self.kept: Kept | None = None
        self._watched: list[Any] = []
        self._step: object = None

    def lay_out(self, title: str, controls: list[QWidget], view: QWidget) -> None:
        """Arrange the dock, and begin to follow the viewer."""
        row, column, layers = QHBoxLayout(), QVBoxLayout(self), self._viewer.layers
        row.addWidget(QLabel(title))
        for part in (self.regions.native, *controls):
            if menu := isinstance(part, QComboBox):
                narrow(part)
            row.addWidget(part, int(menu))
        column.addLayout(row)
        column.setContentsMargins(6, 2, 6, 2)
        for part in (view, self.note, self.progress):
            column.addWidget(part, int(part is view))
        self.regions.changed.connect(self._watch_regions)
        self._listen(
            (layers.selection.events.changed, self._follow_selection),
            (layers.events.removed, self._follow_selection),
        )
        self._watch_regions()
        self._follow_selection()

    def sizeHint(self) -> QSize:
        return QSize(600, 220)

    def adopt(self, kept: Kept | None) -> None:
        """Work on this result from now on."""
        if kept is not self.kept:
            self.kept = kept
            self.channel.clear()
            self.channel.addItems(kept.channel_names if kept else ())
            self.channel.setVisible(self.channel.count() > 1)
            self._forget()

    def _forget(self, *_: object) -> None:
        """Drop what was measured, as the result or the marks have changed."""

    def _image(self) -> Image | None:
        layers = chosen_layers(self._viewer, self.kept).values() if self.kept else ()
        return next(iter(layers), None)

    def _close(self) -> None:
        super()._close()
        self.regions.detach()
        self.kept = None
        for emitter, slot in self._watched:
            emitter.disconnect(slot)

    def _follow_selection(self, *_: object) -> None:
        self.adopt(kept := selected_result(self._viewer, self.kept))
        if kept and len(own := kept.among(self._viewer.layers.selection)) == 1 < len(kept.layers):
            self.channel.setCurrentIndex(*own)

    def _watch_regions(self, *_: object) -> None:
        for emitter, slot in self._watched:
            emitter.disconnect(slot)
        layer, self._watched = self.regions.value, []
        if not isinstance(layer, str | None):
            self._watched = [(layer.events.data, self._forget)]
        if isinstance(layer, Labels):
            self._watched += [
                (layer.events.paint, self._forget),
                (layer.events.set_data, self._redrawn),
            ]
        self._step = self._viewer.dims.current_step
        for emitter, slot in self._watched:
            emitter.connect(slot)
        self._forget()

    def _redrawn(self, *_: object) -> None:
        """Undo has no event of its own; it redraws the slice that is in view."""
        before, self._step = self._step, self._viewer.dims.current_step
        if before == self._step:
            self._forget()
