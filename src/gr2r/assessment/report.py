"""What an assessment found, as numbers and in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator

from gr2r.assessment.flux import Band
from gr2r.assessment.spots import Spot
from gr2r.findings import Finding, finding, in_channel, sentences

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
    """In dB, over the best Gaussian blur of each plane."""
    blur_sigma: _Figure = math.nan
    flux_ratio: float = 1.0
    """The result's mean over the input's, both above the offset."""
    flux_bands: tuple[Band, ...] = ()
    residual_power: _Figure = math.nan
    """The variance of what was removed, over that of the noise."""
    residual_structure: _Figure = math.nan
    """The same at the scale of structures. Above 1, some of the specimen was removed."""
    spots: tuple[Spot, ...] = ()

    @property
    def exposures(self) -> float:
        """How many exposures would have to be averaged for the same error."""
        return (self.raw_rmse / self.rmse) ** 2


@dataclass(frozen=True)
class Report:
    """How far to trust a result. `print` it for the details."""

    channels: tuple[ChannelReport, ...]
    findings: tuple[Finding, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return sentences(self.findings)

    @property
    def verdict(self) -> str:
        return " ".join(verdicts(self))

    def __str__(self) -> str:
        return "\n".join([self.verdict, *paragraphs(self)])


def verdicts(report: Report) -> list[str]:
    """One for each channel."""
    channels = report.channels
    return [in_channel(_verdict(each), i, len(channels)) for i, each in enumerate(channels)]


def paragraphs(report: Report) -> list[str]:
    """The details of each channel, and then the warnings."""
    lines = [
        in_channel(f"{title}: {text}", index, len(report.channels))
        for index, each in enumerate(report.channels)
        for title, text in details(each)
    ]
    return lines + [f"Warning: {each}" for each in report.warnings]


def _verdict(channel: ChannelReport) -> str:
    if math.isnan(channel.rmse):
        return "Left as it is."
    most, fewest = (_rough((channel.raw_rmse / end) ** 2) for end in channel.rmse_interval)
    gain = channel.gain_over_blur
    blur = "no better than" if gain > -0.1 else "worse than"
    blur = f"{gain:.1f} dB better than" if gain >= 0.1 else blur
    span = f" ({fewest} to {most})" if fewest != most else ""
    return f"Like averaging {_rough(channel.exposures)} exposures{span}; {blur} the best 2-D blur."


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def details(channel: ChannelReport) -> Iterator[tuple[str, str]]:
    if math.isnan(channel.rmse):
        return
    low, high = channel.rmse_interval
    yield (
        "Error",
        f"{channel.rmse:.3g} grey levels RMS (95% interval {low:.3g} to {high:.3g}), "
        f"down from {channel.raw_rmse:.3g}.",
    )
    yield (
        "Against a blur",
        f"{channel.gain_over_blur:+z.1f} dB over the best Gaussian blur of each plane, with "
        f"σ = {channel.blur_sigma:.1f} pixels.",
    )
    bands = ", ".join(f"{band.ratio - 1:+z.0%}" for band in channel.flux_bands)
    by_band = f"; from the dimmest tenth to the brightest, {bands}" if bands else ""
    yield "Intensity", f"{channel.flux_ratio - 1:+z.1%} overall{by_band}."
    holds = "some structure" if _holds_structure(channel) else "no structure beyond chance"
    yield (
        "What was removed",
        f"{channel.residual_power:.0%} of the noise's variance, with {holds}.",
    )
    if channel.spots:
        kept = ", ".join(f"{spot.kept:.0%} of {spot.amount:g}" for spot in channel.spots)
        yield "Faint spots", f"an added spot keeps {kept} {channel.spots[0].unit}."


def _holds_structure(channel: ChannelReport) -> bool:
    return channel.residual_structure > 1.15


def findings_of(channel: ChannelReport) -> Iterator[Finding]:
    if _holds_structure(channel) or channel.residual_power > 1.25:
        power, structure = channel.residual_power, channel.residual_structure
        yield finding("detail_lost", power=power, structure=structure)
    if channel.gain_over_blur < -0.3:
        yield finding("worse_than_blur", decibels=channel.gain_over_blur)
    if abs(channel.flux_ratio - 1) > 0.01:
        yield finding("intensity_changed", change=channel.flux_ratio - 1)
    errors = [abs(band.ratio - 1) + 2 * band.error for band in channel.flux_bands]
    if unsure := [i for i, error in enumerate(errors) if error > 0.03]:
        share, dimmest = len(unsure) / len(errors), unsure[-1] == len(unsure) - 1
        worst = min(max(errors), 1)
        yield finding("uncertain_intensity", share=share, dimmest=dimmest, error=worst)
