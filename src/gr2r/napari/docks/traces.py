"""The Traces dock: regions of a result through its frames, raw and denoised."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox, QPushButton

from gr2r.findings import by_name
from gr2r.measurement.traces import Traces, apart, frame_axis
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Activity, Found, Saved
from gr2r.napari.background.worker import Worker
from gr2r.napari.docks.regions_dock import RegionsDock
from gr2r.napari.layers.regions import disc_at, labels_of
from gr2r.napari.layers.results import Kept, activity_layers, chosen_layers
from gr2r.napari.widgets.dialogs import ask_where_to_save
from gr2r.napari.widgets.layer_menu import LayerMenu
from gr2r.napari.widgets.trace_plot import TracePlot
from gr2r.runs.progress import Progress

_CURSOR = "under the cursor"
# What can be plotted, with the share of the neuropil that it takes off (Chen et al., 2013).
_QUANTITIES = {"mean": 0.0, "ΔF/F": 0.0, "ΔF/F less neuropil": 0.7}
_TIPS = (
    "The mean grey level, or its change over a running baseline. The last choice first takes off "
    "0.7 of the light around the region, in the exported table too.",
    "Add a layer that shows where the film changes, to draw regions on.",
    "Measure all regions of a Labels or Shapes layer in all frames, and save the table.",
)
_SHOWN = 600  # frames
_LOST = "{} region(s) lie off the denoised image or under others, and are left out."
_VOLUMES = "These labels go through several slices, so each is one volume; see Measure."
_BY_FRAME = (
    "It is marked in {} of them. A label goes on from one frame to the next, so all count only "
    "where they are painted; for whole traces, paint each in one frame."
)


class TracesDock(RegionsDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        menu = LayerMenu(napari_viewer, kinds=(Labels, Shapes), fixed=(_CURSOR,), follows_any=True)
        super().__init__(napari_viewer, QPushButton("Export CSV…"), menu)
        self.label, self.quantity, self.plot = QComboBox(), QComboBox(), TracePlot()
        self.activity = QPushButton("Activity")
        self.quantity.addItems(list(_QUANTITIES))
        for widget, tip in zip((self.quantity, self.activity, self.button), _TIPS, strict=True):
            widget.setToolTip(f"<p>{tip}</p>")
        self._locked += [self.activity]
        self.traces: Traces | None = None
        self._frames, self._cursor = range(0), tuple[float, ...]()
        self._lost = 0
        self._measurer = Worker(self, self._measured, self._draw)
        # A stroke of the brush, or a move of the mouse, leads to one measurement.
        self._delay = QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.setInterval(150)
        self._delay.timeout.connect(self._measure_anew)

        self.label.currentIndexChanged.connect(self._draw)
        self.channel.currentIndexChanged.connect(self._draw)
        self.quantity.currentIndexChanged.connect(self._forget)
        self.activity.clicked.connect(self._map_activity)
        self.plot.now.sigDragged.connect(self._go_to_line)
        self._listen(
            (napari_viewer.dims.events.current_step, self._follow_frame),
            (napari_viewer.cursor.events.position, self._follow_cursor),
        )
        controls = [self.label, self.channel, self.quantity, self.activity, self.button]
        self.lay_out("Regions", controls, self.plot)

    @property
    def measuring(self) -> bool:
        return self._delay.isActive() or self._measurer.busy

    @property
    def _neuropil(self) -> float:
        return _QUANTITIES[self.quantity.currentText()]

    def adopt(self, kept: Kept | None) -> None:
        self._cursor = self._cursor if kept is self.kept else ()
        super().adopt(kept)

    def _close(self) -> None:
        super()._close()
        self._delay.stop()
        self._measurer.abandon()
        self.traces = None

    def _forget(self, *_: object) -> None:
        self._measurer.abandon()
        self.traces = None
        self._delay.start()

    def _follow_cursor(self, *_: object) -> None:
        if (image := self._image()) is None or not self.kept or self.busy:
            return
        point, stack = (
            self._point(image, self._viewer.cursor.position),
            self.kept.result.denoised,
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
            self._measurer.start(
                jobs.find_regions(kept.scaled_as(image), self._labels(kept, image), self._neuropil)
            )

    def _labels(self, kept: Kept, image: Image) -> Callable[[], Any]:
        stack, layer = kept.result.denoised, self.regions.value
        if layer == _CURSOR:
            return disc_at(self._cursor, stack)
        return labels_of(layer, image, stack, kept.axis, frame_axis(stack))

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
        axis = frame_axis(self.kept.result.denoised)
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
        if relative := self.quantity.currentIndex() > 0:
            shown = self.traces.relative(label, channel)[:, frames.start : frames.stop]
        self.plot.name_axes("ΔF/F" if relative else "mean", self.traces.interval)
        self.plot.draw(frames, *(shown if relative else values))
        told, cautions = "measuring…", []
        if not self._measurer.busy:
            told, known = _comparison(values), int(np.isfinite(values[0]).sum())
            if self.traces.reaches_floor(label, channel):
                told += " The raw one is too high where it was cut off at a floor."
            if self.traces.axis is None and self.kept.result.denoised.length("Z") > 1:
                cautions.append(_VOLUMES)
            if self.traces.by_frame and known < len(frames):
                cautions.append(_BY_FRAME.format(known))
        cautions += [by_name(each, self.kept.channel_names) for each in self.kept.result.doubts]
        cautions += [_LOST.format(self._lost)] * (self._lost > 0)
        told = " ".join([f"{self.kept.channel_names[channel]}: {told}", *cautions])
        self.note.say(told, "warning" if cautions else "plain")

    def _run(self) -> None:
        if (kept := self.kept) is None or (image := self._image()) is None:
            return
        if path := ask_where_to_save(self, "Export traces", "traces.csv", "Tables"):
            self._work(
                jobs.export_traces(
                    kept.scaled_as(image), self._labels(kept, image), self._neuropil, path
                )
            )

    def _map_activity(self) -> None:
        if self.kept:
            self._work(jobs.map_activity(self.kept.result))

    def _receive(self, message: object) -> None:
        match message:
            case Progress():
                self.progress.show_status(message)
            case Saved(path):
                self.note.say(f"Saved {path.name}.")
            case Activity(pixels, result) if (kept := self.kept) and kept.result is result:
                for layer in activity_layers(kept, chosen_layers(self._viewer, kept), pixels):
                    self._viewer.add_layer(layer)
            case Exception():
                self.note.say(str(message), "error")


def _comparison(values: Any) -> str:
    if not np.isfinite(values).any():
        return "in these frames the region has no measured pixel."
    if count := int(apart(*values).sum()):
        return f"in {count} of these frames the traces part by more than the noise allows (red)."
    return "in these frames the traces agree within the noise."
