"""Where a pixel lies in the distribution of its noise, as a standard normal score."""

import numpy as np
from scipy.special import gammainc, gammaln, ndtr, ndtri, pdtr, xlogy
from scipy.stats import binom

from gr2r.noise.binomial import Binomial
from gr2r.noise.detector import Detector
from gr2r.noise.model import Floats, NoiseModel

_FEW = 12  # photons; from here on, three moments describe an analogue pixel
_MOST = 36  # the photons that so few can make by chance
_NEGLIGIBLE = 1e-5
_DARKEST = 0.01  # photons: an estimate of none must not make one impossible
_FURTHEST = 1e-9  # as a probability, or 6 σ


def normal_scores(y: Floats, x: Floats, noise: NoiseModel, chance: Floats) -> Floats:
    """Return Φ⁻¹(P(Y ≤ y | x)), which is N(0, 1) at every brightness if x is the truth.

    A whole count or a clipped value stands for a range of probabilities, in which the uniform
    `chance` places it (the randomised quantile residuals of Dunn and Smyth, 1996).
    """
    known, scores = np.isfinite(y + x), np.full(y.shape, np.nan)
    y, x, chance = y[known], x[known], chance[known]
    sensor = noise.sensor
    if isinstance(noise, Binomial):
        count, p = np.rint(y / noise.gain), (x / noise.gain / noise.trials).clip(1e-4, 1 - 1e-4)
        below, upto = (binom.cdf(count - less, noise.trials, p) for less in (1, 0))
    elif isinstance(noise, Detector) and not any(noise.measured_response[2:]):
        count = np.rint((y - noise.offset) / noise.gain).clip(0)
        rate = ((x - noise.offset) / noise.gain).clip(_DARKEST)
        below, upto = np.where(count > 0, pdtr((count - 1).clip(0), rate), 0), pdtr(count, rate)
    else:
        # A recorded value stands for all that is rounded to it.
        half = 0.5 * np.array_equal(y, y.round())
        below = _distribution(y - half, x, noise)
        upto = _distribution(y + half, x, noise) if half else below
    below, upto = np.where(y == sensor.floor, 0, below), np.where(y == sensor.ceiling, 1, upto)
    scores[known] = ndtri((below + chance * (upto - below)).clip(_FURTHEST, 1 - _FURTHEST))
    return scores


def _distribution(y: Floats, x: Floats, noise: NoiseModel) -> Floats:
    """Return P(Y ≤ y | x) for an analogue pixel."""
    below = _pearson(y - x, noise.variance(x), np.nan_to_num(noise.skewness_at(x)))
    if not isinstance(noise, Detector):
        return below
    _, black, read_noise, excess = response = noise.measured_response
    dim = (rate := (x - black) / response.pulse) < _FEW
    z, rate = (y[dim] - black) / response.pulse, rate[dim].clip(_DARKEST)
    total = np.zeros_like(z)
    for n in range(_MOST):
        weight = np.exp(xlogy(n, rate) - rate - gammaln(n + 1))
        variance, likely = n * excess + (read_noise / response.pulse) ** 2, weight > _NEGLIGIBLE
        skewness = 2 * n * excess**2 / max(variance, 1e-12) ** 1.5
        total[likely] += weight[likely] * _pearson(z[likely] - n, variance, skewness)
    below[dim] = total
    return below


def _pearson(deviation: Floats, variance: Floats | float, skewness: Floats | float) -> Floats:
    """Return the distribution function of the gamma variable with these moments about its mean."""
    z = deviation / np.sqrt(np.maximum(variance, 1e-300))
    if np.abs(skewness).max(initial=0) < 0.02:
        return np.asarray(ndtr(z))
    size, side = np.abs(skewness).clip(0.02), np.where(np.less(skewness, 0), -1, 1)
    lower = gammainc(4 / size**2, (4 / size**2 + 2 * side * z / size).clip(0))
    return np.asarray(np.where(side > 0, lower, 1 - lower))
