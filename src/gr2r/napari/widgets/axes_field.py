"""The field for a layer's axes. A click offers the likely names for those that have none."""

from itertools import permutations

from psygnal import Signal
from qtpy.QtCore import QStringListModel
from qtpy.QtGui import QKeyEvent, QMouseEvent
from qtpy.QtWidgets import QCompleter, QLineEdit


class AxesField(QLineEdit):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._offers = QStringListModel(self)
        # Not the field's own completer, which would also open while one types.
        self.menu = QCompleter(self._offers, self)
        self.menu.setWidget(self)
        self.menu.activated.connect(self._take)
        self.textEdited.connect(self._announce)

    def offer_for(self, axes: str) -> None:
        """Shows these `axes`."""
        self.setText(axes)
        free, unnamed = [a for a in "TZC" if a not in axes], axes.count("S")
        named = (axes.replace("S", "{}").format(*each) for each in permutations(free, unnamed))
        self._offers.setStringList([*named, axes] if unnamed else [])

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        super().mouseReleaseEvent(event)
        if self._offers.rowCount() and not self.hasSelectedText():
            # The list is a window of its own, which napari's theme does not reach.
            if (popup := self.menu.popup()) and (window := self.window()):
                popup.setStyleSheet(window.styleSheet())
            self.menu.complete()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.text().isalpha() and (popup := self.menu.popup()):
            popup.hide()
        super().keyPressEvent(event)

    def _take(self, axes: object) -> None:
        self.setText(str(axes))
        self._announce()

    def _announce(self, *_: object) -> None:
        self.edited.emit()
