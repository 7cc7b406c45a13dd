"""The Denoise dock: it wires the panels to the training."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from napari import Viewer
from napari.layers import Image

from gr2r.calibration.measure import Calibration
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.findings import Finding
from gr2r.napari.background import jobs
from gr2r.napari.docks.remedies import Controls, remedy_for
from gr2r.napari.docks.run_dock import RunDock
from gr2r.napari.layers.metadata import range_in_view, scaled_like
from gr2r.napari.layers.results import results_in
from gr2r.napari.panels.grades import Remedy
from gr2r.napari.panels.learning_curve import LearningCurve
from gr2r.napari.panels.model import ModelPanel
from gr2r.napari.panels.noise import NoisePanel
from gr2r.napari.panels.psf import PsfPanel, Subject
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
        self.curve, self.psf = LearningCurve(), PsfPanel(napari_viewer)
        self._psf_source: Image | None = None
        self._locked += (choices := [self.noise, self.settings, self.psf, self.models])
        self.stack_up(
            self.report, self.curve, self.source, *choices, fixed=[self.verdict, self.progress]
        )

        self.source.changed.connect(self._follow_source)
        self.settings.in_view.clicked.connect(self._train_on_view)
        self.psf.now.clicked.connect(self._deconvolve)
        self.psf.fold.toggled.connect(self._offer_psf)
        self.models.apply.clicked.connect(self._apply)
        self.models.resume.clicked.connect(self._resume)
        self.models.save.clicked.connect(self._save)
        self.models.load.clicked.connect(self._load)
        self.models.export.clicked.connect(self._export)
        self._follow_source()
        self._follow_selection()
        self._list_models()

    def adopt(self, layer: Image, axes: str, noise: tuple[NoiseModel, ...]) -> None:
        """Take over a calibration from the Calibrate dock."""
        if self.busy:
            raise InputError("The Denoise dock is at work; wait for it, or stop it.")
        self.source.choose(layer, axes)
        self.noise.adopt(noise, "the Calibrate dock")

    def _close(self) -> None:
        super()._close()
        self.noise.halt()
        self.psf.source.detach()

    def _follow_source(self) -> None:
        self.noise.follow(self.source.read_if_valid())
        self._offer_psf(for_source=self.source.layer != self._psf_source)
        self._psf_source = self.source.layer

    def _offer_psf(self, *_: object, for_source: bool = False) -> None:
        """Show the PSFs of the selected result, or else of the layer that would be denoised."""
        kept, subject = None if for_source else self.shown, None
        if not (self.psf.fold.isExpanded() or self.psf.wanted.isChecked()):
            self.psf.follow(None, False)  # and let go of the pixels
            return
        if kept and (layers := kept.among(self._viewer.layers)):
            stack = kept.result.denoised
            layout = scaled_like(
                kept.result.layout or Layout(stack.shape, stack.axes), layers[min(layers)]
            )
            subject = Subject(stack, layout, kept.channel_names)
        elif (request := self.source.read_if_valid()) and (source := request.sources[0]).layout:
            subject = Subject(source.stack, source.layout, self.source.channel_names(source))
        self.psf.follow(subject, self.shown is not None)

    def _deconvolve(self) -> None:
        if self.shown:
            self._offer_psf()  # its layers may have another scale by now
            with suppress(InputError):
                self._continue(jobs.deconvolve(self.shown.result, self.psf.psfs()))

    def _train_on_view(self) -> None:
        if self.source.read_if_valid() and self.source.layer is not None:
            ranges = range_in_view(
                self._viewer, self.source.layer, self.source.axes.text().strip().upper()
            )
            self.settings.train_on.setText(ranges)

    def _present(self) -> None:
        super()._present()
        kept = self.shown
        self.curve.draw(kept.checks if kept else self._checks * bool(self._images))
        self.noise.leave_out(kept.result.findings if kept else ())
        self._list_models(kept.result.denoiser if kept else None)
        self._offer_psf()

    def _layer_removed(self, *_: object) -> None:
        super()._layer_removed()
        self._list_models()

    def _list_models(self, chosen: "Denoiser | None" = None) -> None:
        layers, named = self._viewer.layers, {}
        for kept in reversed(results_in(self._viewer)):
            if denoiser := kept.result.denoiser:
                named[denoiser] = ", ".join(each.name for each in kept.among(layers).values())
        self.models.offer(dict(reversed(named.items())), chosen)

    def _remedy(self, finding: Finding) -> Remedy | None:
        controls = Controls(self.source, self.noise, self.settings, self.verdict.say)
        return remedy_for(finding, self.shown, controls, self._viewer) if self.shown else None

    def _request(self, channels: int | None = None) -> Request:
        request, spread = self.source.read(channels), self.settings.spread.isChecked()
        if wanted := self.psf.wanted.isChecked():
            self._offer_psf(for_source=True)
        psf = self.psf.request(request.stacks[0].channels) if wanted else None
        return replace(request, settings=self.settings.settings(), spread=spread, psf=psf)

    def _resume(self) -> None:
        with suppress(InputError):
            self._run(self.models.denoiser)

    def _run(self, start: "Denoiser | None" = None) -> None:
        request, part = self._request(), self.settings.train_on.text()
        request = replace(request, noise=self.noise.request(), train_on=part, start=start)
        assert self.source.layer is not None
        self.noise.halt()
        self._model_name = self.source.layer.name
        self._follow(request, self.source.images)

    def _apply(self) -> None:
        with suppress(InputError):
            channels = len((model := self.models.denoiser).noise)
            self._follow(
                replace(self._request(channels), model=model), self.source.images_for(channels)
            )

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
                self._checks.append(message)
                self.curve.draw(self._checks)
                self._controls.view = self._preview.view() if self._preview else None
            case Calibration() if self.source.images == self._images:
                self.noise.receive(message)
            case Trained(denoiser, summary):
                self.models.keep(denoiser, self._model_name)
                if not self._images:
                    self.verdict.say(f"Model ready: {summary}.")
            case InputError(field="alpha" | "device" | "train_on"):
                self.settings.object_to(message)
            case InputError(field="psf"):
                self.psf.object_to(message)
                self.verdict.say(str(message), "error")
            case InputError(field="noise"):
                self.noise.receive(message)
            case _:
                super()._receive(message)

    def _finish(self) -> None:
        super()._finish()
        self.curve.draw(self.shown.checks if self.shown else [])
