"""The models at hand: those of the results in the viewer, and those that were loaded."""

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
        self.add(
            "Model",
            self.menu,
            "A model is what was learnt from an image. Reuse it on similar ones.",
        )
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
        self._without_layer: dict[Denoiser, str] = {}
        """Loaded, or trained by a run that made none."""
        self._of_layers: dict[Denoiser, str] = {}
        self._enable()

    @property
    def denoiser(self) -> "Denoiser":
        return self.denoisers[self.menu.currentIndex()]

    def keep(self, denoiser: "Denoiser", name: str) -> None:
        self._without_layer[denoiser] = name
        self.offer(self._of_layers, denoiser)

    def offer(self, of_layers: "dict[Denoiser, str]", chosen: "Denoiser | None") -> None:
        chosen = chosen or (self.denoiser if self.denoisers else None)
        self._of_layers = of_layers
        # A model that was never saved goes with its layers.
        self._without_layer = {
            d: n for d, n in self._without_layer.items() if d.file or d not in of_layers
        }
        named = of_layers | self._without_layer
        self.denoisers = [*named]
        self.menu.clear()
        self.menu.addItems([*named.values()])
        self.menu.setCurrentIndex(
            self.denoisers.index(chosen) if chosen in named else len(named) - 1
        )
        self._enable()

    def _enable(self) -> None:
        for part in (self.menu, self.apply, self.resume, self.save, self.export):
            part.setEnabled(bool(self.denoisers))
