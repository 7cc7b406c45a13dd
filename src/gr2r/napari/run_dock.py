"""What the Denoise and Apply docks share: one job at a time, and its records made into layers."""

import logging
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QPushButton, QWidget

from gr2r.errors import FAULTS, InputError
from gr2r.napari import file_jobs, jobs, records
from gr2r.napari.browsing import slice_in_background
from gr2r.napari.dock import Dock
from gr2r.napari.forms import Note
from gr2r.napari.layers import KEY, layer_like, layout_from, residual_layer, spread_layer
from gr2r.napari.progress_panel import ProgressPanel
from gr2r.napari.report_panel import ReportPanel
from gr2r.napari.source_panel import SourcePanel
from gr2r.napari.worker import Job, Worker
from gr2r.napari.write_panel import WritePanel


class RunDock(Dock):
    def __init__(self, viewer: Viewer, button: QPushButton) -> None:
        super().__init__(button)
        self._viewer, self._title = viewer, button.text()
        self.source, self.progress = SourcePanel(viewer), ProgressPanel()
        self.verdict, self.report, self.writing = Note(), ReportPanel(), WritePanel()
        self._locked: list[QWidget] = [self.source, self.report, self.writing]
        self._worker = Worker(self, self._receive, self._finish)
        self._controls = records.Controls()
        self._layers: list[Image] = []
        self._warnings: dict[str, None] = {}
        self._done = self._if_stopped = ""
        self._result: tuple[Image, records.Finished] | None = None
        # On a small screen the verdict may be below the fold, once the layout has settled.
        self._reveal = QTimer(self)
        self._reveal.setSingleShot(True)
        self._reveal.setInterval(50)
        self._reveal.timeout.connect(self._scroll_to_verdict)

        self.button.clicked.connect(self._run_or_stop)
        self.report.residual.clicked.connect(self._subtract)
        self.report.save.clicked.connect(self._save_report)
        self.writing.button.clicked.connect(self._write_out)
        viewer.layers.events.removing.connect(self._activate_canvas)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def _close(self) -> None:
        self._worker.abandon()
        self._finish()
        self.source.detach()
        self._viewer.layers.events.removing.disconnect(self._activate_canvas)

    def _run(self) -> None:
        """What the primary button starts. Each panel shows bad input beside its own field."""
        raise NotImplementedError

    def _run_or_stop(self) -> None:
        if self.busy:
            self._stop()
        else:
            with suppress(InputError):
                self._run()

    def _stop(self) -> None:
        if not self.busy:
            return
        self._controls.stop.set()
        self._tell(self._warnings, self._if_stopped)
        # Such work has no steps between which to stop, and nothing to keep.
        if self.progress.indefinite:
            self._worker.abandon()
            self._finish()

    def _subtract(self) -> None:
        if self.report.assessed:
            self._controls = records.Controls()
            self._continue(jobs.residual(self.report.assessed, self._controls))

    def _save_report(self) -> None:
        if self.report.assessed and (path := self.report.ask_where_to_save()):
            self._continue(jobs.save_report(self.report.assessed, path))

    def _write_out(self) -> None:
        if self._result and (path := self.writing.ask_where(self._result[0].name)):
            (layer, result), keep_type = self._result, self.writing.keep_type.isChecked()
            layout, self._controls = layout_from(layer, result.prediction.stack), records.Controls()
            job = file_jobs.write_out(result, path, layout, keep_type, self._controls)
            self._continue(job, self.writing.if_stopped(path))

    def _start(self, job: Job) -> None:
        self._layers, self._warnings = self.source.all_layers, {}
        self.verdict.say("")
        self.report.present(None)
        self._continue(job)

    def _continue(self, job: Job, if_stopped: str = "Stopped.") -> None:
        self._if_stopped = if_stopped
        self._set_running(True)
        self.progress.show_status(records.Status("Starting…"))
        self._worker.start(job)

    def _receive(self, record: object) -> None:
        match record:
            case records.Status():
                self.progress.show_status(record)
            case records.Finished():
                self._add_result(record)
            case records.Timed():
                self.writing.estimate(record.seconds)
            case records.Assessed() if self._result:
                layer, result = self._result
                layer.metadata[KEY]["record"] = record.record
                self._result = layer, replace(result, report=record.report)
                self.report.present(record)
                self._conclude(record.doubts)
            case records.Residual() if self._result:
                self._viewer.add_layer(
                    residual_layer(self._result[0], record.pixels, record.axes, record.top)
                )
            case records.Saved():
                # What was said of the result still holds once it is saved.
                self._tell(
                    self._warnings | dict.fromkeys(record.warnings), f"Saved {record.path.name}."
                )
            case Exception():
                self._report(record)

    def _add_result(self, result: records.Finished) -> None:
        source, axes = self._layers[result.index], result.prediction.stack.axes
        if result.lazy:
            slice_in_background(self._viewer)
        if result.spread is not None:
            self._viewer.add_layer(spread_layer(source, result.spread, axes, result.noise))
        layer = layer_like(source, result.mean, f"{source.name} denoised", "result", axes)
        layer.metadata[KEY] |= {"summary": result.summary, "warnings": result.warnings}
        layer.metadata[KEY]["record"] = result.record
        self._viewer.add_layer(layer)
        # Where layers show through each other, the noise would be added back on the screen.
        if source.blending in ("additive", "minimum") or source.opacity < 1:
            source.visible = False
        self._result, self._done = (layer, result), f"Done: {result.summary}."
        self.report.present(None)
        self.writing.offer(result.mean.shape, result.lazy)
        self._conclude(result.warnings)

    def _conclude(self, warnings: tuple[str, ...]) -> None:
        self._warnings |= dict.fromkeys(warnings)
        self._tell(self._warnings, self._done)

    def _tell(self, warnings: Collection[str], outcome: str) -> None:
        self.verdict.say("\n\n".join([*warnings, outcome]), "warning" if warnings else "plain")

    def _report(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            if not isinstance(error, FAULTS):
                logging.getLogger("gr2r").error("The run failed", exc_info=error)
            cause = str(error).partition("\n")[0] or type(error).__name__
            self.verdict.say(f"The run failed; your layers and models are kept. {cause}", "error")
        elif error.field in ("axes", "mask", "dark") and self._layers and self.source.isVisible():
            self.source.note.say(str(error), "error")
        else:
            self.verdict.say(str(error), "error")

    def _finish(self) -> None:
        self._layers = []
        self.progress.rest()
        self._set_running(False)
        self._reveal.start()

    def _scroll_to_verdict(self) -> None:
        if self.verdict.text():
            for part in filter(QWidget.isVisible, (self.writing, self.verdict)):
                self._scroll_to(part)

    def _set_running(self, running: bool) -> None:
        self.button.setText("Stop" if running else self._title)
        # Before the field in focus is disabled, so that Esc still reaches the dock.
        if running and self.focusWidget() is QApplication.focusWidget():
            self.button.setFocus()
        for panel in self._locked:
            panel.setEnabled(not running)

    def _activate_canvas(self) -> None:
        """napari 0.9 crashes if removing a layer leaves a one-plane layer to be drawn anew.

        It runs the canvas's OpenGL commands in whichever context happens to be current.
        """
        window: QWidget = self
        while parent := window.parentWidget():
            window = parent
        for canvas in window.findChildren(QWidget):
            if canvas.inherits("QOpenGLWidget") and hasattr(canvas, "makeCurrent"):
                canvas.makeCurrent()
