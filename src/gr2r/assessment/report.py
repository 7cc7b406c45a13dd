"""The report: its findings, its grades and its verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean
from typing import cast

from gr2r.assessment.channel_report import ChannelReport
from gr2r.assessment.details import BEHIND, NO_BETTER, details, figures
from gr2r.assessment.error import Error
from gr2r.assessment.transients import KEPT
from gr2r.findings import Finding, Grade, bare, finding, in_channel, sentences, worst

_MAY_TRAIL = 0.11  # of the squared error, or 0.5 dB: a good result is surely no further behind
# An intensity is off, or far off, if it is beyond these shares by so many standard errors.
_KEPT, _FAR_OFF, _CLEAR = 0.03, 0.1, 3
_AGAINST = -0.05  # of its own noise; with a sound model, a result follows −0.02 or more
_CLEAR_EVENT = 8  # standard deviations of its raw trace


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


def findings_of(channel: ChannelReport, error: Error, flux_error: float = 0.0) -> Iterator[Finding]:
    lead, gain = error.lead, error.gain()
    if channel.exposures < NO_BETTER:
        yield finding("no_better_than_raw", exposures=channel.exposures)
    # A network learns to run against a pixel's noise only from draws that are too loud.
    if error.followed < _AGAINST:
        yield finding("noise_overstated", followed=error.followed)
    if gain < BEHIND and lead.size < -2 * lead.error:
        yield finding("worse_than_blur", decibels=gain)
    elif lead.size < 0 or error.least < -_MAY_TRAIL * channel.rmse**2:
        yield finding("like_a_blur", decibels=gain)
    if channel.removed_structure or channel.residual_power > 1.25:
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
