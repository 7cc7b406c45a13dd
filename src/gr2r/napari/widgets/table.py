"""A data frame to read, sort and click. Only the rows in sight cost anything."""

import math
from typing import TYPE_CHECKING, Any

from psygnal import Signal
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

if TYPE_CHECKING:
    import pandas as pd

_TIPS = {
    "size": "Its area or volume. For points, that of a typical spot above half its height.",
    "signal": "Its light above the local background, in summed grey levels of the raw image.",
    "signal_error": "The ± on the signal: one standard error.",
    "background": "The raw grey level under it.",
    "photons": "The signal in detected photons.",
    "p_value": "Smaller is surer; 0.05 or less gets a yes. It allows for all the places searched.",
    "supported": "Whether it stands out from the noise. Up to about 5% of the yeses may be chance.",
}
_ROOT = QModelIndex()


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.rows: Any = ()
        self.names: list[str] = []

    def rowCount(self, parent: Any = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(self.names)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if role != Qt.ItemDataRole.DisplayRole:
            return (
                Qt.AlignmentFlag.AlignCenter if role == Qt.ItemDataRole.TextAlignmentRole else None
            )
        value = self.rows[self.names[index.column()]].iloc[index.row()].item()
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "" if math.isnan(value) else f"{value:.0f}" if abs(value) > 999 else f"{value:.4g}"

    def headerData(self, section: int, orientation: Any, role: int = 0) -> object:
        name = "".join(self.names[section : section + 1])
        if role == Qt.ItemDataRole.ToolTipRole and name in _TIPS:
            return f"<p>{_TIPS[name]}</p>"
        if role != Qt.ItemDataRole.DisplayRole or not name:
            return None
        power = "³" if "z" in self.names else "²"
        unit = self.rows["unit"].iloc[0]
        units = dict.fromkeys("zyx", unit) | {"size": unit + power, "time": "s"}
        return name.replace("_", " ") + (f" ({units[name]})" if name in units else "")

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.names):
            self.beginResetModel()
            upwards = order == Qt.SortOrder.AscendingOrder
            self.rows = self.rows.sort_values(self.names[column], ascending=upwards, kind="stable")
            self.endResetModel()


class TableView(QTableView):
    chosen = Signal(QModelIndex)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setStyleSheet("QHeaderView::section { padding: 2px 4px; }")
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.clicked.connect(self.chosen.emit)  # the same row again, after the user has moved away
        across, down = self.horizontalHeader(), self.verticalHeader()
        if across is not None and down is not None:
            across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            across.setMinimumSectionSize(76)
            down.setDefaultSectionSize(self.fontMetrics().height() + 4)
            down.hide()

    def present(self, rows: "pd.DataFrame | None") -> None:
        """Show these rows, without the columns that say nothing."""
        model = self._model
        model.beginResetModel()
        model.rows, model.names = (), []
        if rows is not None and len(rows):
            idle = [
                n
                for n in ("frame", "time", "saturated", "photons")
                if n in rows and not rows[n].any()
            ]
            model.rows = rows
            model.names = [name for name in rows.columns if name not in ("channel", "unit", *idle)]
        model.endResetModel()
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)

    def row(self, index: QModelIndex) -> "pd.Series[Any]":
        found: pd.Series[Any] = self._model.rows.iloc[index.row()]
        return found

    def currentChanged(self, current: Any, previous: Any) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and previous.isValid():  # as with the arrow keys
            self.chosen.emit(current)
