"""The deconvolution of a result: its trials, its pixels, and its part of the report."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gr2r.assessment.channel_report import ChannelReport
from gr2r.assessment.report import Report, graded
from gr2r.deconvolution.blocks import Deconvolution, Deconvolved, Restoration, deconvolving
from gr2r.deconvolution.trial import Sharpening, tried
from gr2r.findings import OF_A_PSF, Finding, of_channel
from gr2r.learning.devices import choose_device
from gr2r.measurement.pair import ImagePair
from gr2r.optics.psf import Psf
from gr2r.runs.progress import Progress
from gr2r.stacks.checks import check_room
from gr2r.stacks.stack import Image, Stack
from gr2r.work import reported


@dataclass(frozen=True, eq=False)
class Sharpened:
    """What deconvolution adds to a result. Its tuples have an entry for each channel."""

    deconvolution: Deconvolution
    figures: tuple[Sharpening | None, ...]
    found: tuple[tuple[Finding, ...], ...]
    """Without their channel's number."""
    pixels: NDArray[np.float32] | None = None
    """If they are in memory."""

    @property
    def files(self) -> list[Path]:
        """Those that its PSFs came from, which are never written over."""
        return [each.psf.file for each in self.deconvolution.channels if each and each.psf.file]

    def image(self, denoised: Stack, frames: Sequence[int] = ()) -> Image:
        """Return the pixels, or a dask array whose blocks of planes hold so many `frames`."""
        if self.pixels is not None:
            return self.pixels
        from gr2r.denoiser.lazy import as_dask  # dask takes a second to load

        sides = self.deconvolution.sides(denoised, frames)
        return as_dask(Deconvolved(self.deconvolution, denoised), sides)

    def findings(self, numbers: Sequence[int] = (), channels: int = 0) -> list[Finding]:
        """Return them all, for channels that have these `numbers` among so many."""
        numbered = zip(numbers or range(len(self.found)), self.found, strict=True)
        return [f for i, own in numbered for f in of_channel(own, i, channels or len(self.found))]

    def added_to(self, report: Report) -> Report:
        """Return the report with these figures and findings, in place of any of another PSF."""
        pairs = zip(report.channels, self.figures, strict=True)
        others = [each for each in report.findings if each.code not in OF_A_PSF]
        return graded([replace(c, sharpening=s) for c, s in pairs], others + self.findings())

    def with_channels(self, chosen: Sequence[int], axes: str, keep_axis: bool) -> "Sharpened":
        """Return it for only these channels of an image with these `axes`."""
        channels = tuple(self.deconvolution.channels[each] for each in chosen)
        taken = list(chosen) if keep_axis else chosen[0]
        return Sharpened(
            replace(self.deconvolution, channels=channels),
            tuple(self.figures[each] for each in chosen),
            tuple(self.found[each] for each in chosen),
            None if self.pixels is None else self.pixels.take(taken, axes.index("C")),
        )


def sharpening(
    pair: ImagePair, psfs: Sequence[Psf | None], report: Report | None, wanted: str | None
) -> Generator[Progress, None, Sharpened]:
    """Try each PSF on the `wanted` device, and deconvolve the denoised image if it is in memory."""
    device, reports = choose_device(wanted), report.channels if report else ()
    restorations: list[Restoration | None] = [None] * len(psfs)
    figures: list[Sharpening | None] = [None] * len(psfs)
    found: list[tuple[Finding, ...]] = [()] * len(psfs)
    for channel, psf in ((i, each) for i, each in enumerate(psfs) if each):
        own = reports[channel] if reports else ChannelReport()
        given = pair.raw, pair.denoised, channel, pair.noise[channel], (own.rmse, own.raw_rmse)
        checking = partial(_checking, channel, len(psfs))
        outcome = yield from reported(tried(psf, *given, device), checking)
        restorations[channel], figures[channel], found[channel] = *outcome[:2], tuple(outcome[2])
    deconvolution, pixels = Deconvolution(tuple(restorations), wanted), None
    if isinstance(pair.denoised.data, np.ndarray):
        check_room(pair.denoised.shape)
        work = deconvolving(deconvolution, pair.denoised, device)
        pixels = yield from reported(work, partial(Progress, "Deconvolving"))
    return Sharpened(deconvolution, tuple(figures), tuple(found), pixels)


def _checking(channel: int, channels: int, share: float) -> Progress:
    return Progress("Checking the PSF", (channel + share) / channels)
