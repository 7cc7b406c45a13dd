"""What the Denoise and Apply docks share: a run's events, made into layers and text."""

import logging
import math

from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QPushButton

from gr2r.errors import FAULTS, InputError
from gr2r.files.output import in_bytes
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Foreseen, Preview
from gr2r.napari.background.worker import Job
from gr2r.napari.docks.result_dock import ResultDock
from gr2r.napari.layers.comparison import end_comparison
from gr2r.napari.layers.live_preview import LivePreview
from gr2r.napari.layers.results import add_result
from gr2r.napari.panels.progress import duration
from gr2r.napari.panels.source import SourcePanel
from gr2r.napari.widgets.dialogs import ask_what_to_open
from gr2r.runs.events import Checked, Predicted
from gr2r.runs.request import Request


class RunDock(ResultDock):
    def __init__(self, viewer: Viewer, button: QPushButton) -> None:
        super().__init__(viewer, button)
        self.source = SourcePanel(viewer)
        self._locked += [self.source]
        self._images: list[list[Image]] = []
        """The layers of each source of the run in hand."""
        self._checks: list[Checked] = []
        self._preview: LivePreview | None = None
        self._model_name = ""

    def _close(self) -> None:
        super()._close()
        self.source.detach()

    def _load(self) -> None:
        if path := ask_what_to_open(self, "Load a model", ".gr2r", "GR2R models"):
            self._model_name = path.name
            self._start(jobs.load(path))

    def _follow(self, request: Request, images: list[list[Image]]) -> None:
        end_comparison(self._viewer)
        self._images, self._checks = images, []
        self._preview = LivePreview(self._viewer, images[0], request.stacks[0])
        self._controls.view = self._preview.view()
        self._start(jobs.follow(request, self._controls))

    def _start(self, job: Job) -> None:
        self._continue(job)
        self._at_work = None
        self._scroll_to_top()

    def _receive(self, message: object) -> None:
        match message:
            case Preview() if self._preview:
                self._preview.show(message)
                self._controls.view = self._preview.view()
            case Foreseen(seconds, shapes):
                size = in_bytes(4 * sum(map(math.prod, shapes)))
                self.verdict.say(
                    "This is a first look, before any training. To denoise all of it will then "
                    f"take very roughly {duration(seconds)}, and {size} on disk as float32."
                )
            case Predicted(result):
                self._end_preview()
                sources = self._images[result.request.sources.index(result.source)]
                self._at_work = add_result(self._viewer, sources, result, self._checks)
                self.verdict.say("")
                self._scroll_to_top()
            case Exception():
                self._report(message)
            case _:
                super()._receive(message)

    def _report(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            if not isinstance(error, FAULTS):
                logging.getLogger("gr2r").error("The run failed", exc_info=error)
            cause = str(error).partition("\n")[0] or type(error).__name__
            self.verdict.say(f"The run failed; your layers and models are kept. {cause}", "error")
        elif error.field in ("axes", "mask", "dark") and self._images and self.source.isVisible():
            self.source.note.say(str(error), "error")
        else:
            self.verdict.say(str(error), "error")

    def _end_preview(self) -> None:
        if self._preview:
            self._preview.remove()
        self._preview = None

    def _finish(self) -> None:
        self._end_preview()
        super()._finish()
        self._images = []
