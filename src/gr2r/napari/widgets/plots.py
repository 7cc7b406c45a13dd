"""Small plots that suit both of napari's themes."""

import numpy as np
import pyqtgraph
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QHBoxLayout, QWidget

from gr2r.calibration.points import Points
from gr2r.noise import NoiseModel
from gr2r.noise.sensor import KERNEL_RADIUS

INK, BLUE = "#7c8590", "#2f9bf0"
_CURVE_TIP = (
    "<p>Dots: the variance that the image shows at each brightness. Line: the noise model. If the "
    "line misses the dots, the model is wrong.</p>"
)
_CORRELATION_TIP = (
    "<p>How a pixel's noise (the middle) is related to that of its neighbours. Independent noise "
    "shows one dot; red around it means that noise is shared.</p>"
)


class _Plot(pyqtgraph.PlotWidget):  # type: ignore[misc]
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # so that it scrolls the dock


def add_legend(plot: pyqtgraph.PlotWidget, entries: int) -> None:
    """In one line at the very top."""
    legend = plot.addLegend(offset=(-1, 1), labelTextColor=INK, colCount=entries)
    legend.layout.setContentsMargins(0, 0, 0, 0)


def still_plot(left: str, bottom: str, tip: str) -> pyqtgraph.PlotWidget:
    plot = _Plot(background=None, enableMenu=False)
    plot.setStyleSheet("QGraphicsView { background: transparent; border: none; }")
    plot.setToolTip(tip)
    plot.setMouseEnabled(x=False, y=False)
    plot.hideButtons()
    plot.getPlotItem().layout.setContentsMargins(1, 1, 1, 4)  # for the tails of letters
    for side, title in (("left", left), ("bottom", bottom)):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setStyle(hideOverlappingLabels=True)  # one at the very end would be cut in half
        axis.setPen(INK)
        axis.setTextPen(INK)
        axis.setLabel(title)
    return plot


class NoisePlots(QWidget):
    """The mean–variance points with the model's curve, and the noise's correlation."""

    def __init__(self) -> None:
        super().__init__()
        self._plot = still_plot("variance", "mean", _CURVE_TIP)
        self.curve = self._plot.plot(pen=pyqtgraph.mkPen(BLUE, width=2), antialias=True)
        self.dots = self._plot.plot(pen=None, symbolSize=5, symbolPen=None, symbolBrush=INK)
        picture = still_plot("", "correlation", _CORRELATION_TIP)
        picture.hideAxis("left")
        picture.getAxis("bottom").setTicks([])
        picture.getAxis("bottom").setPen(None)
        picture.getAxis("bottom").setTextPen(INK)
        picture.setAspectLocked()
        picture.invertY()
        picture.setFixedSize(84, 110)
        self.correlation = pyqtgraph.ImageItem(axisOrder="row-major")
        colours = pyqtgraph.ColorMap(None, ["#2166ac", "#f7f7f7", "#b2182b"])
        self.correlation.setColorMap(colours)
        picture.addItem(self.correlation)
        picture.setRange(
            xRange=(0, 2 * KERNEL_RADIUS + 1), yRange=(0, 2 * KERNEL_RADIUS + 1), padding=0
        )
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self._plot)
        row.addWidget(picture)
        self.setFixedHeight(180)

    def draw(self, noise: NoiseModel, points: Points | None) -> None:
        mean, variance = (points.mean, points.variance) if points else (np.empty(0), np.empty(0))
        x = np.linspace(mean[0], mean[-1]) if mean.size else mean
        self.dots.setData(mean, variance)
        self.curve.setData(x, curve := noise.variance(x))
        self._plot.setYRange(0, 1.05 * max(variance.max(initial=0), curve.max(initial=0)) or 1)
        self.correlation.setImage(noise.sensor.correlation(), levels=(-1, 1))
