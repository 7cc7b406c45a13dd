"""A channel's report as a small table and a few curves, for the docks, the page and the shell."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gr2r.assessment.channel_report import ChannelReport, rough
from gr2r.assessment.transients import KEPT, Transient
from gr2r.deconvolution.trial import Sharpening

BEHIND = -0.3  # in dB
NO_BETTER = 1.05  # the raw squared error over the result's
_VAGUE = 0.05  # the standard error of a ratio
_LEAST_ERROR = 0.001  # of the noise's variance; a smaller one cannot be measured


class Curve(NamedTuple):
    """Per cent, against some quantity."""

    title: str
    quantity: str
    x: list[float]
    percent: list[float]
    limits: tuple[float, float] = 0, 110


def figures(channel: ChannelReport) -> str:
    """Return the main figures, as the sentences that follow a grade."""
    if math.isnan(channel.rmse):
        return "There was no noise to remove." if channel.sharpening else "Left as it is."
    blur = f"{_against(channel.gain_over_blur)} the best 2-D blur"
    if channel.series_blur:
        along = channel.series_blur[0]
        blur += f", and {_against(channel.gain_over_series_blur)} the best along {along} too"
    text = f"{_quality(channel)}; {blur}."
    if (least := channel.smallest_transient) is None:
        return text
    return (
        f"{text} A transient of {_size(least)} or more keeps {KEPT:.0%} of its height, with "
        f"{max(least.early, 0):.0%} before its onset."
    )


def details(channel: ChannelReport) -> Iterator[tuple[str, str]]:
    """Yield the rows of the table. An unreliable result has no figures to quote."""
    if channel.grade == "unreliable":
        return
    if not math.isnan(channel.rmse):
        yield from _denoising(channel)
    if channel.sharpening:
        yield from _deconvolution(channel.sharpening)


def curves(channel: ChannelReport) -> Iterator[Curve]:
    """Yield what is kept of faint spots and transients, and the intensity at each brightness."""
    if channel.grade == "unreliable":
        return
    if spots := channel.spots:
        amounts, kept = [s.amount for s in spots], [_percent(s.kept) for s in spots]
        yield Curve("peak kept (%)", f"{spots[0].unit} in a spot", amounts, kept)
    if events := channel.transients:
        heights, kept = [t.height for t in events], [_percent(t.kept) for t in events]
        yield Curve("height kept (%)", "transient, over its noise (σ)", heights, kept)
    # Where there is next to no light, a ratio is mostly chance.
    if bands := [each for each in channel.flux_bands if each.error < _VAGUE]:
        levels, changes = [b.brightness for b in bands], [100 * (b.ratio - 1) for b in bands]
        most = max(1.1 * max(map(abs, changes)), 10)
        yield Curve("change (%)", "grey levels above darkness", levels, changes, (-most, most))


def _denoising(channel: ChannelReport) -> Iterator[tuple[str, str]]:
    if channel.contrast > 0:
        yield (
            "Signal-to-noise",
            f"{_signal_to_noise(channel)} (raw: {rough(channel.contrast / channel.raw_rmse)})",
        )
    low, high = channel.rmse_interval
    yield (
        "Error of a pixel",
        f"{channel.rmse:.3g} grey levels, likely {rough(low)} to {rough(high)} "
        f"(raw: {channel.raw_rmse:.3g})",
    )
    yield "Against a Gaussian blur", _lead(channel.gain_over_blur)
    if channel.series_blur:
        yield (
            f"Against one along {channel.series_blur[0]} too",
            _lead(channel.gain_over_series_blur),
        )
    yield "Change in mean intensity", f"{channel.flux_ratio - 1:+z.1%}"
    yield "Removed", "noise and some structure" if channel.removed_structure else "only noise"
    if channel.spots:
        spot, brightest = channel.faintest_spot, channel.spots[-1]
        amount = rough(spot.amount) if spot else f"over {rough(brightest.amount)}"
        yield "Faintest spot", f"{amount} {brightest.unit}, to keep half its peak"
    if channel.transients:
        least = channel.smallest_transient
        size = _size(least) if least else f"over {_size(channel.transients[-1])}"
        yield "Smallest transient", f"{size}, to keep {KEPT:.0%} of its height"


def _deconvolution(sharpening: Sharpening) -> Iterator[tuple[str, str]]:
    yield (
        "Deconvolution",
        f"{sharpening.iterations} iterations; the figures above are from before it",
    )
    before, after = sharpening.widths_before, sharpening.widths_after
    across = [math.sqrt(each[1] * each[2]) for each in (before, after)]
    deep = f"; {before[0]:.1f} → {after[0]:.1f} slices" * (before[0] > 1)
    yield (
        "Width of a point",
        f"{across[0]:.1f} → {across[1]:.1f} pixels{deep}; no gain in true resolution",
    )
    yield "Light of a point", f"{sharpening.light_kept:.0%} kept"


def _quality(channel: ChannelReport) -> str:
    if channel.exposures < NO_BETTER:
        return "No better than the raw data"
    if not channel.contrast > 0:  # an earlier record
        return f"The error fell from {channel.raw_rmse:.3g} to {channel.rmse:.3g} grey levels"
    before = rough(channel.contrast / channel.raw_rmse)
    return f"Signal-to-noise rose from {before} to {_signal_to_noise(channel)}"


def _signal_to_noise(channel: ChannelReport) -> str:
    (low, high), least = channel.rmse_interval, math.sqrt(_LEAST_ERROR) * channel.raw_rmse
    if low < least:
        return f"{rough(channel.contrast / max(high, least))} or more"
    return rough(channel.contrast / channel.rmse)


def _lead(gain: float) -> str:
    change = 10 ** (-gain / 20) - 1
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} error ({gain:+z.1f} dB)"


def _against(gain: float) -> str:
    if gain <= BEHIND:
        return "perhaps behind"
    return f"{gain:.1f} dB better than" if gain >= 0.1 else "about as good as"


def _size(transient: Transient) -> str:
    change = f" (ΔF/F {rough(transient.change)})" if transient.change else ""
    return f"{rough(transient.height)} σ{change}"


def _percent(share: float) -> float:
    return 100 * max(share, 0)
