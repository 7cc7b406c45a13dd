"""The models that this dock has trained or loaded."""

from typing import TYPE_CHECKING

from qtpy.QtWidgets import QComboBox, QHBoxLayout, QPushButton

from gr2r.napari.widgets.forms import Form

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser


class ModelPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.menu = QComboBox()
        self.menu.setPlaceholderText("none yet")
        self.add("Model", self.menu, "Every model trained or loaded since this dock was opened.")
        self.apply, self.save = QPushButton("Apply again"), QPushButton("Save…")
        self.load, self.export = QPushButton("Load…"), QPushButton("Export…")
        self.apply.setToolTip(
            "<p>Denoise the layer chosen at the top with this model and the current number of "
            "samples, without training. The layer must come from the same detector settings.</p>"
        )
        self.save.setToolTip("<p>Keep this model, for more data from the same detector.</p>")
        self.load.setToolTip("<p>Open a saved model.</p>")
        self.export.setToolTip("<p>Write a BioImage.IO package, for Fiji's deepImageJ.</p>")
        buttons = QHBoxLayout()
        for button in (self.apply, self.save, self.load, self.export):
            buttons.addWidget(button)
        self.rows.addRow(buttons)
        self.denoisers: list[Denoiser] = []
        self._enable()

    @property
    def denoiser(self) -> "Denoiser":
        return self.denoisers[self.menu.currentIndex()]

    def keep(self, denoiser: "Denoiser", name: str) -> None:
        self.denoisers.append(denoiser)
        self.menu.addItem(f"{len(self.denoisers)}: {name}")
        self.menu.setCurrentIndex(len(self.denoisers) - 1)
        self._enable()

    def _enable(self) -> None:
        for part in (self.menu, self.apply, self.save, self.export):
            part.setEnabled(bool(self.denoisers))
