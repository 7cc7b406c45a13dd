"""What an assessment measured of one channel."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator

from gr2r.assessment.flux import Band
from gr2r.assessment.spots import Spot, faintest_kept
from gr2r.assessment.transients import Transient, smallest_kept
from gr2r.deconvolution.trial import Sharpening
from gr2r.findings import Grade

# JSON has no NaN, so a record holds null for it.
_Figure = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]


@dataclass(frozen=True)
class ChannelReport:
    """Errors are in the image's grey levels. A channel that was left as it is has NaN for them."""

    rmse: _Figure = math.nan
    """The estimated root-mean-square error against the unseen truth."""
    rmse_interval: tuple[_Figure, _Figure] = (math.nan, math.nan)
    """95 %, with the calibration's uncertainty."""
    raw_rmse: _Figure = math.nan
    gain_over_blur: _Figure = math.nan
    """In dB, over the best Gaussian blur of each plane; on the safe side."""
    blur_sigma: _Figure = math.nan
    flux_ratio: float = 1.0
    """The result's mean over the input's, both above the offset."""
    flux_bands: tuple[Band, ...] = ()
    residual_power: _Figure = math.nan
    """The variance of what was removed, over that of the noise."""
    residual_structure: _Figure = math.nan
    """The same at the scale of structures. Above 1, some of the specimen was removed."""
    spots: tuple[Spot, ...] = ()
    grade: Grade | None = None
    """That of its worst finding; notes leave it ``"good"``. A version 1 record has none."""
    transients: tuple[Transient, ...] = ()
    """From faint to clear, if the network sees other frames."""
    gain_over_series_blur: _Figure = math.nan
    """In dB, over the best Gaussian blur along T or Z too; NaN if no such blur is the better."""
    series_blur: tuple[str, float, float] | None = None
    """That blur's axis, its σ in planes, and its σ in pixels."""
    contrast: _Figure = math.nan
    """The standard deviation of the denoised image: the signal, in signal-to-noise."""
    sharpening: Sharpening | None = None
    """What deconvolution did. The other figures are those of the denoised image."""

    @property
    def gain_over_rival(self) -> float:
        """In dB, over the better of the two blurs."""
        return self.gain_over_series_blur if self.series_blur else self.gain_over_blur

    @property
    def exposures(self) -> float:
        """The raw squared error over the result's. It is no measure of quality: noise raises it."""
        return (self.raw_rmse / self.rmse) ** 2

    @property
    def smallest_transient(self) -> Transient | None:
        """The smallest that keeps 80 % of its height, if any does."""
        return smallest_kept(self.transients)

    @property
    def faintest_spot(self) -> Spot | None:
        """The faintest that keeps half of its height, if any does."""
        return faintest_kept(self.spots)

    @property
    def removed_structure(self) -> bool:
        """Whether what was removed holds more structure than chance would give it."""
        return self.residual_structure > 1.15


def rough(value: float) -> str:
    """Write a figure to two digits."""
    return f"{float(f'{value:.2g}'):g}"
