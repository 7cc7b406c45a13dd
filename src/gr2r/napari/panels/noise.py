"""Each channel's noise model: measured in the background, and open to correction."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from psygnal import Signal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox, QWidget

from gr2r.calibration.channel import ChannelNoise
from gr2r.calibration.measure import Calibration
from gr2r.errors import InputError
from gr2r.findings import Finding, by_name
from gr2r.napari.background import jobs
from gr2r.napari.background.worker import Worker
from gr2r.napari.layers.channels import same_pixels
from gr2r.napari.widgets.forms import Form, Note, ParameterForm, add_models, chosen_model
from gr2r.noise import MODELS, NoiseModel
from gr2r.runs.request import Request

_MODEL_TIP = (
    "How your detector's noise depends on brightness. Auto measures it from the image; "
    "choose a model to have only its numbers measured, or type over any number."
)


class ChannelForm(Form):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.menu, self.parameters, self.note = QComboBox(), ParameterForm(), Note("Measuring…")
        self.menu.addItem("Auto")
        add_models(self.menu, list(MODELS.values()))
        self.add("Noise model", self.menu, _MODEL_TIP)
        self.rows.addRow(self.parameters)
        self.rows.addRow(self.note)
        self.typed = False
        self._adopted: NoiseModel | None = None
        # Also when the same entry is picked again, which is the way back from typed numbers.
        self.menu.activated.connect(self._chosen)
        self.parameters.edited.connect(self._edited)

    def request(self) -> ChannelNoise:
        """Numbers that were not typed are measured anew by each run, so they cannot be stale."""
        with self.note.reporting():
            if not self.typed:
                return chosen_model(self.menu)
            noise, adopted = self.parameters.noise(), self._adopted
        if adopted is None:
            return noise
        return adopted if noise == adopted else replace(noise, sensor=adopted.sensor)

    def adopt(self, noise: NoiseModel, source: str) -> None:
        self.typed, self._adopted = True, noise
        self.menu.setCurrentIndex(self.menu.findData(noise.name))
        self.parameters.fill(noise)
        self.note.say(f"From {source}. Choose the model again to measure it.")

    def show_measured(self, noise: NoiseModel, origin: str) -> None:
        if self.typed:
            return
        if chosen_model(self.menu) is None:
            self.menu.setItemText(0, f"Auto: {noise.display_name()}")
        self.parameters.fill(noise)
        self.note.say(f"Measured from {origin}." if self.parameters.fields else noise.detectors)

    def make_automatic(self) -> None:
        self.menu.setCurrentIndex(0)
        self._chosen()

    def _chosen(self) -> None:
        self.typed, self._adopted = False, None
        self.parameters.lay_out(chosen_model(self.menu))
        self.note.say("Measuring…")
        self.changed.emit()

    def _edited(self) -> None:
        self.typed = True
        self.note.say("Typed by you. Choose the model again to measure it.")
        with suppress(InputError):
            self.request()
        self.changed.emit()


class NoisePanel(Form):
    measured = Signal(object)
    """The calibration, or None while there is none that is current."""

    def __init__(self) -> None:
        super().__init__()
        self.channel, self.warnings = QComboBox(), Note()
        self.forms: list[ChannelForm] = []
        self._picker, self._pages = Form(), Form()
        self._picker.add("Channel", self.channel, "Whose noise is shown below. All are denoised.")
        for part in (self._picker, self._pages, self.warnings):
            self.rows.addRow(part)
        self.channel.currentIndexChanged.connect(self._turn_page)
        self._source: Request | None = None
        self._found: Sequence[Finding] = ()
        self._elsewhere: Sequence[Finding] = ()
        self._worker = Worker(self, self.receive, lambda: None)
        # Typing, or opening several layers at once, leads to one measurement.
        self._delay = QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.setInterval(150)
        self._delay.timeout.connect(self._measure)

    @property
    def measuring(self) -> bool:
        return self._delay.isActive() or self._worker.busy

    def follow(self, source: Request | None) -> None:
        """Measure anew. Another stack starts afresh; another mask or background does not."""
        self.halt()
        self.measured.emit(None)
        stack, before = (each.stacks[0] if each else None for each in (source, self._source))
        self._source = source
        same = (
            stack and before and same_pixels(stack.data, before.data) and stack.axes == before.axes
        )
        if self.forms and same:
            self._measure_soon()
            return
        self.forms, self._found = [], ()
        self.channel.clear()
        while self._pages.rows.rowCount():
            self._pages.rows.removeRow(0)
        self.warnings.say("")
        # Half-typed axes can make thousands of channels; the forms would take minutes to build.
        if stack and stack.channels > 64:
            self.warnings.say(f"{stack.channels} channels are too many; check the axes.", "error")
        elif stack:
            self.forms = [ChannelForm() for _ in range(stack.channels)]
            for form in self.forms:
                self._pages.rows.addRow(form)
                form.changed.connect(self._measure_soon)
            layout = source and source.sources[0].layout
            self.channel.addItems(
                (layout and layout.channels) or [f"Channel {i}" for i in range(stack.channels)]
            )
            self._measure_soon()
        self._picker.setVisible(len(self.forms) > 1)

    def request(self) -> list[ChannelNoise]:
        if not self.forms:
            raise InputError(self.warnings.text(), "axes")
        requests = []
        for index, form in enumerate(self.forms):
            try:
                requests.append(form.request())
            except InputError:
                self.channel.setCurrentIndex(index)
                raise
        return requests

    def receive(self, message: object) -> None:
        if not isinstance(message, Calibration):
            for form in self.forms:
                if not form.typed:
                    form.note.say("")
            self.warnings.say(str(message), "error")
            return
        for form, noise, origin in zip(self.forms, message.noise, message.origins, strict=True):
            form.show_measured(noise, origin)
        self._found = message.findings
        self.leave_out(self._elsewhere)
        self.measured.emit(message)

    def leave_out(self, elsewhere: Sequence[Finding]) -> None:
        """What the dock shows with a result is not said twice."""
        self._elsewhere, names = (
            elsewhere,
            [self.channel.itemText(i) for i in range(self.channel.count())],
        )
        if self._found:
            # Mere notes are shown with their own channel.
            here = None, self.channel.currentIndex()
            left = [each for each in self._found if each not in elsewhere]
            left = [each for each in left if each.severity != "note" or each.channel in here]
            grave = any(each.severity != "note" for each in left)
            self.warnings.say(
                "\n\n".join(by_name(each, names) for each in left), "warning" if grave else "plain"
            )
        elif self.warnings.tone != "error":
            self.warnings.say("")

    def measure(self, channel: int) -> None:
        for form in self.forms[channel : channel + 1]:
            form.make_automatic()

    def measure_all(self) -> None:
        for form in self.forms:
            form.make_automatic()

    def adopt(self, noise: Sequence[ChannelNoise], source: str) -> None:
        for form, model in zip(self.forms, noise, strict=False):
            if isinstance(model, NoiseModel):
                form.adopt(model, source)
        self._measure_soon()

    def halt(self) -> None:
        self._delay.stop()
        self._worker.abandon()

    def _measure_soon(self) -> None:
        self._worker.abandon()
        self._found = ()
        self.warnings.say("")
        self.measured.emit(None)
        self._delay.start()

    def _measure(self) -> None:
        if self._source is not None:
            with suppress(InputError):
                self._worker.start(jobs.measure(replace(self._source, noise=self.request())))

    def _turn_page(self, index: int) -> None:
        page: QWidget
        for i, page in enumerate(self.forms):
            page.setVisible(i == index)
        self.leave_out(self._elsewhere)
