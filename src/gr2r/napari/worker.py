"""Running a job off the GUI thread.

This is a plain thread and a queue. napari's workers swap the process-wide warning filters while
they run, which goes wrong when two overlap, and they swallow torch's RuntimeErrors.
"""

import gc
import threading
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from queue import SimpleQueue
from typing import TypeAlias

from qtpy.QtCore import QObject, QTimer

Job: TypeAlias = Generator[object, None, None]
THREAD_NAME = "gr2r-worker"
_END = object()


class Worker(QObject):
    """Hands each record that a job yields, or its exception, to `receive` on the GUI thread."""

    def __init__(
        self, parent: QObject, receive: Callable[[object], None], finish: Callable[[], None]
    ) -> None:
        super().__init__(parent)  # type: ignore[arg-type,unused-ignore]
        self._receive, self._finish = receive, finish
        self._records: SimpleQueue[object] = SimpleQueue()
        self._unwanted = threading.Event()
        # A list, as the slot outlives this object.
        self._latest: list[threading.Event] = []
        self.destroyed.connect(partial(_let_go, self._latest))
        self._timer = QTimer(self)
        self._timer.setInterval(40)
        self._timer.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def start(self, job: Job) -> None:
        """Run `job`, abandoning any earlier one."""
        self.abandon()
        self._records, self._unwanted = SimpleQueue(), threading.Event()
        self._latest[:] = [self._unwanted]
        arguments = job, self._records, self._unwanted
        threading.Thread(target=_run, args=arguments, name=THREAD_NAME).start()
        self._timer.start()
        # A full collection holds the GIL for 0.3 s with napari and torch loaded, and both
        # importing and removing a layer set one off. So it skips what is old until the job ends.
        gc.freeze()

    def abandon(self) -> None:
        """End the job at its next record, and deliver nothing more."""
        if self.busy:
            gc.unfreeze()
        self._unwanted.set()
        self._timer.stop()

    def _deliver(self) -> None:
        while self.busy and not self._records.empty():
            record = self._records.get()
            if record is _END:
                self._timer.stop()
                self._finish()
                gc.unfreeze()
            else:
                self._receive(record)
                # Some records add a layer; let the window repaint before the next.
                if getattr(record, "heavy", False):
                    gc.freeze()
                    return


def _let_go(latest: list[threading.Event], *_: object) -> None:
    for unwanted in latest:
        unwanted.set()
        gc.unfreeze()


def _run(job: Job, records: SimpleQueue[object], unwanted: threading.Event) -> None:
    shown = False
    try:
        with closing(job):
            for record in job:
                if unwanted.is_set() or not threading.main_thread().is_alive():
                    return
                records.put(record)
                # The window needs the GIL to draw a layer, and would get it only in slices.
                if getattr(record, "heavy", False):
                    while not (records.empty() or unwanted.wait(0.02)):
                        if not threading.main_thread().is_alive():
                            return
                    unwanted.wait(0.04 if shown else 0.2)
                    shown = True
    except Exception as error:
        records.put(error)
    finally:
        records.put(_END)
