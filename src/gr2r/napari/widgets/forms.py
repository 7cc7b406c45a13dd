"""The small parts that the docks are made of."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING
from typing import Literal, TypeAlias

from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QIcon, QPixmap, QResizeEvent
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QWidget,
)
from superqt import QCollapsible

from gr2r.errors import InputError
from gr2r.noise import MODELS, NoiseModel
from gr2r.noise.notation import from_record

Tone: TypeAlias = Literal["plain", "undecided", "verdict", "warning", "error"]
# Readable on both the dark and the light theme.
_STYLES = {
    "plain": "font-size: 11px;",
    "undecided": "border-left: 3px solid #7c8590; border-radius: 0; padding-left: 4px;",
    "verdict": "border-left: 3px solid #2f9bf0; border-radius: 0; padding-left: 4px;",
    "warning": "border-left: 3px solid #e3a008; border-radius: 0; padding-left: 4px;",
    "error": "border-left: 3px solid #e5484d; border-radius: 0; padding-left: 4px;",
}


class Note(QLabel):
    """A line of plain text that wraps, and takes no room while it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        # Without this, one long file name would widen the dock.
        self.setMinimumWidth(1)
        self.tone: Tone = "plain"
        self.say(text)

    def say(self, text: str, tone: Tone = "plain", bold: bool = False) -> None:
        self.setText(text)
        if (style := _STYLES[tone] + "font-weight: bold;" * bold) != self.styleSheet():
            self.setStyleSheet(style)
        self.tone = tone
        # Showing a widget that has no parent yet would open it as a window.
        if not text or self.parent():
            self.setVisible(bool(text))
        self._fit()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event and event.size().width() != event.oldSize().width():
            self._fit()

    def _fit(self) -> None:
        """Nested forms misjudge wrapped text, and would squeeze the fields around it."""
        self.setMinimumHeight(0)
        self.setFixedHeight(max(self.heightForWidth(self.width()), 0))

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show any bad input that the block meets, and let the error go on."""
        try:
            yield
        except InputError as error:
            self.say(str(error), "error")
            raise


class Form(QWidget):
    """Rows of labelled fields."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setVerticalSpacing(3)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, title: str, field: QWidget, tip: str) -> None:
        label = QLabel(title)
        label.setFixedWidth(90)
        for widget in (label, field):
            # Markup makes Qt wrap a long tooltip.
            widget.setToolTip(f"<p>{tip}</p>")
        if isinstance(field, QComboBox):
            narrow(field)
        if isinstance(field, QComboBox | QSpinBox):
            field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            field.installEventFilter(_WheelGuard(field))  # type: ignore[arg-type,unused-ignore]
        label.setBuddy(field)
        self.rows.addRow(label, field)

    def add_buttons(self, *titles_and_tips: tuple[str, str]) -> list[QPushButton]:
        row, buttons = QHBoxLayout(), [QPushButton(title) for title, _ in titles_and_tips]
        for button, (_, tip) in zip(buttons, titles_and_tips, strict=True):
            button.setToolTip(f"<p>{tip}</p>")
            row.addWidget(button)
        self.rows.addRow(row)
        return buttons

    def show_row(self, field: QWidget, shown: bool) -> None:
        """Show or hide a field with its label, as setRowVisible does, which Qt 5 lacks."""
        field.setVisible(shown)
        if label := self.rows.labelForField(field):
            label.setVisible(shown)


class _WheelGuard(QObject):
    """Scrolling the dock must not change the fields that pass under the pointer."""

    def eventFilter(self, field: QObject | None, event: QEvent | None) -> bool:
        wheel = event is not None and event.type() == QEvent.Type.Wheel
        if event and wheel and isinstance(field, QWidget) and not field.hasFocus():
            event.ignore()
            return True
        return False


class Count(QSpinBox):
    """A whole number, or "auto"."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self.setRange(0, most)
        self.setSpecialValueText("auto")

    def chosen(self) -> int | None:
        return self.value() or None


class ParameterForm(Form):
    """A field for each parameter of a noise model."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.model: type[NoiseModel] | None = None
        self.fields: dict[str, QLineEdit] = {}
        self._shown: dict[str, tuple[str, float]] = {}

    def lay_out(self, model: type[NoiseModel] | None) -> None:
        while self.rows.rowCount():
            self.rows.removeRow(0)
        self.model, self.fields, self._shown = model, {}, {}
        for parameter in model.parameters() if model else ():
            field = QLineEdit("" if parameter.default is MISSING else f"{parameter.default:g}")
            field.textEdited.connect(self._announce)
            self.fields[parameter.name] = field
            title = parameter.name.replace("_", " ").capitalize()
            self.add(title, field, parameter.metadata["meaning"])

    def fill(self, noise: NoiseModel) -> None:
        if type(noise) is not self.model:
            self.lay_out(type(noise))
        for name, value in noise.numbers().items():
            self._shown[name] = f"{value:.5g}", value
            self.fields[name].setText(self._shown[name][0])

    def noise(self) -> NoiseModel:
        assert self.model is not None
        record: dict[str, object] = {"model": self.model.name}
        for name, field in self.fields.items():
            text, value = self._shown.get(name, (None, None))
            # A number that was not touched keeps the digits that the field does not show.
            record[name] = value if field.text() == text else field.text()
        return from_record(record)

    def _announce(self) -> None:
        self.edited.emit()


def primary_button(text: str, tip: str) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(f"<p>{tip} (Ctrl+Enter)</p>")
    button.setStyleSheet(
        "QPushButton { font-weight: bold; padding: 6px; }"
        "QPushButton:enabled { background: #1f6fc4; color: white; }"
    )
    return button


def with_button(field: QWidget, text: str) -> tuple[QWidget, QPushButton]:
    row, button = QWidget(), QPushButton(text)
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(field, 1)
    layout.addWidget(button)
    return row, button


def collapsed(title: str, inside: QWidget) -> QCollapsible:
    # As text, the arrows follow the theme.
    (blank := QPixmap(1, 1)).fill(Qt.GlobalColor.transparent)
    fold = QCollapsible(f"▸ {title}", collapsedIcon=QIcon(blank), expandedIcon=QIcon(blank))
    button = fold.toggleButton()
    fold.toggled.connect(lambda is_open: button.setText(f"{'▾' if is_open else '▸'} {title}"))
    fold.addWidget(inside)
    for frame in (fold, fold.content()):
        if layout := frame.layout():
            layout.setContentsMargins(0, 2, 0, 0)
    return fold


def add_models(menu: QComboBox, models: list[type[NoiseModel]]) -> None:
    for model in models:
        menu.addItem(model.display_name(), model.name)
        menu.setItemData(menu.count() - 1, model.detectors, Qt.ItemDataRole.ToolTipRole)


def chosen_model(menu: QComboBox) -> type[NoiseModel] | None:
    return MODELS.get(menu.currentData())


def narrow(menu: QComboBox) -> None:
    """Keep a long entry from widening the dock."""
    menu.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    menu.setMinimumContentsLength(8)
