"""The distribution of a detector's pixels, from its characteristic function."""

import numpy as np
from scipy.fft import irfft, rfftfreq
from scipy.special import gammainc, ndtr

from gr2r.noise.response import Response
from gr2r.noise.sensor import Floats

_CELLS = 1024
_SMOOTHING = 1.5  # cells, so that the transform does not ring
_TAILS, _PULSES = 6, 8  # how far the grid goes from the mean, in σ and in pulses
_MOST_UNEVEN = 2  # the variance of the light, over its squared mean
_MOST_WIDER = 10  # the variance that is added to the read noise's, over that


def cumulative(
    response: Response, mean: Floats, uneven: Floats, steady: Floats, edges: Floats
) -> Floats:
    """Return the share of the pixels below `edges`, which has a row for each `mean`.

    The pixels' light differs with the variance `uneven`, and `steady` is that of any normal noise
    beside the read noise. Both are in grey levels squared.
    """
    pulse, excess = response.pulse, response.excess
    rate = ((mean - response.offset) / pulse).clip(1e-9)[:, None]
    # Light that follows a gamma distribution gives negative binomial counts.
    mixing = np.minimum(uneven[:, None] / pulse**2, _MOST_UNEVEN * rate**2) + 1e-9 * rate
    own = (response.read_noise**2 + steady)[:, None] / pulse**2
    # What so little light cannot explain widens the read noise. A silent detector has none.
    read = (own + np.minimum(uneven[:, None] / pulse**2 - mixing, _MOST_WIDER * own)).clip(1e-18)
    sigma = np.sqrt(rate * (1 + excess) + mixing + read)
    start = np.maximum(rate - _TAILS * sigma, -_TAILS * np.sqrt(read))
    span = rate + _TAILS * sigma + _PULSES * (0.25 + excess) - start
    start, cell = start - 0.02 * span, 1.04 * span / _CELLS
    t = 2 * np.pi * rfftfreq(_CELLS) / cell
    exponent = -_log1p(1j * t * excess) / excess if excess > 1e-6 else -1j * t
    scale = mixing / rate
    log_none = -np.log1p(scale) * rate / scale
    log_all = -_log1p(-scale * np.expm1(exponent)) * rate / scale
    blur = 1j * t * start - t * t * np.maximum(read, (_SMOOTHING * cell) ** 2) / 2
    # Pixels without a photon may be too narrow a peak for the grid, and are counted apart.
    lit = irfft(np.exp(log_all + blur) - np.exp(log_none + blur), _CELLS).cumsum(1)
    z = (edges - response.offset) / pulse
    place = ((z - start) / cell - 0.5).clip(0, _CELLS - 1.001)
    index = place.astype(np.intp)
    below, above = (np.take_along_axis(lit, index + by, 1) for by in (0, 1))
    shares: Floats = below + (place - index) * (above - below)
    unlit: Floats = np.exp(log_none) * ndtr(z / np.sqrt(read))
    return shares + unlit


def skewed_cumulative(mean: Floats, variance: Floats, skewness: Floats, edges: Floats) -> Floats:
    """Return the same for shifted gamma distributions with these three moments."""
    side = np.where(skewness < 0, -1, 1)[:, None]
    shape = 4 / np.maximum(skewness**2, 1e-4)[:, None]
    scores = side * (edges - mean[:, None]) / np.sqrt(variance)[:, None]
    shares = gammainc(shape, (shape + np.sqrt(shape) * scores).clip(0))
    return np.where(side > 0, shares, 1 - shares)


def clipped_moments(response: Response, floor: float) -> Floats:
    """Return rows of x, and of the mean and variance that are recorded above a `floor`.

    They run from darkness to where the floor no longer matters.
    """
    gain, offset, read_noise, _ = response
    sigma = np.sqrt(gain * max(floor - offset, 0) + read_noise**2)
    first = max(offset, floor - 2.5 * sigma)
    x = first + (max(floor, offset) + 4 * sigma + 6 * gain - first) * np.linspace(0, 1, 12) ** 2
    depth = np.minimum(floor - offset + _TAILS * read_noise, 2 * _TAILS * sigma).clip(0)
    # What is lost is the integral of the cumulative distribution below the floor.
    depths = depth * (np.arange(48) + 0.5) / 48
    none = np.zeros_like(x)
    shares = cumulative(response, x, none, none, (floor - depths)[None].repeat(len(x), 0))
    lost, lost_square = depth * shares.mean(1), 2 * depth * (shares * depths).mean(1)
    variance = gain * (x - offset) + read_noise**2
    return np.array([x, x + lost, variance - lost_square - 2 * (x - floor) * lost - lost**2])


def _log1p(z: np.ndarray) -> np.ndarray:
    """NumPy's loses the real part of a small complex number."""
    real = np.log1p(z.real * (2 + z.real) + z.imag**2) / 2
    result: np.ndarray = real + 1j * np.arctan2(z.imag, 1 + z.real)
    return result
