"""How far to trust the latest result: one verdict, with the details a click away."""

from dataclasses import replace
from pathlib import Path

from qtpy.QtWidgets import QApplication, QHBoxLayout, QPushButton

from gr2r.napari.dialogs import ask_where_to_save
from gr2r.napari.forms import Form, Note, collapsed
from gr2r.napari.records import Assessed

_VERDICT_TIP = (
    "<p>Estimated from the noisy data alone. The range is a 95 % interval, and it includes the "
    "doubt about the noise model.</p>"
)


class ReportPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.headline, self.text = Note(), Note()
        self.headline.setToolTip(_VERDICT_TIP)
        self.residual, self.methods = QPushButton("Residual"), QPushButton("Copy methods")
        self.save = QPushButton("Report…")
        self.residual.setToolTip(
            "<p>Add a layer of what was removed. It should show no structure.</p>"
        )
        self.methods.setToolTip("<p>Copy a paragraph for your paper, with its citations.</p>")
        self.save.setToolTip("<p>Save all this, with pictures, as one HTML file.</p>")
        inside, buttons = Form(), QHBoxLayout()
        for button in (self.residual, self.methods, self.save):
            buttons.addWidget(button)
        inside.rows.addRow(self.text)
        inside.rows.addRow(buttons)
        self.details = collapsed("Details", inside)
        self.rows.addRow(self.headline)
        self.rows.addRow(self.details)
        self.methods.clicked.connect(self._copy_methods)
        self.assessed: Assessed | None = None
        self.hide()

    def present(self, assessed: Assessed | None) -> None:
        self.assessed = assessed
        self.setVisible(assessed is not None)
        if assessed:
            from gr2r.assessment.report import findings, verdicts

            # The dock already shows the doubts.
            rest = tuple(each for each in assessed.report.warnings if each not in assessed.doubts)
            self.headline.say("\n\n".join(verdicts(assessed.report)), "verdict")
            self.text.say("\n\n".join(findings(replace(assessed.report, warnings=rest))))

    def ask_where_to_save(self) -> Path | None:
        return ask_where_to_save(self, "Save the report", "report.html", "Web pages")

    def _copy_methods(self) -> None:
        if self.assessed and (clipboard := QApplication.clipboard()):
            clipboard.setText(self.assessed.record["methods"])
