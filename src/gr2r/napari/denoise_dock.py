"""The Denoise dock: it wires the panels to the jobs, and the jobs' records to the viewer."""

import logging
from contextlib import suppress

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QFrame, QPushButton, QScrollArea, QVBoxLayout, QWidget

from gr2r.calibration.measure import Calibration
from gr2r.errors import InputError
from gr2r.napari import jobs
from gr2r.napari.forms import Note, was_removed
from gr2r.napari.layers import KEY, layer_like
from gr2r.napari.live_preview import LivePreview
from gr2r.napari.model_panel import ModelPanel
from gr2r.napari.noise_panel import NoisePanel
from gr2r.napari.progress_panel import ProgressPanel
from gr2r.napari.settings_panel import SettingsPanel
from gr2r.napari.source_panel import SourcePanel
from gr2r.napari.worker import Job, Worker
from gr2r.settings import Settings


class DenoiseDock(QScrollArea):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self.source, self.noise = SourcePanel(napari_viewer), NoisePanel()
        self.settings, self.progress, self.models = SettingsPanel(), ProgressPanel(), ModelPanel()
        self.button, self.verdict = QPushButton("Denoise"), Note()
        self._worker = Worker(self, self._receive, self._finish)
        self._controls = jobs.Controls()
        self._layers: list[Image] = []
        self._warnings: dict[str, None] = {}
        self._preview: LivePreview | None = None
        self._model_name = ""
        # On a small screen the verdict may be below the fold, once the layout has settled.
        self._reveal = QTimer(self)
        self._reveal.setSingleShot(True)
        self._reveal.setInterval(50)
        self._reveal.timeout.connect(self._scroll_to_verdict)
        self._lay_out()

        self.source.changed.connect(self._follow_source)
        self.button.clicked.connect(self._denoise_or_stop)
        self.models.apply.clicked.connect(self._apply)
        self.models.save.clicked.connect(self._save)
        self.models.load.clicked.connect(self._load)
        self._follow_source()

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def sizeHint(self) -> QSize:
        return QSize(320, 640)

    def changeEvent(self, event: QEvent | None) -> None:
        if was_removed(self, event):
            self._worker.abandon()
            self._finish()
            self.noise.halt()
            self.source.detach()
        super().changeEvent(event)

    def _lay_out(self) -> None:
        self.button.setToolTip("<p>Learn from this layer, and add the denoised copy.</p>")
        self.button.setStyleSheet(
            "QPushButton { background: #1f6fc4; color: white; font-weight: bold; padding: 7px; }"
        )
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(6, 6, 6, 6)
        inputs = (self.source, self.noise, self.settings)
        for part in (*inputs, self.button, self.progress, self.verdict, self.models):
            column.addWidget(part)
        column.addStretch()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(300)

    def _follow_source(self) -> None:
        source = None
        with suppress(InputError):
            source = None if self.source.layer is None else self.source.read()
        self.noise.follow(source)

    def _denoise_or_stop(self) -> None:
        if self.busy:
            self._controls.stop.set()
            self.verdict.say("Stopped.")
            return
        # Each panel shows what is wrong beside its own field.
        with suppress(InputError):
            source, noise = self.source.read(), self.noise.request()
            settings, spread = self.settings.settings(), self.settings.spread.isChecked()
            assert self.source.layer is not None
            self.noise.halt()
            self._model_name = self.source.layer.name
            self._preview = LivePreview(self._viewer, self, self.source.layer, source.stacks[0])
            self._controls = jobs.Controls(self._preview.view())
            self._start(jobs.denoise(source, noise, settings, spread, self._controls))

    def _apply(self) -> None:
        with suppress(InputError):
            source, chosen = self.source.read(), self.settings.settings()
            wishes = Settings(samples=chosen.samples, seed=chosen.seed, device=chosen.device)
            self._controls, spread = jobs.Controls(), self.settings.spread.isChecked()
            self._start(jobs.apply(self.models.denoiser, source, wishes, spread, self._controls))

    def _save(self) -> None:
        if path := self.models.ask_where_to_save():
            with suppress(InputError), self.verdict.reporting():
                self.models.denoiser.save(path)
                self.verdict.say(f"Saved the model as {path.name}.")

    def _load(self) -> None:
        if path := self.models.ask_what_to_load():
            self._model_name = path.name
            self._start(jobs.load(path))

    def _start(self, job: Job) -> None:
        self._layers, self._warnings = self.source.all_layers, {}
        self.verdict.say("")
        self._set_running(True)
        self._worker.start(job)

    def _receive(self, record: object) -> None:
        match record:
            case jobs.Status():
                self.progress.show_status(record)
            case jobs.Checked():
                self.progress.show_check(record)
                if self._preview:
                    self._controls.view = self._preview.view()
            case jobs.Preview() if self._preview:
                self._preview.show(record)
                self._controls.view = self._preview.view()
            case Calibration() if self.source.all_layers == self._layers:
                self.noise.receive(record)
            case jobs.Learnt():
                self.models.keep(record.denoiser, self._model_name)
                self.verdict.say(f"Model ready: {record.summary}.")
            case jobs.Finished():
                self._add_result(record)
            case Exception():
                self._report(record)

    def _add_result(self, result: jobs.Finished) -> None:
        source = self._layers[result.index]
        if result.spread is not None:
            name = f"{source.name} sensitivity to noise"
            top = float(np.nan_to_num(result.spread.flat[:: result.spread.size // 10**5 + 1]).max())
            look = {"colormap": "inferno", "contrast_limits": (0, top or 1), "visible": False}
            layer = layer_like(source, result.spread, name, "spread", result.axes, None, **look)
            self._viewer.add_layer(layer)
        layer = layer_like(source, result.mean, f"{source.name} denoised", "result", result.axes)
        layer.metadata[KEY] |= {"summary": result.summary, "warnings": result.warnings}
        self._viewer.add_layer(layer)
        # Where layers show through each other, the noise would be added back on the screen.
        if source.blending in ("additive", "minimum") or source.opacity < 1:
            source.visible = False
        self._warnings |= dict.fromkeys(result.warnings)
        if self._warnings:
            self.verdict.say("\n".join([*self._warnings, f"Done: {result.summary}."]), "warning")
        else:
            self.verdict.say(f"Done: {result.summary}.")

    def _report(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            logging.getLogger("gr2r").error("The run failed", exc_info=error)
            cause = str(error).partition("\n")[0] or type(error).__name__
            self.verdict.say(f"The run failed; your layers and models are kept. {cause}", "error")
        elif error.field in ("alpha", "device"):
            self.settings.object_to(error)
        elif error.field in ("axes", "mask", "dark"):
            self.source.note.say(str(error), "error")
        elif error.field == "noise":
            self.noise.receive(error)
        else:
            self.verdict.say(str(error), "error")

    def _finish(self) -> None:
        if self._preview:
            self._preview.remove()
        self._preview, self._layers = None, []
        self.progress.rest()
        self._set_running(False)
        self._reveal.start()

    def _scroll_to_verdict(self) -> None:
        if self.verdict.text():
            self.ensureWidgetVisible(self.verdict, 0, self.verdict.height())

    def _set_running(self, running: bool) -> None:
        self.button.setText("Stop" if running else "Denoise")
        for panel in (self.source, self.noise, self.settings, self.models):
            panel.setEnabled(not running)
