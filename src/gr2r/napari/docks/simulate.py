"""The Simulate dock: known noise on a clean layer."""

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QComboBox, QLineEdit, QSpinBox

from gr2r.errors import InputError
from gr2r.napari.background.worker import Job
from gr2r.napari.docks.working import WorkingDock
from gr2r.napari.layers.metadata import axes_of, finest, layer_like
from gr2r.napari.widgets.forms import (
    Form,
    Note,
    ParameterForm,
    add_models,
    chosen_model,
    primary_button,
)
from gr2r.napari.widgets.layer_menu import LayerMenu
from gr2r.noise import MODELS, NoiseModel
from gr2r.noise.notation import number, to_text
from gr2r.simulation.exposure import Exposure, expose

_PEAK_TIP = (
    "Rescale the layer so that its brightest pixel is this many grey levels above the offset; with "
    "a gain of 1, that is photons. The rescaled truth is added too. Leave it empty to keep the "
    "layer's own values."
)


class SimulateDock(WorkingDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(primary_button("Add noise", "Add a noisy copy of the layer."))
        self._viewer = napari_viewer
        self.layers = LayerMenu(napari_viewer, follows=(None,))
        self.menu, self.parameters = QComboBox(), ParameterForm()
        self.peak, self.seed = QLineEdit(), QSpinBox()
        self.note = Note()
        self.peak.setPlaceholderText("as it is")
        self.seed.setMaximum(2**31 - 1)
        add_models(self.menu, [model for model in MODELS.values() if model.noisy])

        form = Form()
        form.add("Clean layer", self.layers.native, "An image with little noise of its own.")
        form.add("Noise", self.menu, "The detector to imitate.")
        form.rows.addRow(self.parameters)
        form.add("Peak signal", self.peak, _PEAK_TIP)
        form.add("Seed", self.seed, "The same seed gives the same noise.")
        self.stack_up(form, self.note, fixed=[self.progress])

        self._asked: tuple[Image, NoiseModel] | None = None
        self.menu.currentIndexChanged.connect(self._lay_out_parameters)
        self._lay_out_parameters()

    def _close(self) -> None:
        super()._close()
        self.layers.detach()

    def _lay_out_parameters(self) -> None:
        model = chosen_model(self.menu)
        self.parameters.lay_out(model)
        self.note.say(model.detectors if model else "")

    def _run(self) -> None:
        with self.note.reporting():
            if (layer := self.layers.value) is None:
                raise InputError("Open a clean image first.")
            noise, seed, data = self.parameters.noise(), self.seed.value(), finest(layer)
            peak = number(self.peak.text(), "peak") if self.peak.text().strip() else None

            def job() -> Job:
                yield expose(data, noise, peak, np.random.default_rng(seed))

            self._asked = layer, noise
            self._work(job())

    def _receive(self, message: object) -> None:
        if not isinstance(message, Exposure) or self._asked is None:
            self.note.say(str(message), "error")
            return
        source, noise = self._asked
        axes, origin = axes_of(source)
        known = None if origin is None else axes
        look = {"contrast_limits": message.display_range}
        made = (message.truth, "truth", "truth"), (message.noisy, "noisy", "simulated")
        for pixels, word, role in made:
            if pixels is not None:
                name = f"{source.name} {word}"
                self._viewer.add_layer(layer_like(source, pixels, name, role, known, **look))
        self.note.say(f"Added {to_text(noise)}.")
