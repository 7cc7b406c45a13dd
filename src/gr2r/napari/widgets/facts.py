"""A small table of text."""

from collections.abc import Iterable, Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QWidget

from gr2r.napari.widgets.forms import Note


class Facts(QWidget):
    """Rows of cells, whose columns share the width in these proportions."""

    def __init__(self, *widths: int) -> None:
        super().__init__()
        self._grid, self._widths, self._cells = QGridLayout(self), widths, list[Note]()
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self.rows: list[Sequence[str]] = []

    def fill(self, rows: Iterable[Sequence[str]], bold: Sequence[int] = ()) -> None:
        """Show these rows. One of a single cell is a heading, and those numbered in `bold` too."""
        while self._cells:
            self._grid.removeWidget(cell := self._cells.pop())
            cell.hide()
            cell.deleteLater()
        self.rows = list(rows)
        for column, width in enumerate(self._widths):
            used = any("".join(row[column : column + 1]) for row in self.rows)
            self._grid.setColumnStretch(column, width * used)
        for at, row in enumerate(self.rows):
            for column, text in enumerate(row):
                self._cells.append(cell := Note())
                span = len(self._widths) if len(row) == 1 else 1
                self._grid.addWidget(cell, at, column, 1, span, Qt.AlignmentFlag.AlignTop)
                cell.say(text, bold=len(row) == 1 or at in bold)

    def text(self) -> str:
        return "\n".join(": ".join(row) for row in self.rows)
