"""The Traces dock: regions of a result through its frames, raw and denoised."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QSize, QTimer
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QVBoxLayout

from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Found, Saved
from gr2r.napari.background.worker import Worker
from gr2r.napari.docks.working import WorkingDock
from gr2r.napari.layers.regions import disc_at, labels_of
from gr2r.napari.layers.results import Kept, chosen_layers, selected_result
from gr2r.napari.widgets.dialogs import ask_where_to_save
from gr2r.napari.widgets.forms import Note, narrow
from gr2r.napari.widgets.layer_menu import LayerMenu
from gr2r.napari.widgets.trace_plot import TracePlot
from gr2r.runs.progress import Progress
from gr2r.runs.traces import Traces, apart, frame_axis

_CURSOR = "under the cursor"
_SHOWN = 600  # frames
_LOST = "{} region(s) lie off the denoised image or under others, and are left out."
_BY_FRAME = (
    "It is marked in {} of them. A label goes on from one frame to the next, so all count only "
    "where they are painted; for whole traces, paint each in one frame."
)


class TracesDock(WorkingDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(QPushButton("Export CSV…"))
        self._viewer, self.placed = napari_viewer, False
        self.regions = LayerMenu(
            napari_viewer, kinds=(Labels, Shapes), fixed=(_CURSOR,), follows_any=True
        )
        self.label, self.channel, self.plot, self.note = (
            QComboBox(),
            QComboBox(),
            TracePlot(),
            Note(),
        )
        self.button.setToolTip(
            "<p>Measure all regions of a Labels or Shapes layer in all frames, and save the "
            "table.</p>"
        )
        row, column = QHBoxLayout(), QVBoxLayout(self)
        row.addWidget(QLabel("Regions"))
        for menu in (self.regions.native, self.label, self.channel):
            narrow(menu)
            row.addWidget(menu, 1)
        row.addWidget(self.button)
        column.addLayout(row)
        column.setContentsMargins(6, 2, 6, 2)
        for part in (self.plot, self.note, self.progress):
            column.addWidget(part, int(part is self.plot))
        self._locked += [self.regions.native]
        self.kept: Kept | None = None
        self.traces: Traces | None = None
        self._frames, self._cursor = range(0), tuple[float, ...]()
        self._watched: list[Any] = []
        self._step: object = None
        self._lost = 0
        self._measurer = Worker(self, self._measured, self._draw)
        # A stroke of the brush, or a move of the mouse, leads to one measurement.
        self._delay = QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.setInterval(150)
        self._delay.timeout.connect(self._measure_anew)

        self.regions.changed.connect(self._watch_regions)
        self.label.currentIndexChanged.connect(self._draw)
        self.channel.currentIndexChanged.connect(self._draw)
        self.plot.now.sigDragged.connect(self._go_to_line)
        self._listen(
            (napari_viewer.layers.selection.events.changed, self._follow_selection),
            (napari_viewer.layers.events.removed, self._follow_selection),
            (napari_viewer.dims.events.current_step, self._follow_frame),
            (napari_viewer.cursor.events.position, self._follow_cursor),
        )
        self._watch_regions()
        self._follow_selection()

    @property
    def measuring(self) -> bool:
        return self._delay.isActive() or self._measurer.busy

    def sizeHint(self) -> QSize:
        return QSize(600, 220)

    def adopt(self, kept: Kept | None) -> None:
        if kept is not self.kept:
            self.kept, self._cursor = kept, ()
            self.channel.clear()
            self.channel.addItems(kept.channel_names if kept else ())
            self.channel.setVisible(self.channel.count() > 1)
            self._forget()

    def _close(self) -> None:
        super()._close()
        self._delay.stop()
        self._measurer.abandon()
        self.regions.detach()
        self.kept = self.traces = None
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
        if not isinstance(layer, str):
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

    def _forget(self, *_: object) -> None:
        self._measurer.abandon()
        self.traces = None
        self._delay.start()

    def _image(self) -> Image | None:
        layers = chosen_layers(self._viewer, self.kept).values() if self.kept else ()
        return next(iter(layers), None)

    def _follow_cursor(self, *_: object) -> None:
        if (image := self._image()) is None or not self.kept or self.busy:
            return
        point, stack = (
            self._point(image, self._viewer.cursor.position),
            self.kept.result.source.stack,
        )
        if not all(0 <= point[stack.axes.index(axis)] < stack.length(axis) for axis in "YX"):
            return
        if self.regions.value == _CURSOR:
            # napari moves the cursor along with the slider.
            place = tuple(0 if axis == frame_axis(stack) else at for axis, at in enumerate(point))
            if place != self._cursor:
                self._cursor = place
                self._forget()
        elif self.traces and (label := self.traces.label_at(point)):
            self.label.setCurrentIndex(self.label.findData(label))

    def _point(self, image: Image, world: Any) -> Any:
        """In the stack."""
        assert self.kept is not None
        return tuple(np.round(self.kept.axis.in_stack(image, world)).astype(int).tolist())

    def _measure_anew(self) -> None:
        self.button.setEnabled(self.busy)
        image, kept, layer = self._image(), self.kept, self.regions.value
        if kept is None or image is None:
            self._say("Select a denoised layer.")
        elif layer == _CURSOR and not self._cursor:
            self._say("Rest the mouse on a cell, or add a Labels or Shapes layer and mark some.")
        else:
            self._measurer.start(jobs.find_regions(kept.result, self._labels(kept, image)))

    def _labels(self, kept: Kept, image: Image) -> Callable[[], Any]:
        stack, layer = kept.result.source.stack, self.regions.value
        if layer == _CURSOR:
            return disc_at(self._cursor, stack)
        return labels_of(layer, image, stack, kept.axis)

    def _say(self, text: str) -> None:
        self.plot.clear()
        self.label.hide()
        self.note.say(text)

    def _measured(self, message: object) -> None:
        if isinstance(message, Found):
            before, self.traces, self._frames = self.label.currentData(), message.traces, range(0)
            self._lost = message.marked - len(self.traces.labels)
            self.label.clear()
            for label in self.traces.labels.tolist():
                self.label.addItem(f"region {label}", label)
            wanted = getattr(self.regions.value, "selected_label", before)
            found = self.label.findData(wanted)
            self.label.setCurrentIndex(found if found >= 0 else self.label.count() - 1)
            self.label.setVisible(self.regions.value != _CURSOR)
            # The cursor leaves its cell on the way to the button.
            self.button.setEnabled(self.regions.value != _CURSOR)
            self._follow_frame()
        elif isinstance(message, Exception):
            self._say(str(message))
        else:
            self._draw()

    def _frame(self) -> tuple[int, int | None]:
        """That in view, and the stack's axis for it."""
        if (image := self._image()) is None or self.kept is None:
            return 0, None
        axis = frame_axis(self.kept.result.source.stack)
        return 0 if axis is None else self._point(image, self._viewer.dims.point)[axis], axis

    def _follow_frame(self, *_: object) -> None:
        if not (traces := self.traces):
            return
        frame, margin = min(max(self._frame()[0], 0), traces.frames - 1), _SHOWN // 10
        if (
            frame
            not in self._frames[
                margin * (self._frames.start > 0) : len(self._frames)
                - margin * (self._frames.stop < traces.frames)
            ]
        ):
            first = max(min(frame - _SHOWN // 2, traces.frames - _SHOWN), 0)
            self._frames = range(first, min(first + _SHOWN, traces.frames))
            self._measurer.start(jobs.measure_traces(traces, self._frames, frame))
            self._draw()
        self.plot.now.setValue(frame)

    def _go_to_line(self, *_: object) -> None:
        if (
            (image := self._image()) is not None
            and self.kept
            and (axis := self._frame()[1]) is not None
        ):
            point = list(self._point(image, self._viewer.dims.point))
            point[axis] = round(self.plot.now.value())
            world = image.data_to_world(self.kept.axis.removed(point)[: image.ndim])
            self._viewer.dims.set_point(range(-image.ndim, 0), world)

    def _draw(self, *_: object) -> None:
        label, channel, frames = (
            self.label.currentIndex(),
            self.channel.currentIndex(),
            self._frames,
        )
        if not (self.traces and frames and self.kept) or min(label, channel) < 0:
            return
        values = self.traces.values[:, label, channel, frames.start : frames.stop]
        self.plot.draw(frames, *values)
        told, cautions = "measuring…", []
        if not self._measurer.busy:
            told, known = _comparison(values), int(np.isfinite(values[0]).sum())
            if self.traces.reaches_floor(label, channel):
                told += " The raw one is too high where it was cut off at a floor."
            if self.traces.by_frame and known < len(frames):
                cautions.append(_BY_FRAME.format(known))
        cautions += [_LOST.format(self._lost)] * (self._lost > 0)
        told = " ".join([f"{self.kept.channel_names[channel]}: {told}", *cautions])
        self.note.say(told, "warning" if cautions else "plain")

    def _run(self) -> None:
        if (kept := self.kept) is None or (image := self._image()) is None:
            return
        if path := ask_where_to_save(self, "Export traces", "traces.csv", "Tables"):
            self._work(jobs.export_traces(kept.result, self._labels(kept, image), path))

    def _receive(self, message: object) -> None:
        match message:
            case Progress():
                self.progress.show_status(message)
            case Saved(path):
                self.note.say(f"Saved {path.name}.")
            case _:
                self.note.say(str(message), "error")


def _comparison(values: Any) -> str:
    if not np.isfinite(values).any():
        return "in these frames the region has no measured pixel."
    if count := int(apart(*values).sum()):
        return f"in {count} of these frames the traces part by more than the noise allows (red)."
    return "in these frames the traces agree within the noise."
