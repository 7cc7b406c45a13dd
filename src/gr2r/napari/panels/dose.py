"""A dose plan: its answer, over a plot, a row of pictures and a table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QGridLayout

from gr2r.findings import by_name
from gr2r.napari.widgets.facts import Facts
from gr2r.napari.widgets.forms import Form, Note
from gr2r.napari.widgets.pictures import Picture
from gr2r.napari.widgets.plots import BLUE, INK, add_legend, still_plot

if TYPE_CHECKING:
    from gr2r.dose.plan import DosePlan

_PLOT_TIP = (
    "<p>How far each image would be from the truth, in today's grey levels. Where the blue line "
    "is under the dotted one, the denoised image is as good as your raw one is now.</p>"
)
_TABLE_TIP = (
    "<p>A spot in a single plane loses over half its peak if it now gives fewer photons than "
    "this. In a film, a smaller rise over the resting level (ΔF/F) loses over a fifth.</p>"
)
_SIDE, _ACROSS = 90, 3


class DosePanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.remarks, self.channel = Note(), Note(), QComboBox()
        self.plot, self.table = still_plot("error", "light (%)", _PLOT_TIP), Facts(2, 2, 3, 3)
        self.plot.setFixedHeight(150)
        self.plot.setLogMode(x=True)
        self.plot.invertX()
        add_legend(self.plot, 2)
        self.table.setToolTip(_TABLE_TIP)
        self._grid = QGridLayout()
        self.pictures: list[Picture] = []
        self.rows.addRow(self.verdict)
        self.rows.addRow(self.remarks)
        self.add("Channel", self.channel, "The one that the plot and the pictures show.")
        self.rows.addRow(self.plot)
        self.rows.addRow(self._grid)
        self.rows.addRow(self.table)
        self.enlarge, self.save = self.add_buttons(
            ("Show larger", "Add the pictures as a layer: raw above and denoised below."),
            ("Save CSV…", "Save the table, with the rows of all channels."),
        )
        self.channel.activated.connect(self._draw)
        self.plan: DosePlan | None = None
        self.hide()

    def present(self, plan: "DosePlan | None", names: Sequence[str] = ()) -> None:
        self.plan = plan
        self.setVisible(plan is not None)
        if plan is None:
            return
        grave = any(each.severity != "note" for each in plan.findings)
        self.verdict.say(plan.verdict, "warning" if grave else "verdict", bold=True)
        found = [by_name(each, names) for each in plan.findings]
        self.remarks.say("\n".join([*found, *plan.losses_of(names)]), "undecided")
        self.channel.clear()
        for each in plan.at(1):
            self.channel.addItem(names[each.channel], each.channel)
        self.show_row(self.channel, self.channel.count() > 1)
        self._draw()

    def _draw(self, *_: object) -> None:
        if (plan := self.plan) is None:
            return
        from gr2r.assessment.channel_report import rough

        channel = self.channel.currentData()
        own = [each for each in plan.doses if each.channel == channel]
        percent, now = [100 * each.light for each in own], own[0].raw_rmse
        self.plot.clear()
        dotted = pyqtgraph.mkPen(INK, width=2, style=Qt.PenStyle.DotLine)
        self.plot.plot(percent, [now] * len(own), pen=dotted, name="raw, now")
        look = {"symbolSize": 6, "symbolPen": None, "symbolBrush": BLUE, "antialias": True}
        errors, pen = [each.rmse for each in own], pyqtgraph.mkPen(BLUE, width=2)
        self.plot.plot(percent, errors, pen=pen, name="denoised", **look)
        self.plot.setYRange(0, 1.35 * max(now, *errors))
        self.plot.setXRange(math.log10(percent[-1]), 2, padding=0.08)
        self.plot.getAxis("bottom").setTicks([[(math.log10(p), f"{p:.3g}") for p in percent]])

        raw, best = plan.pictures[1, channel]
        low, high = np.nanquantile(best, [0.001, 0.999])
        shown = [(raw, "raw, now")]
        shown += [(plan.pictures[e.light, channel][1], f"denoised, {e.light:.0%}") for e in own]
        for index, (plane, caption) in enumerate(shown):
            if index == len(self.pictures):
                self.pictures.append(Picture(_SIDE))
                self._grid.addWidget(self.pictures[-1], *divmod(index, _ACROSS))
            top, left = (max((n - _SIDE) // 2, 0) for n in plane.shape)
            part = plane[top : top + _SIDE, left : left + _SIDE]
            self.pictures[index].draw((part - low) / (high - low or 1), caption)

        film = any(math.isfinite(each.smallest_transient) for each in own)
        rows = [("Light", "Error (grey levels)", "Faintest spot", "Smallest ΔF/F" * film)]
        rows += [
            (
                f"{each.light:.0%}",
                f"{each.rmse:.3g}",
                f"{rough(each.faintest_spot)} photons" if each.faintest_spot > 0 else "all lost",
                (f"{each.smallest_transient:.2g}" if each.smallest_transient > 0 else "all lost")
                * film,
            )
            for each in own
        ]
        self.table.fill(rows, bold=[0, 1 + plan.lights.index(plan.least_light)])
