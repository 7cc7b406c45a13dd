"""A raw trace with its noise, and the denoised trace over it."""

import numpy as np
import pyqtgraph
from qtpy.QtWidgets import QVBoxLayout, QWidget

from gr2r.measurement.traces import APART, apart
from gr2r.napari.widgets.plots import BLUE, INK, add_legend, still_plot
from gr2r.noise.model import Floats

_RED = "#e5484d"
_TIP = (
    "<p>Grey: the raw mean, with a band of two standard errors. Blue: the denoised mean. Red: "
    f"where they part by more than {APART} standard errors; trust the raw trace there. Drag the "
    "upright line to go to a frame.</p>"
)


class TracePlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = plot = still_plot("mean", "frame", _TIP)
        add_legend(plot, 3)
        self._edges = pyqtgraph.PlotCurveItem(), pyqtgraph.PlotCurveItem()
        plot.addItem(pyqtgraph.FillBetweenItem(*self._edges, brush=INK + "48"))
        self.raw = plot.plot(pen=pyqtgraph.mkPen(INK), name="raw ± 2 σ", connect="finite")
        self.denoised = plot.plot(
            pen=pyqtgraph.mkPen(BLUE, width=2), name="denoised", connect="finite"
        )
        self.marks = plot.plot(
            pen=None, symbol="o", symbolSize=4, symbolPen=_RED, symbolBrush=_RED, name="apart"
        )
        # The legend draws this item's own symbol, which gets its colour only with a first mark.
        self.marks.scatter.setBrush(_RED)
        self.marks.scatter.setPen(_RED)
        self.now = pyqtgraph.InfiniteLine(pen=pyqtgraph.mkPen("#e3a008"), movable=True)
        plot.addItem(self.now, ignoreBounds=True)
        QVBoxLayout(self).addWidget(plot)
        if layout := self.layout():
            layout.setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(110)

    def name_axes(self, quantity: str, interval: float | None) -> None:
        """Title the axes. With the `interval` between frames, they are counted in seconds."""
        self.plot.getAxis("left").setLabel(quantity)
        self.plot.getAxis("bottom").setLabel("time (s)" if interval else "frame")
        self.plot.getAxis("bottom").setScale(interval or 1.0)

    def draw(self, frames: range, raw: Floats, error: Floats, denoised: Floats) -> None:
        """Of these `frames`."""
        at, known, marked = np.array(frames), np.isfinite(raw), apart(raw, error, denoised)
        ends = np.stack([raw - 2 * error, raw + 2 * error])[:, known]
        for edge, values in zip(self._edges, ends, strict=True):
            edge.setData(at[known], values)
        for curve, values in ((self.raw, raw), (self.denoised, denoised)):
            curve.setData(*((at, values) if known.any() else ([], [])))
        self.marks.setData(at[marked], raw[marked])
        self.now.setVisible(bool(frames))
        if frames:
            self.plot.setXRange(frames[0], max(frames[-1], frames[0] + 1), padding=0.01)
            self.now.setBounds((frames[0], frames[-1]))
        if known.any():  # with room for the legend
            both = np.append(ends, denoised[known])
            self.plot.setYRange(both.min(), both.max() + 0.2 * np.ptp(both), padding=0.03)

    def clear(self) -> None:
        self.draw(range(0), *np.empty((3, 0)))
        self.plot.setRange(xRange=(0, 100), yRange=(0, 1), padding=0.01)
