"""Which objects the raw photons show, although they were picked from those same photons.

Every place in the image might have been picked, so each counts as a test.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from gr2r.noise.model import Floats

FALSE_DISCOVERY_RATE = 0.05
_MARGIN = 1.25  # for what is only estimated: the noise, the widths and the background
_CLEAR = 1e3  # in σ: any higher score is as sure


def normal_scores(score: Floats, skewness: Floats, kurtosis: Floats) -> Floats:
    """Return the normal scores that are as rare as these, whose noise has a longer tail.

    That noise is taken for Poisson plus normal with the same four cumulants, and its tail is the
    saddlepoint approximation r* (Barndorff-Nielsen, 1986).
    """
    result, skewed = score.copy(), (score > 1) & (skewness > 1e-4)
    z, skewness = np.minimum(score[skewed], _CLEAR), skewness[skewed]
    jump = np.maximum(kurtosis[skewed] / skewness, skewness)
    share = skewness / jump  # of the variance, in the Poisson part
    t = np.log1p(jump * z / share) / jump
    for _ in range(12):  # Newton's method for dK/dt = z
        curvature = share * np.exp(jump * t) + 1 - share
        t -= (share * np.expm1(jump * t) / jump + (1 - share) * t - z) / curvature
    generating = share * (np.expm1(jump * t) - jump * t) / jump**2 + (1 - share) * t**2 / 2
    r = np.sqrt(2 * (t * z - generating))
    result[skewed] = np.minimum(r + np.log(t * np.sqrt(curvature) / r) / r, z)
    return result


def expected_by_chance(z: Floats, pixels: float, widths: Sequence[float] = ()) -> Floats:
    """Return how many places among so many `pixels` noise alone takes to a normal score of `z`.

    For a Gaussian filter with these `widths`, those places are its peaks (Adler, 1981).
    """
    places = np.full_like(z, pixels)
    for width in widths:
        places *= np.maximum(z, 1) / (2 * np.sqrt(np.pi) * width)
    return np.asarray(np.maximum(places, 1) * ndtr(-z))


def adjusted_p_values(expected: Floats) -> Floats:
    """Return the least false-discovery rate at which each passes (Benjamini and Hochberg, 1995)."""
    order, adjusted = np.argsort(expected), np.empty_like(expected)
    # The first must pass a higher bar, since one false object alone makes a wholly false table.
    rates = _MARGIN * expected[order] / (np.arange(len(order)) + 0.25)
    adjusted[order] = np.fmin.accumulate(rates[::-1])[::-1]
    return np.minimum(adjusted, 1)
