"""The progress bar and the time left."""

import time

from qtpy.QtWidgets import QProgressBar

from gr2r.napari.widgets.forms import Form, Note
from gr2r.runs.progress import Progress


class ProgressPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.bar, self.status = QProgressBar(), Note()
        self.bar.setMaximum(1000)
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        for part in (self.bar, self.status):
            self.rows.addRow(part)
        self.bar.hide()
        self._began, self._next_repaint = ("", 0.0, 0.0), 0.0
        self.indefinite = False

    def show_status(self, status: Progress) -> None:
        self.indefinite = status.share is None
        # Every repaint takes processor time from the work; a bar that moves by itself, up to half.
        if status.activity == self._began[0] and time.monotonic() < self._next_repaint:
            return
        self._next_repaint = time.monotonic() + 0.4
        self.bar.show()
        if not status.share:
            self.bar.setValue(0)
            self.status.say(status.activity)
            return
        self.bar.setValue(round(1000 * status.share))
        # Timed from the first real step, which comes after the one-off costs.
        if self._began[0] != status.activity:
            self._began = status.activity, time.monotonic(), status.share
        spent, done = time.monotonic() - self._began[1], status.share - self._began[2]
        left = duration(spent / done * (1 - status.share)) if spent > 0.5 and done > 0 else ""
        self.status.say(f"{status.activity}: {left} left" if left else status.activity)

    def rest(self) -> None:
        self._began = ("", 0.0, 0.0)
        self.bar.hide()
        self.status.say("")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
