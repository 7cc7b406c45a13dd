"""The models that this dock has trained or loaded."""

from typing import TYPE_CHECKING

from qtpy.QtWidgets import QComboBox

from gr2r.napari.widgets.forms import Form

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser


class ModelPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.menu = QComboBox()
        self.menu.setPlaceholderText("none yet")
        self.add("Model", self.menu, "Every model trained or loaded since this dock was opened.")
        self.apply, self.save, self.load, self.export = self.add_buttons(
            ("Apply again", "Denoise the layer above, from the same detector, with this model."),
            ("Save…", "Keep this model, for more data from the same detector."),
            ("Load…", "Open a saved model."),
            ("Export…", "Write a BioImage.IO package, for Fiji's deepImageJ."),
        )
        (self.resume,) = self.add_buttons(
            ("Train further", "Go on from this model on the layer above, and denoise that."),
        )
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
        for part in (self.menu, self.apply, self.resume, self.save, self.export):
            part.setEnabled(bool(self.denoisers))
