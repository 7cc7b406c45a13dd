"""A dock that shows the result of the selected layer, and acts on it."""

from contextlib import suppress

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QMainWindow, QPushButton, QWidget

from gr2r.errors import InputError
from gr2r.files.formats import SUFFIXES
from gr2r.findings import Finding, by_name
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Deconvolved, Residual, Saved, Timed, WithRaw
from gr2r.napari.background.worker import Job
from gr2r.napari.docks.working import WorkingDock
from gr2r.napari.layers.channels import ChannelAxis, siblings_of
from gr2r.napari.layers.comparison import compare, compared, end_comparison
from gr2r.napari.layers.metadata import axes_of, role_of
from gr2r.napari.layers.results import (
    Kept,
    add_deconvolved,
    chosen_layers,
    removed_layers,
    results_in,
    selected_result,
    updated,
)
from gr2r.napari.panels.grades import Remedy
from gr2r.napari.panels.report import ReportPanel
from gr2r.napari.widgets.dialogs import ask_what_to_open, ask_where_to_save
from gr2r.napari.widgets.forms import Note
from gr2r.napari.widgets.layer_menu import RAW
from gr2r.runs.events import Assessed, Finished
from gr2r.runs.progress import Progress
from gr2r.runs.request import Destination


class ResultDock(WorkingDock):
    def __init__(self, viewer: Viewer, button: QPushButton) -> None:
        super().__init__(button)
        self._viewer, self.verdict, self.report = viewer, Note(), ReportPanel()
        self.writing, self._if_stopped = self.report.writing, ""
        report = self.report
        self._locked += [report.headline, report.assess, report.residual, report.save, self.writing]
        self._locked += [report.find_raw]
        self.shown: Kept | None = None
        self._at_work: Kept | None = None
        """What the job in hand is about, whatever is selected meanwhile."""
        # Once napari has finished with its list, which must not be changed from within.
        self._tidy = QTimer(self)
        self._tidy.setSingleShot(True)
        self._tidy.timeout.connect(self._drop_comparisons)

        report.assess.clicked.connect(self._assess)
        report.compare.clicked.connect(self._compare)
        report.residual.clicked.connect(self._subtract)
        report.traces.clicked.connect(lambda: self._open_below("Traces"))
        report.measure.clicked.connect(lambda: self._open_below("Measure"))
        report.find_raw.clicked.connect(self._find_raw)
        report.save.clicked.connect(self._save_report)
        self.writing.button.clicked.connect(self._write_out)
        layers = viewer.layers
        self._listen(
            (layers.selection.events.changed, self._follow_selection),
            (layers.events.removed, self._layer_removed),
            (updated, self._follow_selection),
            (layers.events.renamed, self._follow_selection),
            (layers.events.removing, self._activate_canvas),
        )

    def _close(self) -> None:
        super()._close()
        self.shown = None

    def _stop(self) -> None:
        if self.busy:
            self.verdict.say(self._if_stopped)
        super()._stop()

    def _continue(self, job: Job, if_stopped: str = "Stopped.") -> None:
        self._if_stopped, self._at_work = if_stopped, self.shown
        self.verdict.say("")
        self._work(job)

    def _finish(self) -> None:
        super()._finish()
        self._at_work = None

    def _receive(self, message: object) -> None:
        match message, self._at_work:
            case Progress() as status, _:
                self.progress.show_status(status)
            case Assessed(result) | Finished(result) | WithRaw(result), Kept() as kept:
                kept.update(result)
            case Deconvolved(result), Kept() as kept:
                end_comparison(self._viewer)
                add_deconvolved(self._viewer, kept, result)
                self._scroll_to_top()
            case Timed(seconds), Kept() as kept:
                kept.seconds = seconds
                self._follow_selection()
            case Residual(pixels), Kept() as kept:
                layers = removed_layers(kept, chosen_layers(self._viewer, kept), pixels)
                for layer in layers:
                    self._viewer.add_layer(layer)
                if len(layers) > 1:
                    self._viewer.reset_view()
            case Saved(path, found), kept:
                told = [by_name(each, kept.channel_names if kept else ()) for each in found]
                self.verdict.say(
                    "\n\n".join([*told, f"Saved {path.name}."]), "warning" if found else "plain"
                )

    def _remedy(self, finding: Finding) -> Remedy | None:
        """A setting of this dock that answers it."""
        return None

    def _present(self) -> None:
        self.report.present(self.shown, self._remedy)
        self._follow_selection()

    def _follow_selection(self, *_: object) -> None:
        viewer, before = self._viewer, self.shown
        self.shown = kept = selected_result(viewer, before)
        if kept is not before or (kept and kept.result is not self.report.result):
            if not self._running:
                self.verdict.say("")
            self._present()
        elif kept:
            names = [each.name for each in chosen_layers(viewer, kept).values()]
            self.report.title.say(", ".join(names))
            self.report.compare.setText("Result only" if compared(viewer, kept) else "Compare")
            self.writing.offer(kept, len(names))

    def _layer_removed(self, *_: object) -> None:
        self._follow_selection()
        if not (self._running or len(self._viewer.layers)):
            self.verdict.say("")
        self._tidy.start()

    def _drop_comparisons(self) -> None:
        viewer = self._viewer
        whole = (
            len(compared(viewer, kept)) == len(kept.among(viewer.layers))
            for kept in results_in(viewer)
        )
        if not any(whole):
            end_comparison(self._viewer)
            self._follow_selection()

    def _assess(self) -> None:
        if self.shown and self.shown.computed:
            self._continue(jobs.assess(self.shown.computed))

    def _find_raw(self) -> None:
        """Try the open layers first, as it may never have been a file."""
        from gr2r.runs.reopened import Reopened

        if not (self.shown and isinstance(result := self.shown.result, Reopened)):
            return
        raw = [e for e in self._viewer.layers if isinstance(e, Image) and role_of(e) in RAW]
        for layers in (siblings_of(each, raw) for each in raw):
            with suppress(InputError):
                pixels = ChannelAxis.of(layers, axes_of(layers[0])[0]).joined(layers)
                self.shown.update(result.with_raw(pixels))
                return
        if path := ask_what_to_open(self, "Open the raw image", " *".join(SUFFIXES), "Images"):
            self._continue(jobs.find_raw(result, path))

    def _compare(self) -> None:
        if (kept := self.shown) and compared(self._viewer, kept):
            selected = list(chosen_layers(self._viewer, kept).values())
            end_comparison(self._viewer)
            self._viewer.layers.selection.clear()
            self._viewer.layers.selection.update(selected)
        elif kept:
            compare(self._viewer, kept)
        self._follow_selection()

    def _subtract(self) -> None:
        if self.shown:
            self._continue(jobs.residual(self.shown.result))

    def _open_below(self, title: str) -> None:
        frame, dock = self._viewer.window.add_plugin_dock_widget("napari-gr2r", title)
        frame = getattr(frame, "__wrapped__", frame)
        # A trace or a table is wide, so it goes under the canvas, unless the user has moved it.
        if isinstance(window := frame.parent(), QMainWindow) and not dock.placed:
            window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, frame)
            window.resizeDocks([frame], [dock.sizeHint().height()], Qt.Orientation.Vertical)
        dock.placed = True
        frame.show()
        dock.adopt(self.shown)

    def _save_report(self) -> None:
        path = ask_where_to_save(self, "Save the report", "report.html", "Web pages")
        if self.shown and path:
            self._continue(jobs.save_report(self.shown.result, path))

    def _write_out(self) -> None:
        if not (kept := self.shown):
            return
        layers = chosen_layers(self._viewer, kept)
        if path := self.writing.ask_where(kept, list(layers.values())):
            # The dialog has asked before replacing a file, but not an unfinished one.
            destination = Destination(path, self.writing.keep_type.isChecked(), overwrite=True)
            self._continue(
                jobs.write(kept.to_write(layers), destination), self.writing.if_stopped(path)
            )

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
