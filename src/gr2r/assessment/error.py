"""The error against the unseen truth, and the lead over a blur."""

import math
from dataclasses import dataclass

import numpy as np

from gr2r.assessment.blind_spots import Lead
from gr2r.assessment.blur import Blur
from gr2r.assessment.sample import Tile, pooled, standard_error
from gr2r.noise.model import Floats
from gr2r.noise.sensor import Sensor

# How many pixels' noise a network may have learnt. Against a known truth it was 150 to 400.
_MEMORY, _LEAST_MEMORY = 1000, 100
# And how many lines' stripes, which no held-out pixel can show, since it shares them.
_LINE_MEMORY = 40
# The rest are from the development half of benchmarks/verdict.py.
# The error is the noise that gets through, times the first of these if the result keeps the finest
# detail, and the second if it smooths all of that away; give or take so much in its log.
_THROUGH, _THROUGH_SCATTER = (1.1, 2.9), 0.45
_SHARP = 0.04  # the finest scales' share of what gets through, at which it is halfway
# Where neighbours share their noise, the draws only resemble it: so many times both of these.
_SHARED = 1.3
_FEW = 200  # pixels, from which that scatter grows
_FINE_THROUGH = 1.8  # the same factor for the error at the finest scales
_LEARNT = 0.3  # the share of what was memorised that is error and not yet counted
_ROUGH = 0.2  # what all these approximations leave, as a share of the error
_COLOUR = 0.15  # the share by which a measured correlation can misjudge what gets through
_TAILS = 8  # degrees of freedom, so that either estimate can be far off
# A claimed gain takes this quantile of the error, and the lead less this many of its own errors.
_CAREFUL, _CAREFUL_LEAD = 0.9, 0.7


@dataclass(frozen=True)
class Error:
    """Mean squared errors."""

    estimate: float
    low: float
    high: float
    of_raw: float
    lead: Lead
    """Over the blur: by the splits and by blind-spot validation together."""
    least: float
    """The least that it can be, at two standard errors."""
    careful: float
    """The error, on the safe side."""
    followed: float = 0.0
    """The share of a pixel's own noise that the result follows."""

    def gain(self, weaker: float = 0.0) -> float:
        """Return the lead in dB, over a blur whose squared error is this much `weaker`."""
        # Caution must not turn a lead into a loss, nor deepen a loss.
        lead = self.lead.size + weaker
        safe = max(lead - _CAREFUL_LEAD * self.lead.error, min(lead, 0))
        return 10 * math.log10(max(1 + safe / self.careful, 0.1))


