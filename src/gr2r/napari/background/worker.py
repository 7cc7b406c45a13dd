"""Running a job off the GUI thread.

This is a plain thread and a queue. napari's workers swap the process-wide warning filters while
they run, which goes wrong when two overlap, and they swallow torch's RuntimeErrors.
"""

import threading
import weakref
from collections.abc import Callable, Generator
from contextlib import closing
from queue import SimpleQueue
from typing import TypeAlias

from qtpy.QtCore import QObject, QTimer

from gr2r.napari.background.messages import Deconvolved, Preview, Residual
from gr2r.runs.events import Predicted

Job: TypeAlias = Generator[object, None, None]
THREAD_NAME = "gr2r-worker"
_END = object()
_LAYERS = Preview, Predicted, Residual, Deconvolved


class Worker(QObject):
    """Hands each message that a job yields, or its exception, to `receive` on the GUI thread."""

    def __init__(
        self, parent: QObject, receive: Callable[[object], None], finish: Callable[[], None]
    ) -> None:
        super().__init__(parent)  # type: ignore[arg-type,unused-ignore]
        self._receive, self._finish = receive, finish
        self._messages: SimpleQueue[object] = SimpleQueue()
        self._unwanted = threading.Event()
        # A list, as the slot outlives this object.
        self._latest: list[threading.Event] = []
        # The garbage collector would empty a partial before Qt calls it, which ends the process.
        self.destroyed.connect(weakref.finalize(self, _let_go, self._latest))
        self._timer = QTimer(self)
        self._timer.setInterval(40)
        self._timer.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def start(self, job: Job) -> None:
        """Run `job`, abandoning any earlier one."""
        self.abandon()
        self._messages, self._unwanted = SimpleQueue(), threading.Event()
        self._latest[:] = [self._unwanted]
        arguments = job, self._messages, self._unwanted
        threading.Thread(target=_run, args=arguments, name=THREAD_NAME).start()
        self._timer.start()

    def abandon(self) -> None:
        """End the job at its next message, and deliver nothing more."""
        self._unwanted.set()
        self._timer.stop()

    def _deliver(self) -> None:
        while self.busy and not self._messages.empty():
            message = self._messages.get()
            if message is _END:
                self._timer.stop()
                self._finish()
            else:
                self._receive(message)
                # Some messages add a layer; let the window repaint before the next.
                if isinstance(message, _LAYERS):
                    return


def _let_go(latest: list[threading.Event]) -> None:
    for unwanted in latest:
        unwanted.set()


def _run(job: Job, messages: SimpleQueue[object], unwanted: threading.Event) -> None:
    shown = False
    try:
        with closing(job):
            for message in job:
                if unwanted.is_set() or not threading.main_thread().is_alive():
                    return
                messages.put(message)
                # The window needs the GIL to draw a layer, and would get it only in slices.
                if isinstance(message, _LAYERS):
                    while not (messages.empty() or unwanted.wait(0.02)):
                        if not threading.main_thread().is_alive():
                            return
                    unwanted.wait(0.04 if shown else 0.2)
                    shown = True
    except Exception as error:
        messages.put(error)
    finally:
        messages.put(_END)
