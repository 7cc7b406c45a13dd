"""A report's figures, as a small table and plots."""

import html
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import pyqtgraph

from gr2r.napari.widgets.facts import Facts
from gr2r.napari.widgets.forms import Form
from gr2r.napari.widgets.plots import BLUE, add_legend, still_plot

if TYPE_CHECKING:
    from gr2r.assessment.channel_report import ChannelReport

_COLOURS = BLUE, "#e3a008", "#2fb380", "#d46ad0"
_TABLE_TIP = (
    "<p>All is estimated from this image alone. Signal-to-noise is the specimen's contrast over "
    "the error. The blur has the best width there is. The faintest spot lies in a single plane. "
    "In a film, σ is the noise of a cell's raw intensity over time.</p>"
)
_PLOT_TIP = "<p>What denoising does to simulated test spots and events, and to each intensity.</p>"


class DetailsPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.table = Facts(2, 3)
        self.table.setToolTip(_TABLE_TIP)
        self.rows.addRow(self.table)
        self.plots: list[pyqtgraph.PlotWidget] = []
        """Those in use come first."""

    def present(self, channels: Sequence[tuple[str, "ChannelReport"]]) -> None:
        """Show each channel under its name. The plots have the first few."""
        for plot in self.plots:
            plot.hide()
            plot.clear()
        if not channels:
            self.table.fill([])
            return
        from gr2r.assessment.details import curves, details

        tables = [(name, list(details(each))) for name, each in channels]
        self.table.fill(row for name, rows in tables if rows for row in ((name,), *rows))
        used: dict[str, pyqtgraph.PlotWidget] = {}
        for (name, channel), colour in zip(channels[: len(_COLOURS)], cycle(_COLOURS)):
            for curve in curves(channel):
                plot = used[curve.quantity] = used.get(curve.quantity) or self._plot(len(used))
                plot.setLabels(left=curve.title, bottom=curve.quantity)
                dots = {"symbolSize": 5, "symbolPen": None, "symbolBrush": colour}
                # The legend takes markup, and a layer's name is text.
                label = html.escape(name[:12]) if len(channels) > 1 else None
                plot.plot(curve.x, curve.percent, pen=colour, name=label, antialias=True, **dots)
                low, high = curve.limits
                plot.setYRange(low, high + 0.3 * (high - low) * bool(label), padding=0.03)
                plot.show()

    def _plot(self, index: int) -> pyqtgraph.PlotWidget:
        if index == len(self.plots):
            self.plots.append(plot := still_plot("", "", _PLOT_TIP))
            plot.setFixedHeight(135)
            add_legend(plot, len(_COLOURS))
            self.rows.addRow(plot)
        return self.plots[index]