def error_of(
    sample: list[Tile],
    alpha: float,
    extra: tuple[float, float],
    uncertainty: float,
    blur: Blur,
    second: Lead,
    sensor: Sensor,
) -> Error:
    """E(F − x)² = E(F − y)² + 2·cov(F, y) − V.

    `extra` is how much more of the variance between draws, and between views, the result holds than
    the sample. `uncertainty` is that of V.
    """
    risk = pooled(sample, [_risk(tile, *extra) for tile in sample])
    variance = float((variances := pooled(sample, [t.variance for t in sample])).mean())
    apart = (blur.values - pooled(sample, [t.result for t in sample])) ** 2
    learnt, learnt_error = _memorised(sample, risk - blur.risk + apart)
    # On a large stack, chance far outweighs what can be learnt.
    each = 2 * variance * sensor.sharing / risk.size
    trust = 1 / (1 + (learnt_error / (each * _MEMORY)) ** 2) if each > 0 else 0.0
    learnt = max(trust * learnt, each * _LEAST_MEMORY)
    lines = np.sum([tile.valid.shape for tile in sample], 0)
    stripes = float(np.square([sensor.rows, sensor.columns]) @ (1 / (1 + lines / _LINE_MEMORY)))
    learnt += 2 * stripes

    # The finest scales hold most of the noise and little of the specimen, so they show by how much
    # V is off. What is left there once that is taken out, the noise that gets through must tell.
    fine_risk, fine_variance, fine_draws = np.sum([t.fine for t in sample], 0) / risk.size
    share, odds = float(np.clip(fine_variance / (variance or 1), 0.05, 0.95)), (1 - alpha) / alpha
    fine = odds * max(fine_draws, 0)
    uncounted = learnt * (1 if sensor.shares_noise else _LEARNT)  # shared noise is coarse
    measured = risk.mean() - fine_risk / share + _FINE_THROUGH * fine + uncounted
    through = odds * float(pooled(sample, [t.between_draws for t in sample]).mean())
    through = max(through + stripes, 1e-6 * variance, 1e-300)
    chance = standard_error(risk) * math.sqrt((1 - share) / share)
    # The spectrum's shape is in doubt too, and most if noise is shared.
    slip = uncertainty * variance * (1 - share) ** (1 if sensor.shares_noise else 2)
    covariance = float(pooled(sample, [t.covariance for t in sample]).mean())
    # Few held-out pixels are far enough from trained ones to show how much shared noise was learnt.
    coloured = sensor.shares_noise * math.hypot(2 * _COLOUR * covariance, trust**0.5 * learnt_error)
    margin = math.hypot(chance, learnt / 2, fine, slip, coloured, _ROUGH * max(measured, through))
    # Where a bead holds most of the noise, a few pixels decide the error, and chance with them.
    deciding = variances.sum() ** 2 / max(variances @ variances, 1e-300)
    scatter = math.sqrt(_THROUGH_SCATTER**2 + _FEW / (deciding + _FEW))
    times = _THROUGH[0] + (_THROUGH[1] - _THROUGH[0]) / (1 + fine / through / _SHARP)
    if sensor.shares_noise:
        times, scatter = _SHARED * times, _SHARED * scatter
    low, estimate, high, careful = _quantiles(measured, margin, times * through, scatter)

    # Whichever follows the noise more closely is the more flattered if V is too low.
    louder = np.clip(
        (risk.mean() + learnt - estimate) / (variance or 1), -2 * uncertainty, 2 * uncertainty
    )
    # Along a series, each pixel's noise counts once in its own plane and once in the others.
    repeated = math.sqrt(2) if blur.series.axis else 1
    first = Lead(
        float(np.mean(blur.risk - risk) + 2 * louder * (blur.covariance - covariance)) - learnt,
        math.hypot(repeated * standard_error(blur.risk - risk), learnt, coloured),
    )
    lead = _together(first, second)
    # Unless they contradict each other, either estimate can vouch for the other's lead.
    vouching = [lead] if lead in (first, second) else [lead, first, second]
    least = max(each.size - 2 * each.error for each in vouching)
    return Error(estimate, low, high, variance, lead, least, careful, covariance / (variance or 1))


def _together(first: Lead, second: Lead) -> Lead:
    """Weigh two estimates by their precision, or take the lesser if chance cannot part them so."""
    apart = math.hypot(first.error, second.error)
    if not abs(first.size - second.size) < 2 * apart:
        return min(first, second, key=lambda each: each.size)
    weight = (second.error / apart) ** 2
    size = weight * first.size + (1 - weight) * second.size
    return Lead(size, first.error * second.error / apart)


def _risk(tile: Tile, draws: float, views: float) -> Floats:
    risk: Floats = (tile.result - tile.reading.y) ** 2 + 2 * tile.covariance - tile.variance
    return risk + draws * tile.between_draws + views * tile.between_views


def _quantiles(measured: float, margin: float, expected: float, scatter: float) -> list[float]:
    """Of the error, given a noisy measurement of it and what is `expected` beforehand."""
    logs = np.linspace(-3, math.log(max(measured / expected, 1)) + 4, 2000)
    errors = expected * np.exp(logs)
    scores = np.array([logs / scatter, (errors - measured) / margin])
    weights = np.cumsum(((1 + scores**2 / _TAILS) ** (-(_TAILS + 1) / 2)).prod(0))
    return list(np.interp((0.025, 0.5, 0.975, _CAREFUL), weights / weights[-1], errors).tolist())


def _memorised(sample: list[Tile], lead: Floats) -> tuple[float, float]:
    """On pixels that it trained on, a network has learnt some noise, and seems better than it is.

    `lead` is its risk less a blur's, in which each pixel's own noise cancels, plus the
    square of their difference, which takes out the blur's own error.
    """
    scored = lead[pooled(sample, [t.scored for t in sample])]
    trained = lead[pooled(sample, [t.trained for t in sample])]
    if min(scored.size, trained.size) < 100:
        return 0.0, 0.0
    gap = float(scored.mean() - trained.mean()) * trained.size / lead.size
    return max(gap, 0.0), standard_error(scored)
