"""The selected result: its grades first, then what can be done with it, and the details."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QApplication

from gr2r.findings import Finding, by_name
from gr2r.napari.layers.results import Kept
from gr2r.napari.panels.details import DetailsPanel
from gr2r.napari.panels.grades import GradesPanel, Remedy
from gr2r.napari.panels.write import WritePanel
from gr2r.napari.widgets.forms import Form, Note, collapsed

if TYPE_CHECKING:
    from gr2r.runs.result import Result


_NO_RAW = "Its raw image was not found nearby. To compare and to measure, it is needed."


class ReportPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.headline, self.text = Note(), GradesPanel(), Note()
        self.writing = WritePanel()
        self.rows.addRow(self.title)
        self.rows.addRow(self.headline)
        self.lacking = Note()
        self.rows.addRow(self.lacking)
        (self.find_raw,) = self.add_buttons(
            ("Find raw data…", "Choose the image that this result was made from.")
        )
        (self.assess,) = self.add_buttons(("Assess", "Find out how far to trust this result."))
        self.compare, self.residual, self.measure, self.traces = self.add_buttons(
            ("Compare", "Show the raw image beside it, with the same contrast. Again to end that."),
            (
                "Removed",
                "Add what was removed. It should be even grain: any shape in it was lost.",
            ),
            ("Measure", "Find spots, and measure objects on the raw pixels, with error bars."),
            ("Traces", "Plot regions through the frames, raw and denoised."),
        )
        self.rows.addRow(self.writing)
        self.figures, inside = DetailsPanel(), Form()
        inside.rows.addRow(self.figures)
        inside.rows.addRow(self.text)
        self.methods, self.save = inside.add_buttons(
            ("Copy methods", "Copy a paragraph for your paper, with its citations."),
            ("Report…", "Save all this, with pictures, as one HTML file."),
        )
        self.details = collapsed("Details", inside)
        self.rows.addRow(self.details)
        self.methods.clicked.connect(self._copy_methods)
        self.result: Result | None = None
        self.hide()

    def present(self, kept: Kept | None, remedy: Callable[[Finding], Remedy | None]) -> None:
        self.result = result = kept.result if kept else None
        self.setVisible(result is not None)
        if not (kept and result):
            self.headline.clear()
            self.figures.present([])
            self.text.say("")
            return
        names, report = kept.channel_names, result.report
        self.headline.present(result, names, remedy)
        self.assess.setVisible(report is None and kept.computed is not None)
        self.find_raw.setVisible(not result.has_raw)
        self.lacking.say("" if result.has_raw else _NO_RAW, "warning")
        for button in (self.compare, self.residual, self.measure, self.traces):
            button.setVisible(result.has_raw)
        self.save.setEnabled(report is not None and result.has_raw)
        self.traces.setVisible(result.has_raw and result.denoised.planes > 1)
        self.figures.present(list(zip(names, report.channels if report else (), strict=False)))
        rest = [each for each in result.findings if each not in self.headline.shown]
        lines = [f"{each.severity.capitalize()}: {by_name(each, names)}" for each in rest]
        self.text.say("\n\n".join([*lines, f"Settings: {result.summary}."]))

    def _copy_methods(self) -> None:
        if self.result and (clipboard := QApplication.clipboard()):
            clipboard.setText(self.result.record.methods)
