"""The error against the unseen truth, for the result and for a blur."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.assessment.sample import Tile, pooled, standard_error
from gr2r.noise.model import Floats
from gr2r.stacks.gaps import bridged

_WIDTHS = (0.0, *np.geomspace(0.35, 8, 22))
# How many pixels' noise a network may have learnt. Against a known truth it was 150 to 400.
_MEMORY = 2000


@dataclass(frozen=True)
class Error:
    """Mean squared errors."""

    estimate: float
    low: float
    high: float
    of_raw: float
    of_blur: float
    blur_width: float


def error_of(sample: list[Tile], alpha: float, extra_passes: float, uncertainty: float) -> Error:
    """E(F − x)² = E(F − y)² + 2·cov(F, y) − V.

    `extra_passes` is how much more of the variance between passes the result holds than the sample.
    `uncertainty` is that of V.
    """
    risks = [
        (t.result - t.reading.y) ** 2
        + 2 * t.covariance
        - t.variance
        + extra_passes * t.between_passes
        for t in sample
    ]
    risk, variance = (
        pooled(sample, risks),
        float(pooled(sample, [t.variance for t in sample]).mean()),
    )
    width, blur, blurred = _best_blur(sample)
    apart = (blurred - pooled(sample, [t.result for t in sample])) ** 2
    learnt, learnt_error = _memorised(sample, risk - blur + apart)
    raw_estimate = float(risk.mean()) + learnt
    # On a large stack, chance far outweighs what can be learnt. The interval does not lean on this.
    plausible = 2 * variance * _MEMORY / risk.size
    weight = 1 / (1 + (learnt_error / plausible) ** 2) if plausible > 0 else 0.0
    likely = float(risk.mean()) + weight * learnt

    # If V is off, so is the covariance, and the two slips partly cancel.
    followed = float(pooled(sample, [t.covariance for t in sample]).mean())
    slip = uncertainty * max(abs(variance - 2 * followed), 0.2 * variance)
    margin = 1.96 * float(np.linalg.norm([standard_error(risk), learnt_error, slip]))
    # The error is at least the noise that gets through, which the passes show whatever V is.
    through = float(pooled(sample, [t.between_passes for t in sample]).mean()) * (1 - alpha) / alpha
    least = max(0.5 * through, 1e-6 * variance)
    excess = _excess_noise(sample, standard_error(risk))
    estimate = max(likely - excess, least + min(margin / 2, least / 2))
    low, high = max(raw_estimate - margin, least), max(estimate, raw_estimate) + margin
    of_blur = max(estimate + float(blur.mean()) - likely, 0.1 * estimate)
    return Error(estimate, min(low, estimate), high, variance, of_blur, width)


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


def _excess_noise(sample: list[Tile], error: float) -> float:
    """By how much this image's noise happened to exceed V, as far as the finest scales show.

    They hold most of the noise and little of the specimen. An excess there is taken off only if
    chance, whose standard `error` is given, can explain it.
    """
    excess = sum(t.fine_risk for t in sample) / sum(int(t.valid.sum()) for t in sample)
    return excess / (1 + (excess / (2.5 * error)) ** 4) if error > 0 else 0.0


def _best_blur(sample: list[Tile]) -> tuple[float, Floats, Floats]:
    """Its width, risk and values. The risk falls and then rises with the width."""
    filled = [bridged(t.reading.y, float(t.result.mean())) for t in sample]
    variance = pooled(sample, [t.variance for t in sample])
    noise = pooled(sample, [t.noise for t in sample])

    def risk(index: int) -> Floats:
        width = _WIDTHS[index]
        removed = pooled(sample, [y - gaussian_filter(y, width) for y in filled])
        kept = pooled(sample, [gaussian_filter(t.noise, width) for t in sample]) @ noise
        result: Floats = removed**2 + (2 * kept / max(noise @ noise, 1e-300) - 1) * variance
        return result

    low, high = 0, len(_WIDTHS) - 1
    while low < high:
        middle = (low + high) // 2
        rising = risk(middle).mean() < risk(middle + 1).mean()
        low, high = (low, middle) if rising else (middle + 1, high)
    blurred = pooled(sample, [gaussian_filter(y, _WIDTHS[low]) for y in filled])
    return float(_WIDTHS[low]), risk(low), blurred
