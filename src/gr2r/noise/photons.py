"""Splitting an analogue pixel by its photons.

In units of the mean pulse, z = S + s·N(0, 1), where S sums n pulses of Gamma(k)/k and
n ~ Poisson(λ). Given n and S, each photon goes to y2 with the chance α, and the read noise splits
as the paper's Gaussian. Both are drawn from their posterior, which needs a pilot for λ. With the
true λ the halves are independent; with any λ, both have the mean of z.
"""

import numpy as np

from gr2r.noise.binomial_draws import binomial
from gr2r.noise.model import Floats
from gr2r.noise.pilot import Singles

_CANDIDATES = np.arange(6, dtype=np.float32)[:, None]  # the values of n that are weighed
_DARKEST, _QUIETEST = 1e-3, 1e-3  # the least λ and s, so that every z has an explanation
_AT_ONCE = 8192  # pixels whose candidates fit the cache
_EVEN = 1e-3  # pulses whose variance is less than this all have one height


def photon_split(
    z: Floats,
    rate: Singles,
    read: Singles | float,
    excess: float,
    alpha: float,
    rng: np.random.Generator,
) -> Floats:
    """Draw y1 in photons, for a row of pixels z with the pilot λ = `rate`.

    `read` is s, and `excess` is 1/k, the variance of a pulse.
    """
    k = 1 / excess if excess > _EVEN else 0.0
    single, rate = z.astype(np.float32), np.maximum(rate, _DARKEST)
    variance = np.maximum(read, _QUIETEST, dtype=np.float32) ** 2
    chance, (n, total) = rng.random(z.size, np.float32), np.empty((2, z.size), np.float32)
    for part in (slice(start, start + _AT_ONCE) for start in range(0, z.size, _AT_ONCE)):
        own = variance[part] if variance.ndim else variance
        n[part], total[part] = _posterior_draw(single[part], rate[part], own, k, chance[part])
    omega = binomial(n.astype(np.int64), alpha, rng).astype(np.float32)
    share = omega / np.maximum(n, 1)
    if k:
        # Pulses of Gamma(k) divide their sum by Beta(kω, k(n − ω)).
        at = np.flatnonzero((omega > 0) & (omega < n))
        gone, kept = rng.standard_gamma(k * np.array([omega[at], n[at] - omega[at]]), None, "f4")
        share[at] = gone / (gone + kept + 1e-30)
        if not np.any(read):  # the pulses are all of z, to its last digit
            return np.where(n > 0, z * (1 - share) / (1 - alpha), z)
        total = _drawn_sum(total, k * n, variance, rng)
    tau = (alpha / (1 - alpha)) ** 0.5
    read_part = z - total + tau * read * rng.standard_normal(z.size, np.float32)
    z1: Floats = total * (1 - share) / (1 - alpha) + read_part
    return z1


def _posterior_draw(
    z: Singles, rate: Singles, variance: Singles, k: float, chance: Singles
) -> tuple[Singles, Singles]:
    """Draw n by the uniform `chance`, and return it with the likeliest S. Even pulses have k 0."""
    n = _likely_counts(z, rate, variance, k)
    logs, total = _log_likelihood(z, n, variance, k)
    # The Poisson prior, with Gosper's form of n!.
    logs += n * (1 - np.log(n * (1 / rate) + 1e-30)) - 0.5 * np.log(n + 1 / 6)
    logs -= logs.max(0)
    weights = np.exp(np.maximum(logs, -30, out=logs), out=logs)
    for row in range(1, len(weights)):  # np.cumsum is slow along this axis
        weights[row] += weights[row - 1]
    rows = (weights[:-1] < chance * weights[-1]).sum(0, np.uint8)
    picks = rows.astype(np.intp) * z.size + np.arange(z.size)
    return n.take(picks), total.take(picks)


def _likely_counts(z: Singles, rate: Singles, variance: Singles, k: float) -> Singles:
    """Return candidates × pixels: evenly spaced values of n that span a normal posterior."""
    between = (np.sqrt(rate) + np.sqrt(np.maximum(z, 0))) ** 2 / 4
    blurring = between / k + variance if k else variance
    weight = between / (between + blurring)
    stride = np.maximum(np.floor(np.sqrt(weight * blurring) + 0.8), 1)
    first = np.rint(rate + weight * (z - rate) - (len(_CANDIDATES) - 1) / 2 * stride)
    counts: Singles = np.maximum(first, 0) + stride * _CANDIDATES
    return counts


def _log_likelihood(z: Singles, n: Singles, variance: Singles, k: float) -> tuple[Singles, Singles]:
    """Return log p(z | n) up to a constant, and the likeliest S, by Laplace's method in log S."""
    if not k:
        return (z - n) ** 2 * (-0.5 / variance), n
    shape, middle = k * n + 1e-12, (z - k * variance) / 2
    # The positive root of S² − 2·middle·S − shape·s², in a form that does not cancel.
    product = shape * variance
    total = product / (np.abs(middle) + np.sqrt(middle * middle + product))
    total += np.maximum(2 * middle, 0) * np.minimum(n, 1)
    height = total / shape
    spread = total * height
    blurred = spread + variance
    logs = shape * (1 + np.log(k * height + 1e-30)) - k * total - 0.5 * np.log(blurred)
    logs -= spread / (blurred * (12 * shape + 1))  # Stirling's series for Γ(shape)
    return logs - (z - total) ** 2 * (0.5 / variance), total


def _drawn_sum(
    likeliest: Singles, shape: Singles, variance: Singles, rng: np.random.Generator
) -> Singles:
    """Draw S given n and z, from the gamma distribution with its posterior's mean and curvature."""
    sharpness = likeliest**2 / variance
    inverse = 1 / np.maximum(shape + sharpness, 0.2)
    # Wilson and Hilferty's cube root, which is three times as fast as an exact draw.
    root = 1 - inverse / 9 + np.sqrt(inverse) / 3 * rng.standard_normal(shape.size, np.float32)
    total: Singles = likeliest * (1 - sharpness * inverse**2) * np.maximum(root * root * root, 0)
    return total
