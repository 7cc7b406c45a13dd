"""The Apply dock: a saved model, on layers or on a folder."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from napari import Viewer
from qtpy.QtWidgets import QComboBox, QPlainTextEdit, QPushButton

from gr2r.errors import InputError
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Outcome, Summarised
from gr2r.napari.docks.run_dock import RunDock
from gr2r.napari.panels.folder import FolderPanel
from gr2r.napari.panels.settings import TIPS
from gr2r.napari.widgets.forms import Count, Form, Note, Tone, primary_button
from gr2r.runs.events import Trained
from gr2r.runs.request import Request
from gr2r.settings import Settings

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser


class ApplyDock(RunDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, primary_button("Apply", "Denoise, without training."))
        self.load, self.about = QPushButton("Load…"), Note()
        self.samples, self.target = Count(1024), QComboBox()
        self.target.addItems(["layers", "a folder"])
        self.folders, self.log, top = FolderPanel(), QPlainTextEdit(), Form()
        self.log.setReadOnly(True)
        top.add("Model", self.load, "A model that was trained with the same detector settings.")
        top.rows.addRow(self.about)
        top.add("Monte Carlo\nsamples", self.samples, TIPS["samples"])
        top.add("Apply to", self.target, "Open layers, or files that go straight back to disk.")
        self.source.show_row(self.source.dark.native, False)
        self._locked += [top, self.folders]
        self._denoiser: Denoiser | None = None
        self._states = Counter[str]()
        self._doubtful = False
        parts = self.report, top, self.source, self.folders, self.log
        self.stack_up(*parts, fixed=[self.verdict, self.progress])

        self.load.clicked.connect(self._load)
        self.target.currentIndexChanged.connect(self._turn_page)
        self._turn_page(0)
        self._follow_selection()

    def _turn_page(self, index: int) -> None:
        self.source.setVisible(index == 0)
        self.folders.setVisible(index == 1)
        self.log.setVisible(index == 1)

    def _run(self) -> None:
        with self.about.reporting():
            if self._denoiser is None:
                raise InputError("Load a model first; the Denoise dock saves them.")
        settings = Settings(samples=self.samples.chosen())
        request = Request([], settings=settings, model=self._denoiser)
        if self.target.currentIndex() == 0:
            channels = len(self._denoiser.noise)
            request = replace(request, sources=self.source.read(channels).sources)
            self._follow(request, self.source.images_for(channels))
            return
        (folder, into), self._states = self.folders.read(), Counter()
        axes, extension = self.folders.axes.text().strip(), self.folders.extension.currentText()
        self.log.clear()
        self._doubtful = False
        request = replace(request, destination=into)
        self._start(jobs.follow_folder(request, folder, axes or None, extension))

    def _receive(self, message: object) -> None:
        match message:
            case Trained(denoiser, summary):
                self._denoiser, warnings = denoiser, denoiser.warnings
                text = f"{self._model_name}: for {denoiser.axes}, {summary}."
                self.about.say("\n".join([text, *warnings]), "warning" if warnings else "plain")
            case Outcome(name, state, remarks, doubtful):
                self._states[state] += 1
                self.log.appendPlainText(" ".join([f"{name}: {state}.", *remarks]) + "\n")
                done, skipped, failed = (self._states[s] for s in ("done", "skipped", "FAILED"))
                self._doubtful |= doubtful
                text = f"{done} written, {skipped} skipped, {failed} failed."
                text += " See the remarks above." if self._doubtful else ""
                tone: Tone = "warning" if self._doubtful else "plain"
                self.verdict.say(text, "error" if failed else tone)
            case Summarised(page):
                self.log.appendPlainText(f"All grades are in {page.name}, beside the results.")
            case _:
                super()._receive(message)
