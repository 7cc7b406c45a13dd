"""The frame of every dock: a column that scrolls above its button. The keyboard works both."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QFrame,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

# napari's themes do not show what has the keyboard, nor where a menu ends.
_STYLE = (
    "QPushButton, QComboBox, QCheckBox { border: 1px solid transparent; }"
    "QPushButton:focus, QComboBox:focus, QCheckBox:focus { border: 1px solid #2f9bf0; }"
    "QMenu { border: 1px solid #7c8590; }"
)


class Dock(QWidget):
    """Ctrl+Enter presses its `button`, Enter the button in focus, and Esc stops its work."""

    def __init__(self, button: QPushButton) -> None:
        super().__init__()
        self.button, self.column = button, QScrollArea()
        self._heard: list[tuple[Any, Callable[..., None]]] = []

    def stack_up(self, *parts: QWidget, fixed: Sequence[QWidget] = ()) -> None:
        """The button and what is `fixed` stay in sight, however far warnings push the rest."""
        column = QVBoxLayout(content := QWidget())
        column.setContentsMargins(0, 0, 4, 0)
        for part in parts:
            column.addWidget(part)
        column.addStretch()
        self.column.setWidget(content)
        self.column.setWidgetResizable(True)
        self.column.setFrameShape(QFrame.Shape.NoFrame)
        self.column.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        frame = QVBoxLayout(self)
        frame.setContentsMargins(6, 6, 2, 6)
        frame.addWidget(self.column, 1)
        for part in (*fixed, self.button):
            frame.addWidget(part)
        self.setMinimumWidth(300)
        self.setStyleSheet(_STYLE)

    def sizeHint(self) -> QSize:
        return QSize(320, 640)

    def changeEvent(self, event: QEvent | None) -> None:
        # Closing a dock sends its widget no closeEvent; it only loses its parent.
        if event is not None and event.type() == QEvent.Type.ParentChange and not self.parent():
            self._close()
        super().changeEvent(event)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            control = event.modifiers() & Qt.KeyboardModifier.ControlModifier
            if isinstance(target := self.button if control else self.focusWidget(), QPushButton):
                target.click()
        elif event and event.key() == Qt.Key.Key_Escape:
            self._stop()
        else:
            super().keyPressEvent(event)

    def focusNextPrevChild(self, next: bool) -> bool:
        """In the order of reading. Qt's is that of making, and the noise's fields are made last."""
        stops = [*_stops(self.column.widget()), *_stops(self.button)]
        if not stops:
            return super().focusNextPrevChild(next)
        stops, now = stops if next else stops[::-1], self.focusWidget()
        target = stops[(stops.index(now) + 1) % len(stops) if now in stops else 0]
        target.setFocus(Qt.FocusReason.TabFocusReason)
        self.column.ensureWidgetVisible(target)
        return True

    def _scroll_to_top(self) -> None:
        if bar := self.column.verticalScrollBar():
            bar.setValue(0)

    def _listen(self, *emitters_and_slots: tuple[Any, Callable[..., None]]) -> None:
        """Until the dock is closed."""
        self._heard += emitters_and_slots
        for emitter, slot in emitters_and_slots:
            emitter.connect(slot)

    def _stop(self) -> None:
        """End the work in hand, if there is any."""

    def _close(self) -> None:
        """Let go of the viewer and of any work."""
        while self._heard:
            emitter, slot = self._heard.pop()
            emitter.disconnect(slot)


def _stops(widget: QWidget | None) -> Iterator[QWidget]:
    # A closed fold is visible to Qt, but has no height.
    if widget is None or not (widget.isVisible() and widget.isEnabled() and widget.maximumHeight()):
        return
    if isinstance(widget, QAbstractButton | QAbstractSpinBox | QComboBox | QLineEdit):
        yield widget
    else:
        yield from _laid_out(widget.layout())


def _laid_out(layout: QLayout | None) -> Iterator[QWidget]:
    for index in range(layout.count() if layout else 0):
        if layout and (item := layout.itemAt(index)):
            yield from _stops(item.widget())
            yield from _laid_out(item.layout())
