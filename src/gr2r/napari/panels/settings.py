"""α, effort, Monte Carlo samples, and the advanced choices."""

from contextlib import suppress

from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit, QPushButton, QSpinBox

from gr2r.errors import InputError
from gr2r.napari.widgets.forms import Count, Form, Note, collapsed, with_button
from gr2r.napari.widgets.preferences import Remembered
from gr2r.noise.notation import number
from gr2r.settings import EFFORTS, MOST_CONTEXT, Settings, checked_alpha

_TRADE = "Best left on auto. A higher α gives a smoother image, and loses faint detail."
_IN_VIEW, _FOLDED = ("alpha", "effort", "samples"), ("context", "loss", "steps", "seed", "device")
_TITLES = {"context": "Context\n(planes)", "seed": "Random seed"}
TIPS = {
    "alpha": "The share of each pixel's photons that is set aside: the denoiser learns by "
    "predicting them from the rest. Auto is mostly 0.15; much lower, it learns more slowly.",
    "effort": "How long to learn: quick for a look, standard for most work, best for a figure. "
    "Best pays most on large data.",
    "samples": "The result is the mean of this many runs, each on a random share of the photons. "
    "More is slower; beyond 8 it changes little. On auto, large data gets a single pass instead.",
    "loss": "Which parts count most in learning: bright (squared error) or dim (likelihood).",
    "steps": "Training steps for each channel, in place of the number that the effort implies.",
    "context": "How many planes on each side, along T or Z, help to denoise a plane. Auto takes as "
    "many as resemble the plane; 0 denoises each alone.",
    "train_on": "Learn from a part only, as in T=0:100, Y=50:300; all is still denoised. View "
    "fills in the region that is on the screen.",
    "seed": "On the same CPU, the same seed and settings give the same result.",
    "device": "Where to compute. Auto takes a GPU if there is a usable one. CUDA is for NVIDIA "
    "cards, MPS for Apple's chips.",
    "spread": "Also add a layer with the standard deviation of the passes. It shows where the "
    "result is sensitive to noise; it is not an error bar.",
}


class SettingsPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.alpha, self.alpha_note = QLineEdit(), Note(_TRADE)
        self.alpha.setPlaceholderText("auto")
        self.effort, self.loss, self.device = QComboBox(), QComboBox(), QComboBox()
        self.effort.addItems(EFFORTS)
        self.effort.setCurrentText("standard")
        for text, loss in (("auto", None), ("squared error", "mse"), ("likelihood", "nll")):
            self.loss.addItem(text, loss)
        self.device.addItems(["auto", "cpu", "cuda", "mps"])
        self.samples, self.steps, self.seed = Count(1024), Count(10_000_000), QSpinBox()
        self.seed.setMaximum(2**31 - 1)
        self.context, self.train_on = QSpinBox(), QLineEdit()
        self.context.setRange(-1, MOST_CONTEXT)
        self.context.setSpecialValueText("auto")
        self.context.setValue(-1)
        self.train_on.setPlaceholderText("all")
        part, self.in_view = with_button(self.train_on, "View")
        self.spread = QCheckBox("sensitivity to noise")
        self.advanced_note, self.reset = Note(), QPushButton("Reset to defaults")

        self.add("α", self.alpha, TIPS["alpha"])
        self.rows.addRow(self.alpha_note)
        self.add("Effort", self.effort, TIPS["effort"])
        self.add("Monte Carlo\nsamples", self.samples, TIPS["samples"])
        inside = Form()
        inside.add("Train on", part, TIPS["train_on"])
        for name in _FOLDED:
            inside.add(_TITLES.get(name, name.capitalize()), getattr(self, name), TIPS[name])
        inside.add("Extra layer", self.spread, TIPS["spread"])
        inside.rows.addRow(self.advanced_note)
        inside.rows.addRow(self.reset)
        self.advanced = collapsed("Advanced", inside)
        self.rows.addRow(self.advanced)
        self.alpha.textChanged.connect(self._check_alpha)
        # The part to train on belongs to one image, so it is not kept.
        kept = {name: getattr(self, name) for name in (*_IN_VIEW, *_FOLDED, "spread")}
        self._remembered = Remembered("denoise", kept)
        self.reset.clicked.connect(self._reset)
        # A forgotten choice must not act unseen.
        if self._remembered.changed - set(_IN_VIEW):
            self.advanced.expand(animate=False)

    def settings(self) -> Settings:
        self.advanced_note.say("")
        if self.spread.isChecked() and self.samples.value() == 1:
            error = InputError("The sensitivity layer needs 2 samples or more.", "samples")
            self.object_to(error)
            raise error
        return Settings(
            alpha=self._alpha(),
            loss=self.loss.currentData(),
            effort=self.effort.currentText(),
            steps=self.steps.chosen(),
            samples=self.samples.chosen(),
            context=self.context.value() if self.context.value() >= 0 else None,
            seed=self.seed.value(),
            device=self.device.currentText(),
        )

    def object_to(self, error: InputError) -> None:
        if error.field == "alpha":
            self.alpha_note.say(str(error), "error")
        else:
            self.advanced_note.say(str(error), "error")
            self.advanced.expand(animate=False)

    def without_context(self) -> None:
        self.context.setValue(0)
        self.advanced.expand(animate=False)

    def longer_than(self, used: Settings) -> None:
        """By the next effort, unless the steps were typed or there is none."""
        if self.steps.chosen() or used.effort == EFFORTS[-1]:
            self.steps.setValue(4 * (used.steps or 1))
            self.advanced.expand(animate=False)
        else:
            self.effort.setCurrentIndex(EFFORTS.index(used.effort or "standard") + 1)

    def _reset(self) -> None:
        self._remembered.reset()
        self.train_on.clear()

    def _alpha(self) -> float | None:
        text = self.alpha.text().strip().lower()
        with self.alpha_note.reporting():
            alpha = None if text in ("", "auto") else checked_alpha(number(text, "alpha"))
        self.alpha_note.say(_TRADE)
        return alpha

    def _check_alpha(self) -> None:
        with suppress(InputError):
            self._alpha()
