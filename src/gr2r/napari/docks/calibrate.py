"""The Calibrate dock: the evidence for each channel's noise model."""

from contextlib import suppress

from napari import Viewer

from gr2r.calibration.measure import Calibration, for_each_channel
from gr2r.calibration.profile import read_profile, write_profile
from gr2r.errors import InputError
from gr2r.napari.docks.frame import Dock
from gr2r.napari.panels.noise import NoisePanel
from gr2r.napari.panels.source import SourcePanel
from gr2r.napari.widgets.dialogs import ask_what_to_open, ask_where_to_save
from gr2r.napari.widgets.forms import Form, Note, primary_button
from gr2r.napari.widgets.plots import NoisePlots


class CalibrateDock(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        tip = "Hand this noise model to the Denoise dock."
        super().__init__(primary_button("Use in Denoise", tip))
        self._viewer = napari_viewer
        self.source, self.noise = SourcePanel(napari_viewer), NoisePanel()
        self.plots, self.numbers, self.verdict, self.note = NoisePlots(), Note(), Note(), Note()
        self.save, self.load = (files := Form()).add_buttons(
            ("Save profile…", "Keep this calibration, for more data with the same settings."),
            ("Load profile…", "Open a saved calibration, and check it against this layer."),
        )
        findings = (self.plots, self.verdict, self.numbers)
        self.stack_up(self.source, self.noise, *findings, files, self.note)
        self.calibration: Calibration | None = None

        self.source.changed.connect(self._follow_source)
        self.noise.measured.connect(self._show)
        self.noise.channel.currentIndexChanged.connect(self._draw)
        self.button.clicked.connect(self._hand_over)
        self.save.clicked.connect(self._save)
        self.load.clicked.connect(self._load)
        self._follow_source()

    def _close(self) -> None:
        self.noise.halt()
        self.source.detach()

    def _follow_source(self) -> None:
        self.noise.follow(self.source.read_if_valid())

    def _show(self, calibration: Calibration | None) -> None:
        self.calibration = calibration
        self.note.say("")
        for button in (self.button, self.save):
            button.setEnabled(calibration is not None)
        self._draw()

    def _draw(self) -> None:
        calibration, channel = self.calibration, self.noise.channel.currentIndex()
        if calibration is None or not 0 <= channel < len(calibration.noise):
            self.plots.hide()
            self.numbers.say("")
            self.verdict.say("")
            return
        evidence = calibration.evidence[channel]
        self.plots.draw(calibration.noise[channel], evidence.points)
        self.plots.show()
        self.numbers.say("\n".join(map(str, (*evidence.numbers, *evidence.features))))
        self.verdict.say(evidence.verdict, "verdict")

    def _hand_over(self) -> None:
        if self.calibration is None:
            return
        frame, dock = self._viewer.window.add_plugin_dock_widget(
            "napari-gr2r", "Denoise", tabify=True
        )
        frame.show()
        frame.raise_()
        with suppress(InputError), self.note.reporting():
            dock.adopt(self.source.layer, self.source.axes.text(), self.calibration.noise)

    def _save(self) -> None:
        path = ask_where_to_save(self, "Save the profile", "noise.json", "Noise profiles")
        if path and self.calibration:
            with suppress(InputError), self.note.reporting():
                write_profile(self.calibration, path)
                self.note.say(f"Saved the profile as {path.name}.")

    def _load(self) -> None:
        if path := ask_what_to_open(self, "Load a profile", ".json", "Noise profiles"):
            with suppress(InputError), self.note.reporting():
                channels = self.source.read().stacks[0].channels
                self.noise.adopt(for_each_channel(read_profile(path), channels), path.name)
