"""What an assessment found, as numbers and in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Annotated, cast

from pydantic import BeforeValidator

from gr2r.assessment.error import Error
from gr2r.assessment.flux import Band
from gr2r.assessment.spots import Spot
from gr2r.assessment.transients import DECAY, KEPT, RADIUS, Transient, smallest_kept
from gr2r.findings import Finding, Grade, bare, finding, in_channel, sentences, worst

_BEHIND = -0.3  # in dB
_MAY_TRAIL = 0.11  # of the squared error, or 0.5 dB: a good result is surely no further behind
# In exposures. An error that is a smaller share of the noise's variance cannot be measured.
_NO_BETTER, _MOST_EXPOSURES = 1.05, 1000
# An intensity is off, or far off, if it is beyond these shares by so many standard errors.
_KEPT, _FAR_OFF, _CLEAR = 0.03, 0.1, 3
_AGAINST = -0.05  # of its own noise; with a sound model, a result follows −0.02 or more
_CLEAR_EVENT = 8  # standard deviations of its raw trace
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

    @property
    def gain_over_rival(self) -> float:
        """In dB, over the better of the two blurs."""
        return self.gain_over_series_blur if self.series_blur else self.gain_over_blur

    @property
    def exposures(self) -> float:
        """How many exposures would have to be averaged for the same error."""
        return (self.raw_rmse / self.rmse) ** 2

    @property
    def smallest_transient(self) -> Transient | None:
        """The smallest that keeps 80 % of its height, if any does."""
        return smallest_kept(self.transients)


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
    lines, count = [], len(report.channels)
    for index, channel in enumerate(report.channels):
        reason = worst(report.findings, index)
        why = bare(reason, count) if reason else ""
        quoted = figures(channel) if channel.grade != "unreliable" else ""
        parts = f"{str(channel.grade).capitalize()}{':' if reason else '.'}", why, quoted
        lines.append(in_channel(" ".join(filter(None, parts)), index, count))
    return lines


def reasons(report: Report) -> list[Finding]:
    """The findings that the verdicts quote."""
    return [each for i in range(len(report.channels)) if (each := worst(report.findings, i))]


def graded(channels: list[ChannelReport], found: list[Finding]) -> Report:
    worsts = (worst(found, index) for index in range(len(channels)))
    grades = (cast(Grade, each.severity) if each else "good" for each in worsts)
    each = (replace(channel, grade=grade) for channel, grade in zip(channels, grades, strict=True))
    return Report(tuple(each), tuple(dict.fromkeys(found)))


def paragraphs(report: Report) -> list[str]:
    """The details of each channel, and then the findings."""
    lines = [
        in_channel(f"{title}: {text}", index, len(report.channels))
        for index, each in enumerate(report.channels)
        for title, text in details(each)
    ]
    return lines + [f"{each.severity.capitalize()}: {each}" for each in report.findings]


def figures(channel: ChannelReport) -> str:
    if math.isnan(channel.rmse):
        return "Left as it is."
    blur = f"{_against(channel.gain_over_blur)} the best 2-D blur"
    if channel.series_blur:
        along = channel.series_blur[0]
        blur += f", and {_against(channel.gain_over_series_blur)} the best along {along} too"
    like = f"{_like(channel)}; {blur}."
    if (least := channel.smallest_transient) is None:
        return like
    return (
        f"{like} A transient of {_size(least)} or more keeps {KEPT:.0%} of its height, with "
        f"{max(least.early, 0):.0%} before its onset."
    )


def _like(channel: ChannelReport) -> str:
    most, fewest = ((channel.raw_rmse / end) ** 2 for end in channel.rmse_interval)
    if channel.exposures < _NO_BETTER:
        return "No better than the raw data"
    if most > _MOST_EXPOSURES:
        return f"Like averaging {_rough(min(fewest, _MOST_EXPOSURES))} exposures or more"
    span = f" ({_rough(fewest)} to {_rough(most)})" * (_rough(fewest) != _rough(most))
    return f"Like averaging {_rough(channel.exposures)} exposures{span}"


def _against(gain: float) -> str:
    if gain <= _BEHIND:
        return "perhaps behind"
    return f"{gain:.1f} dB better than" if gain >= 0.1 else "about as good as"


def _size(transient: Transient) -> str:
    change = f" (ΔF/F {_rough(transient.change)})" if transient.change else ""
    return f"{_rough(transient.height)} σ{change}"


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def details(channel: ChannelReport) -> Iterator[tuple[str, str]]:
    if math.isnan(channel.rmse) or channel.grade == "unreliable":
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
    if channel.series_blur:
        axis, along, across = channel.series_blur
        yield (
            f"Against a blur along {axis} too",
            f"{channel.gain_over_series_blur:+z.1f} dB over the best, with σ = {along:.1f} planes "
            f"and {across:.1f} pixels.",
        )
    bands = ", ".join(f"{band.ratio - 1:+z.0%}" for band in channel.flux_bands)
    by_band = f"; from the dimmest decile to the brightest, {bands}" if bands else ""
    yield "Intensity", f"{channel.flux_ratio - 1:+z.1%} overall{by_band}."
    holds = "some structure" if _holds_structure(channel) else "no structure beyond chance"
    yield (
        "What was removed",
        f"{channel.residual_power:.0%} of the noise's variance, with {holds}.",
    )
    if channel.spots:
        kept = ", ".join(f"{spot.kept:.0%} of {spot.amount:g}" for spot in channel.spots)
        yield "Faint spots", f"an added spot keeps {kept} {channel.spots[0].unit}."
    if channel.transients:
        kept = ", ".join(f"{t.kept:z.0%} at {_size(t)}" for t in channel.transients)
        early = ", ".join(f"{t.early:z.0%}" for t in channel.transients)
        yield (
            "Transients",
            f"one that is {2 * RADIUS:g} pixels across and decays over {DECAY:g} frames keeps "
            f"{kept}, where σ is the noise of its raw trace. A frame before its onset, "
            f"{early} of it appears.",
        )


def _holds_structure(channel: ChannelReport) -> bool:
    return channel.residual_structure > 1.15


def findings_of(channel: ChannelReport, error: Error, flux_error: float = 0.0) -> Iterator[Finding]:
    lead, gain = error.lead, error.gain()
    if channel.exposures < _NO_BETTER:
        yield finding("no_better_than_raw", exposures=channel.exposures)
    # A network learns to run against a pixel's noise only from draws that are too loud.
    if error.followed < _AGAINST:
        yield finding("noise_overstated", followed=error.followed)
    if gain < _BEHIND and lead.size < -2 * lead.error:
        yield finding("worse_than_blur", decibels=gain)
    elif lead.size < 0 or error.least < -_MAY_TRAIL * channel.rmse**2:
        yield finding("like_a_blur", decibels=gain)
    if _holds_structure(channel) or channel.residual_power > 1.25:
        power, structure = channel.residual_power, channel.residual_structure
        yield finding("detail_lost", power=power, structure=structure)
    if lost := [t for t in channel.transients if t.height > _CLEAR_EVENT and t.kept < KEPT]:
        yield finding("events_lost", height=lost[-1].height, kept=lost[-1].kept)
    if abs(channel.flux_ratio - 1) > 0.01 + _CLEAR * flux_error:
        yield finding("intensity_changed", change=channel.flux_ratio - 1)
    # In a nearly empty region, a large ratio is next to no light.
    mean = fmean(abs(each.brightness) for each in bands) if (bands := channel.flux_bands) else 0.0
    errors = [
        (abs(b.ratio - 1) - _CLEAR * b.error) * min(abs(b.brightness) / mean, 1) for b in bands
    ]
    if off := [band for band, each in zip(bands, errors, strict=True) if each > _KEPT]:
        most = max(abs(band.ratio - 1) for band in off)
        code = "uneven_intensity" if max(errors) > _FAR_OFF else "slightly_uneven"
        yield finding(code, share=len(off) / len(bands), error=most)
