"""A dock that does one job at a time. Its button starts the job, and then stops it."""

from contextlib import suppress

from qtpy.QtWidgets import QApplication, QPushButton, QWidget

from gr2r.errors import InputError
from gr2r.napari.background.jobs import stoppable
from gr2r.napari.background.messages import Controls
from gr2r.napari.background.worker import Job, Worker
from gr2r.napari.docks.frame import Dock
from gr2r.napari.panels.progress import ProgressPanel
from gr2r.runs.progress import Progress

_STOPPING = "Stopping…"


class WorkingDock(Dock):
    def __init__(self, button: QPushButton) -> None:
        super().__init__(button)
        self.progress, self._title, self._controls = ProgressPanel(), button.text(), Controls()
        self._locked: list[QWidget] = []
        self._running = False
        """Until a job has been tidied up after."""
        self._worker = Worker(self, self._hear, self._finish)
        button.clicked.connect(self._run_or_stop)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def _run(self) -> None:
        """What the button starts. Each panel shows bad input beside its own field."""

    def _receive(self, message: object) -> None:
        """What the job yields, or raises."""

    def _hear(self, message: object) -> None:
        # A training that was cut short goes on to its result, and that can be stopped too.
        if not self._controls.stop.is_set() and self.button.text() == _STOPPING:
            self.button.setText("Stop")
        self._receive(message)

    def _run_or_stop(self) -> None:
        with suppress(InputError):
            (self._stop if self.busy else self._run)()

    def _work(self, job: Job) -> None:
        self._set_running(True)
        self.progress.show_status(Progress("Starting…"))
        self._worker.start(stoppable(job, self._controls))

    def _stop(self) -> None:
        if self.busy:
            self._controls.stop.set()
            self.button.setText(_STOPPING)
            # Such work has no steps between which to stop, and nothing to keep.
            if self.progress.indefinite:
                self._finish()

    def _close(self) -> None:
        super()._close()
        self._finish()

    def _finish(self) -> None:
        self._worker.abandon()
        self._controls = Controls()
        self.progress.rest()
        self._set_running(False)

    def _set_running(self, running: bool) -> None:
        self._running = running
        self.button.setText("Stop" if running else self._title)
        # Before the field in focus is disabled, so that Esc still reaches the dock.
        if running and self.focusWidget() is QApplication.focusWidget():
            self.button.setFocus()
        for panel in self._locked:
            panel.setEnabled(not running)
