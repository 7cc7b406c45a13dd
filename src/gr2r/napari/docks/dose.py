"""The dock that plans a dose."""

from dataclasses import replace

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow

from gr2r.errors import InputError
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Planned, Saved
from gr2r.napari.docks.frame import Dock
from gr2r.napari.docks.working import WorkingDock
from gr2r.napari.layers.metadata import KEY
from gr2r.napari.panels.dose import DosePanel
from gr2r.napari.panels.noise import NoisePanel
from gr2r.napari.panels.source import SourcePanel
from gr2r.napari.widgets.dialogs import ask_where_to_save
from gr2r.napari.widgets.forms import Note, primary_button
from gr2r.runs.progress import Progress
from gr2r.settings import Settings

_ABOUT = (
    "How far can you turn the light down? Choose a raw image that you are content with. Dimmer "
    "exposures are made from its own photons, denoised, and compared with it."
)


class DoseDock(WorkingDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(primary_button("Plan the dose", "Try 50, 25, 10 and 5% of the light."))
        self._viewer, self.settings = napari_viewer, Settings()
        self.source, self.noise, self.result = SourcePanel(napari_viewer), NoisePanel(), DosePanel()
        self.about, self.note = Note(_ABOUT), Note()
        self._names: list[str] = []
        self._locked += [self.source, self.noise, self.result]
        parts = self.about, self.result, self.source, self.noise
        self.stack_up(*parts, fixed=[self.note, self.progress])
        self.source.changed.connect(self._follow_source)
        self.result.save.clicked.connect(self._save)
        self.result.enlarge.clicked.connect(self._enlarge)
        self._follow_source()
        self._placing = QTimer(self)  # once napari has docked it
        self._placing.setSingleShot(True)
        self._placing.timeout.connect(self._share_a_place)
        self._placing.start()

    def _share_a_place(self) -> None:
        """Become a tab beside another of our docks, as two above each other leave no room."""
        frame = self.parent()
        if isinstance(frame, QDockWidget) and isinstance(window := frame.parent(), QMainWindow):
            for other in window.findChildren(QDockWidget):
                beside = window.dockWidgetArea(other) == window.dockWidgetArea(frame)
                if other is not frame and beside and other.isVisible() and other.findChild(Dock):
                    window.tabifyDockWidget(other, frame)
                    frame.show()
                    frame.raise_()
                    return

    def _close(self) -> None:
        super()._close()
        self.source.detach()
        self.noise.halt()

    def _follow_source(self) -> None:
        self.noise.follow(self.source.read_if_valid())

    def _run(self) -> None:
        request = replace(self.source.read(), noise=self.noise.request(), settings=self.settings)
        self._names = self.source.channel_names(request.sources[0])
        self.noise.halt()
        self.note.say("")
        self.result.present(None)
        self._work(jobs.plan_dose(request))

    def _stop(self) -> None:
        if self.busy:
            self.note.say("Stopped.")
        super()._stop()

    def _receive(self, message: object) -> None:
        match message:
            case Progress():
                self.progress.show_status(message)
            case Planned(plan):
                self.about.say(f"Planned from {', '.join(self._names)}.")
                self.result.present(plan, self._names)
                self._scroll_to_top()
            case Saved(path):
                self.note.say(f"Saved {path.name}.")
            case InputError(field="noise"):
                self.noise.receive(message)
            case Exception():
                self.note.say(str(message), "error")

    def _save(self) -> None:
        path = ask_where_to_save(self, "Save the plan", "dose.csv", "Tables")
        if path and self.result.plan:
            self._work(jobs.save_table(self.result.plan.table, path))

    def _enlarge(self) -> None:
        if (plan := self.result.plan) and (source := self.source.layer) is not None:
            channel = self.result.channel.currentData()
            pictures = np.array([plan.pictures[light, channel] for light in plan.lights])
            low, high = np.nanquantile(pictures[0, 1], [0.001, 0.999]).tolist()
            apart = np.pad(pictures, [(0, 0), (0, 0), (0, 3), (0, 3)], constant_values=low)
            lights = ", ".join(f"{100 * each:.3g}" for each in plan.lights)
            layer = Image(
                np.hstack([np.vstack(each) for each in apart]),
                name=f"{self._names[channel]} at {lights}%",
                contrast_limits=(low, high if high > low else low + 1),
                scale=source.scale[-2:],
                units=source.units[-2:],
                metadata={KEY: {"role": "dose"}},
            )
            layer.translate = (
                source.extent.world[1, -2] + 4 * source.scale[-2],
                source.extent.world[0, -1],
            )
            self._viewer.add_layer(layer)
            self._viewer.reset_view()
