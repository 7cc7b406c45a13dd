"""What every result can do, whether it was just computed or has been reopened."""

import os
from abc import ABC, abstractmethod
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gr2r.assessment.report import Report
from gr2r.calibration.measure import Calibration
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.findings import OF_A_PSF, Finding, warn
from gr2r.measurement.activity import mapping_activity
from gr2r.measurement.detection import finding_spots
from gr2r.measurement.pair import ImagePair
from gr2r.measurement.table import measuring
from gr2r.measurement.traces import Traces
from gr2r.measurement.volumes import time_axis
from gr2r.noise.model import Floats
from gr2r.runs.progress import Progress
from gr2r.runs.psfs import PsfRequest
from gr2r.runs.record import Record
from gr2r.runs.request import Destination
from gr2r.stacks.stack import Image, Stack
from gr2r.work import finished

if TYPE_CHECKING:
    import pandas as pd

# These say that the result is poor, and nothing against the raw pixels or their noise model.
_OF_THE_RESULT = {"worse_than_blur", *OF_A_PSF}


class Result(ABC):
    """A denoised image, with all that is known of it. Get one from `gr2r.run` or `gr2r.reopen`.

    Attributes
    ----------
    image, axes
        float32, in the input's shape, axis order and units. A large one is a dask array. For a
        file whose series differ in size, the image is a list, and the axes are the first one's.
    denoiser, report
        The model, or None if the result was reopened; and how far to trust what it made.
    findings, warnings
        All that the run found, as `gr2r.Finding` and as sentences.
    record
        What is needed to report the run and to repeat it.
    """

    if TYPE_CHECKING:  # a dataclass cannot fill in a field that is a property here

        @property
        def report(self) -> Report | None: ...

    @property
    @abstractmethod
    def image(self) -> Image: ...

    @property
    @abstractmethod
    def axes(self) -> str: ...

    @property
    @abstractmethod
    def findings(self) -> tuple[Finding, ...]: ...

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def record(self) -> Record: ...

    @property
    @abstractmethod
    def summary(self) -> str:
        """The choices that were made, in a line."""

    @property
    @abstractmethod
    def raw(self) -> Stack:
        """The image that was denoised. Raises `InputError` if it has not been found."""

    @property
    @abstractmethod
    def denoised(self) -> Stack:
        """The denoised image, before any deconvolution, to read in parts."""

    @property
    @abstractmethod
    def layout(self) -> Layout | None: ...

    @property
    @abstractmethod
    def calibration(self) -> Calibration:
        """The noise of the raw image."""

    @property
    def has_raw(self) -> bool:
        return True

    @property
    def slow(self) -> bool:
        """Whether its pixels are computed when they are read."""
        return False

    @abstractmethod
    def writing(self, destination: Destination) -> Generator[Progress, None, "Result"]: ...

    @abstractmethod
    def deconvolving(self, psf: PsfRequest) -> Generator[Progress, None, "Result"]: ...

    @property
    def pair(self) -> ImagePair:
        """What measurements are handed."""
        steps = self.layout.steps if self.layout else {}
        return ImagePair(self.raw, self.denoised, self.calibration.noise, steps, self.slow)

    @property
    def doubts(self) -> list[Finding]:
        """The findings that put the error bars of a measurement in doubt."""
        grave = (f for f in self.findings if f.severity == "unreliable" or f.code == "not_reopened")
        return [each for each in grave if each.code not in _OF_THE_RESULT]

    def deconvolve(self, psf: PsfRequest) -> "Result":
        """Return a deconvolved result, with no new training. `psf` is as for `gr2r.run`.

        Warns
        -----
        NoiseWarning
            If the PSF does not fit the image.
        """
        result = finished(self.deconvolving(psf))
        warn(each for each in result.findings if each.code in OF_A_PSF and each.severity != "note")
        return result

    def measure(self, labels: Image) -> "pd.DataFrame":
        """Measure each object's light on the raw pixels, and test whether it is real.

        Parameters
        ----------
        labels
            Whole numbers, 0 for the background, in the shape of the image without C, with or
            without its frames. Or points: a row of coordinates along those axes for each, in
            pixels, or a DataFrame with columns named after them. They are labelled from 1.

        Returns
        -------
        pandas.DataFrame
            A row for each `label`, `channel` and `frame`, with its place and `size`; its `signal`
            above the local `background` with its `signal_error`, in grey levels, and in
            `photons`; a `p_value` that allows for the search; and whether it is `supported` at a
            false-discovery rate of 5 %.

        Warns
        -----
        NoiseWarning
            If the noise model is in doubt, since the errors and the tests rest on it.
        """
        table = finished(measuring(self.pair, labels))
        warn(self.doubts)
        return table

    def find_spots(self, channel: int = 0) -> Floats:
        """Return the peaks of one channel of the denoised image, as points for `measure`.

        The faintest are chance, which `measure` then shows.
        """
        if not isinstance(channel, int | np.integer) or channel not in range(
            self.denoised.channels
        ):
            last = self.denoised.channels - 1
            raise InputError(f"channel must be from 0 to {last}, not {channel!r}.", "channel")
        return finished(finding_spots(self.pair, int(channel)))

    def traces(
        self, labels: Image, *, neuropil: float = 0.0, baseline: float | None = None
    ) -> "pd.DataFrame":
        """Return the mean of each region in each frame, raw and denoised, and its ΔF/F.

        Parameters
        ----------
        labels
            Whole numbers, 0 for the background, in the shape of a plane, or of the image without
            its C axis, with or without its frames. What is painted in single frames holds for all.
        neuropil
            The share of the light around a region to take off before ΔF/F; 0.7 is usual.
        baseline
            The window of the running baseline, in seconds, or in frames if their interval is
            unknown. By default 30 s and at least 100 frames, or else 300 frames.

        Returns
        -------
        pandas.DataFrame
            A row for each `label`, `channel` and `frame`, with `raw`, its standard error
            `raw_error`, and `denoised`, in grey levels; the `time` in seconds; `dff` and `raw_dff`.
        """
        traces = Traces(self.pair, labels, neuropil, baseline)
        finished(traces.measuring())
        warn(self.doubts)
        return traces.table()

    def activity(self) -> Floats:
        """Return how much each pixel of a film changes, in the image's shape without its frames."""
        return finished(mapping_activity(self.denoised)).squeeze(time_axis(self.denoised))

    def write(
        self, path: str | os.PathLike[str], *, dtype: str = "float32", overwrite: bool = False
    ) -> "Result":
        """Write the image, with the source's metadata and the record, whole or not at all.

        Parameters
        ----------
        path
            A ``.tif``, ``.ome.tif``, ``.btf``, ``.h5``, ``.png``, or ``.ome.zarr`` (resumable).
        dtype
            ``"input"`` rounds and clips to the input's type.
        overwrite
            Replace a file that exists. An input is never replaced.

        Returns
        -------
        Result
            As the file has it, with the findings of rounding and of a lazy result's filled pixels.
        """
        if dtype not in ("float32", "input"):
            raise InputError(f"dtype must be float32 or input, not {dtype!r}.", "dtype")
        destination = Destination(Path(path), dtype == "input", overwrite, overwrite)
        written = finished(self.writing(destination))
        warn(each for each in written.findings if each not in self.findings)
        return written

    def __repr__(self) -> str:
        return f"<gr2r.Result for {self.axes}: {self.report and self.report.verdict}>"
