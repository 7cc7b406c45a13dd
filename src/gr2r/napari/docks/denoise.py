"""The Denoise dock: it wires the panels to the training."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from napari import Viewer
from napari.layers import Image

from gr2r.calibration.measure import Calibration
from gr2r.errors import InputError
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Preview
from gr2r.napari.docks.run_dock import RunDock
from gr2r.napari.layers.live_preview import LivePreview
from gr2r.napari.layers.metadata import range_in_view
from gr2r.napari.panels.learning_curve import LearningCurve
from gr2r.napari.panels.model import ModelPanel
from gr2r.napari.panels.noise import NoisePanel
from gr2r.napari.panels.settings import SettingsPanel
from gr2r.napari.widgets.dialogs import ask_where_to_save
from gr2r.napari.widgets.forms import primary_button
from gr2r.noise import NoiseModel
from gr2r.runs.events import Checked, Trained
from gr2r.runs.request import Request

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser


class DenoiseDock(RunDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        tip = "Learn from this layer, and add the denoised copy."
        super().__init__(napari_viewer, primary_button("Denoise", tip))
        self.noise, self.settings, self.models = NoisePanel(), SettingsPanel(), ModelPanel()
        self.curve = LearningCurve()
        self._locked += [self.noise, self.settings, self.models]
        self._preview: LivePreview | None = None
        inputs = self.source, self.noise, self.settings
        outputs = self.report, self.verdict, self.writing
        self.stack_up(*inputs, self.curve, *outputs, self.models, progress=self.progress)

        self.source.changed.connect(self._follow_source)
        self.settings.in_view.clicked.connect(self._train_on_view)
        self.models.apply.clicked.connect(self._apply)
        self.models.resume.clicked.connect(self._resume)
        self.models.save.clicked.connect(self._save)
        self.models.load.clicked.connect(self._load)
        self.models.export.clicked.connect(self._export)
        self._follow_source()

    def adopt(self, layer: Image, axes: str, noise: tuple[NoiseModel, ...]) -> None:
        """Take over a calibration from the Calibrate dock."""
        if self.busy:
            raise InputError("The Denoise dock is at work; wait for it, or stop it.")
        self.source.choose(layer, axes)
        self.noise.adopt(noise, "the Calibrate dock")

    def _close(self) -> None:
        super()._close()
        self.noise.halt()

    def _follow_source(self) -> None:
        self.noise.follow(self.source.read_if_valid())

    def _train_on_view(self) -> None:
        if (source := self.source.read_if_valid()) and self.source.layer is not None:
            ranges = range_in_view(self._viewer, self.source.layer, source.stacks[0])
            self.settings.train_on.setText(ranges)

    def _request(self) -> Request:
        request, spread = self.source.read(), self.settings.spread.isChecked()
        return replace(request, settings=self.settings.settings(), spread=spread)

    def _resume(self) -> None:
        with suppress(InputError):
            self._run(self.models.denoiser)

    def _run(self, start: "Denoiser | None" = None) -> None:
        request, part = self._request(), self.settings.train_on.text()
        request = replace(request, noise=self.noise.request(), train_on=part, start=start)
        assert self.source.layer is not None
        self.noise.halt()
        self._model_name = self.source.layer.name
        self._preview = LivePreview(self._viewer, self.source.layer, request.stacks[0])
        self._controls.view = self._preview.view()
        self._start(jobs.follow(request, self._controls))

    def _apply(self) -> None:
        with suppress(InputError):
            request = replace(self._request(), model=self.models.denoiser)
            self._start(jobs.follow(request, self._controls))

    def _save(self) -> None:
        if path := ask_where_to_save(self, "Save the model", "model.gr2r", "GR2R models"):
            with suppress(InputError), self.verdict.reporting():
                self.models.denoiser.save(path)
                self.verdict.say(f"Saved the model as {path.name}.")

    def _export(self) -> None:
        if path := ask_where_to_save(self, "Export the model", "model.zip", "BioImage.IO packages"):
            self._continue(jobs.export_model(self.models.denoiser, path))

    def _receive(self, message: object) -> None:
        match message:
            case Checked():
                self.curve.show_check(message)
                if len(self.curve.checks) == 2:  # by now it has its place
                    self._scroll_to(self.curve)
                self._controls.view = self._preview.view() if self._preview else None
            case Preview() if self._preview:
                self._preview.show(message)
                self._controls.view = self._preview.view()
            case Calibration() if self.source.all_layers == self._layers:
                self.noise.receive(message)
            case Trained(denoiser, summary):
                self.models.keep(denoiser, self._model_name)
                self.verdict.say(f"Model ready: {summary}.")
            case InputError(field="alpha" | "device" | "train_on"):
                self.settings.object_to(message)
            case InputError(field="noise"):
                self.noise.receive(message)
            case _:
                super()._receive(message)

    def _finish(self) -> None:
        if self._preview:
            self._preview.remove()
        self._preview = None
        super()._finish()
