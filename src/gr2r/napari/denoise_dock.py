"""The Denoise dock: it wires the panels to the jobs, and the jobs' records to the viewer."""

import logging
from contextlib import suppress

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEvent, QTimer

from gr2r.calibration.measure import Calibration
from gr2r.errors import InputError
from gr2r.napari import jobs
from gr2r.napari.forms import Dock, Note, Tone, primary_button, was_removed
from gr2r.napari.layers import KEY, layer_like, residual_layer, spread_layer
from gr2r.napari.live_preview import LivePreview
from gr2r.napari.model_panel import ModelPanel
from gr2r.napari.noise_panel import NoisePanel
from gr2r.napari.progress_panel import ProgressPanel
from gr2r.napari.report_panel import ReportPanel
from gr2r.napari.settings_panel import SettingsPanel
from gr2r.napari.source_panel import SourcePanel
from gr2r.napari.worker import Job, Worker
from gr2r.noise import NoiseModel
from gr2r.settings import Settings


class DenoiseDock(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self.source, self.noise = SourcePanel(napari_viewer), NoisePanel()
        self.settings, self.progress, self.models = SettingsPanel(), ProgressPanel(), ModelPanel()
        self.button = primary_button("Denoise", "Learn from this layer, and add the denoised copy.")
        self.verdict, self.report = Note(), ReportPanel()
        self._worker = Worker(self, self._receive, self._finish)
        self._controls = jobs.Controls()
        self._layers: list[Image] = []
        self._warnings: dict[str, None] = {}
        self._preview: LivePreview | None = None
        self._model_name = self._done = ""
        self._result: Image | None = None
        # On a small screen the verdict may be below the fold, once the layout has settled.
        self._reveal = QTimer(self)
        self._reveal.setSingleShot(True)
        self._reveal.setInterval(50)
        self._reveal.timeout.connect(self._scroll_to_verdict)
        inputs, outputs = (self.source, self.noise, self.settings), (self.report, self.verdict)
        self.stack_up(*inputs, self.button, self.progress, *outputs, self.models)

        self.source.changed.connect(self._follow_source)
        self.button.clicked.connect(self._denoise_or_stop)
        self.models.apply.clicked.connect(self._apply)
        self.models.save.clicked.connect(self._save)
        self.models.load.clicked.connect(self._load)
        self.report.residual.clicked.connect(self._subtract)
        self.report.save.clicked.connect(self._save_report)
        self._follow_source()

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def adopt(self, layer: Image, axes: str, noise: tuple[NoiseModel, ...]) -> None:
        """Take over a calibration from the Calibrate dock."""
        if self.busy:
            raise InputError("The Denoise dock is at work; wait for it, or stop it.")
        self.source.choose(layer, axes)
        self.noise.adopt(noise, "the Calibrate dock")

    def changeEvent(self, event: QEvent | None) -> None:
        if was_removed(self, event):
            self._worker.abandon()
            self._finish()
            self.noise.halt()
            self.source.detach()
        super().changeEvent(event)

    def _follow_source(self) -> None:
        self.noise.follow(self.source.read_if_valid())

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

    def _subtract(self) -> None:
        if self.report.assessed:
            self._continue(jobs.residual(self.report.assessed))

    def _save_report(self) -> None:
        if self.report.assessed and (path := self.report.ask_where_to_save()):
            self._continue(jobs.save_report(self.report.assessed, path))

    def _start(self, job: Job) -> None:
        self._layers, self._warnings = self.source.all_layers, {}
        self.verdict.say("")
        self.report.present(None)
        self._continue(job)

    def _continue(self, job: Job) -> None:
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
            case jobs.Assessed() if self._result is not None:
                self._result.metadata[KEY]["record"] = record.record
                self.report.present(record)
                self._conclude(record.doubts)
            case jobs.Residual() if self._result is not None:
                self._viewer.add_layer(residual_layer(self._result, record.pixels, record.axes))
            case jobs.Saved():
                self.verdict.say(f"Saved the report as {record.path.name}.")
            case Exception():
                self._report(record)

    def _add_result(self, result: jobs.Finished) -> None:
        source = self._layers[result.index]
        if result.spread is not None:
            self._viewer.add_layer(spread_layer(source, result.spread, result.axes))
        layer = layer_like(source, result.mean, f"{source.name} denoised", "result", result.axes)
        layer.metadata[KEY] |= {"summary": result.summary, "warnings": result.warnings}
        layer.metadata[KEY]["record"] = result.record
        self._viewer.add_layer(layer)
        # Where layers show through each other, the noise would be added back on the screen.
        if source.blending in ("additive", "minimum") or source.opacity < 1:
            source.visible = False
        self._result, self._done = layer, f"Done: {result.summary}."
        self.report.present(None)
        self._conclude(result.warnings)

    def _conclude(self, warnings: tuple[str, ...]) -> None:
        self._warnings |= dict.fromkeys(warnings)
        tone: Tone = "warning" if self._warnings else "plain"
        self.verdict.say("\n".join([*self._warnings, self._done]), tone)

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
        for panel in (self.source, self.noise, self.settings, self.report, self.models):
            panel.setEnabled(not running)
