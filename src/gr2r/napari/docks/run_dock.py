"""What the Denoise and Apply docks share: a run's events, made into layers and text."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QPushButton, QWidget

from gr2r.errors import FAULTS, InputError
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Residual, Saved, Timed
from gr2r.napari.background.worker import Job
from gr2r.napari.docks.working import WorkingDock
from gr2r.napari.layers.metadata import KEY, layer_like, layout_from, residual_layer, spread_layer
from gr2r.napari.panels.report import ReportPanel
from gr2r.napari.panels.source import SourcePanel
from gr2r.napari.panels.write import WritePanel
from gr2r.napari.widgets.dialogs import ask_what_to_open, ask_where_to_save
from gr2r.napari.widgets.forms import Note
from gr2r.runs.events import Finished, Predicted, Progress
from gr2r.runs.request import Destination

if TYPE_CHECKING:
    from gr2r.runs.result import Result


class RunDock(WorkingDock):
    def __init__(self, viewer: Viewer, button: QPushButton) -> None:
        super().__init__(button)
        self._viewer, self.source = viewer, SourcePanel(viewer)
        self.verdict, self.report, self.writing = Note(), ReportPanel(), WritePanel()
        self._locked += [self.source, self.report, self.writing]
        self._layers: list[Image] = []
        self._warnings: dict[str, None] = {}
        self._if_stopped = self._model_name = ""
        self._result: tuple[Image, Result] | None = None
        # On a small screen the verdict may be below the fold, once the layout has settled.
        self._reveal = QTimer(self)
        self._reveal.setSingleShot(True)
        self._reveal.setInterval(50)
        self._reveal.timeout.connect(self._scroll_to_verdict)

        self.report.residual.clicked.connect(self._subtract)
        self.report.save.clicked.connect(self._save_report)
        self.writing.button.clicked.connect(self._write_out)
        viewer.layers.events.removing.connect(self._activate_canvas)

    def _close(self) -> None:
        super()._close()
        self.source.detach()
        self._viewer.layers.events.removing.disconnect(self._activate_canvas)

    def _stop(self) -> None:
        if self.busy:
            self._tell(self._warnings, self._if_stopped)
        super()._stop()

    def _load(self) -> None:
        if path := ask_what_to_open(self, "Load a model", ".gr2r", "GR2R models"):
            self._model_name = path.name
            self._start(jobs.load(path))

    def _subtract(self) -> None:
        if self._result:
            self._continue(jobs.residual(self._result[1]))

    def _save_report(self) -> None:
        path = ask_where_to_save(self, "Save the report", "report.html", "Web pages")
        if self._result and path:
            self._continue(jobs.save_report(self._result[1], path))

    def _write_out(self) -> None:
        if self._result and (path := self.writing.ask_where(self._result[0].name)):
            layer, result = self._result
            source = replace(result.source, layout=layout_from(layer, result.source.stack))
            # The dialog has asked before replacing a file, but not an unfinished one.
            destination = Destination(path, self.writing.keep_type.isChecked(), overwrite=True)
            job = jobs.write(replace(result, source=source), destination)
            self._continue(job, self.writing.if_stopped(path))

    def _start(self, job: Job) -> None:
        self._layers, self._warnings = self.source.all_layers, {}
        self.verdict.say("")
        self.report.present(None)
        self._continue(job)

    def _continue(self, job: Job, if_stopped: str = "Stopped.") -> None:
        self._if_stopped = if_stopped
        self._work(job)

    def _receive(self, message: object) -> None:
        match message:
            case Progress():
                self.progress.show_status(message)
            case Predicted(result):
                self._keep(self._add_layers(result), result)
            case Finished(result) if self._result:
                self._keep(self._result[0], result)
            case Timed(seconds):
                self.writing.estimate(seconds)
            case Residual(pixels) if self._result:
                self._viewer.add_layer(residual_layer(*self._result, pixels))
            case Saved(path, found):
                # What was said of the result still holds once it is saved.
                self._tell(self._warnings | dict.fromkeys(map(str, found)), f"Saved {path.name}.")
            case Exception():
                self._report(message)

    def _add_layers(self, result: "Result") -> Image:
        source = self._layers[result.request.sources.index(result.source)]
        if result.request.spread:
            self._viewer.add_layer(spread_layer(source, result))
        name = f"{source.name} denoised"
        layer = layer_like(source, result.planes(), name, "result", result.axes)
        self._viewer.add_layer(layer)
        # Where layers show through each other, the noise would be added back on the screen.
        if source.blending in ("additive", "minimum") or source.opacity < 1:
            source.visible = False
        self.writing.offer(result.source.stack.shape, lazy=not result.block)
        return layer

    def _keep(self, layer: Image, result: "Result") -> None:
        self._result, summary = (layer, result), result.summary
        ours = {"summary": summary, "findings": result.findings, "warnings": result.warnings}
        layer.metadata[KEY] |= ours | {"record": result.record.plain()}
        # The assessment's own notes stay folded away in the report.
        shown = (f for f in result.findings if f.severity != "note" or not result.report)
        self._warnings |= dict.fromkeys(map(str, shown))
        if result.report:
            from gr2r.assessment.report import reasons

            for reason in reasons(result.report):  # the grade gives it
                self._warnings.pop(str(reason), None)
        self.report.present(result if result.report else None, self._warnings)
        self._tell(self._warnings, f"Done: {summary}.")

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
        super()._finish()
        self._layers = []
        self._reveal.start()

    def _scroll_to_verdict(self) -> None:
        if self.verdict.text():
            for part in filter(QWidget.isVisible, (self.writing, self.verdict)):
                self._scroll_to(part)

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
