"""How far to trust the latest result: one verdict, with the details a click away."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QApplication

from gr2r.napari.widgets.forms import Form, Note, Tone, collapsed

if TYPE_CHECKING:
    from gr2r.runs.result import Result

_VERDICT_TIP = (
    "<p>Estimated from the noisy data alone. The range is a 95 % interval, and it includes the "
    "doubt about the noise model.</p>"
)
_TONES: dict[str, Tone] = {"unreliable": "error", "caution": "warning", "good": "verdict"}


class ReportPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.headline, self.text = Note(), Note()
        self.headline.setToolTip(_VERDICT_TIP)
        (inside := Form()).rows.addRow(self.text)
        self.residual, self.methods, self.save = inside.add_buttons(
            ("Residual", "Add a layer of what was removed. It should show no structure."),
            ("Copy methods", "Copy a paragraph for your paper, with its citations."),
            ("Report…", "Save all this, with pictures, as one HTML file."),
        )
        self.details = collapsed("Details", inside)
        self.rows.addRow(self.headline)
        self.rows.addRow(self.details)
        self.methods.clicked.connect(self._copy_methods)
        self.result: Result | None = None
        self.hide()

    def present(self, result: "Result | None", shown: Collection[str] = ()) -> None:
        """Without the findings that the dock has `shown`."""
        self.result = result
        self.setVisible(result is not None)
        if result and (report := result.report):
            from gr2r.assessment.report import paragraphs, reasons, verdicts

            grades, quoted = {each.grade for each in report.channels}, reasons(report)
            tone = next(tone for grade, tone in _TONES.items() if grade in grades)
            self.headline.say("\n\n".join(verdicts(report)), tone)
            rest = tuple(f for f in report.findings if str(f) not in shown and f not in quoted)
            self.text.say("\n\n".join(paragraphs(replace(report, findings=rest))))

    def _copy_methods(self) -> None:
        if self.result and (clipboard := QApplication.clipboard()):
            clipboard.setText(self.result.record.methods)
