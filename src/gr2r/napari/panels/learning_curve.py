"""The learning curve."""

import pyqtgraph

from gr2r.napari.widgets.forms import Form
from gr2r.napari.widgets.plots import BLUE, INK, add_legend, still_plot
from gr2r.runs.events import Checked

_CURVE_TIP = (
    "<p>How the error has changed since learning began; lower is better. Blue is measured on "
    "pixels that are kept out of learning. If it rises clearly, an earlier step is used.</p>"
)


class LearningCurve(Form):
    def __init__(self) -> None:
        super().__init__()
        self.plot = still_plot("error change", "learning step", _CURVE_TIP)
        self.plot.setFixedHeight(120)
        add_legend(self.plot, 2)
        self._trained = self.plot.plot(
            pen=pyqtgraph.mkPen(INK), name="learnt pixels", antialias=True
        )
        pen = pyqtgraph.mkPen(BLUE, width=2)
        self._held_out = self.plot.plot(pen=pen, name="test pixels", antialias=True)
        self.rows.addRow(self.plot)
        self.checks: list[Checked] = []
        self.hide()

    def draw(self, checks: list[Checked]) -> None:
        self.checks, steps = list(checks), [each.step for each in checks]
        self._trained.setData(steps, [each.trained for each in checks])
        self._held_out.setData(steps, [each.held_out for each in checks])
        if checks:
            self.plot.setXRange(0, checks[0].steps, padding=0.04)
            changes = [0.0, *(y for each in checks for y in (each.trained, each.held_out))]
            low, high = min(changes), max(changes)
            self.plot.setYRange(low, high + 0.5 * (high - low), padding=0.04)  # under the legend
        self.setVisible(bool(checks))
