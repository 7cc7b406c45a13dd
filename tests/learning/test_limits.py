"""As α → 0 the squared-error loss becomes an unbiased estimate of the risk.

Up to a constant it is (f(y) − y)² + 2·D, where D = E[(y − y2)·f(y1)] estimates Cov(f(y), y). The
tests take that mean over the real split, and compare it with each classical formula.
"""

import numpy as np
import pytest
import torch
from numpy.polynomial import Polynomial

from gr2r import Gamma, Gaussian, Poisson
from gr2r.learning import losses

f = Polynomial([0.3, 0.5, 0.2, -0.02])


def gr2r_loss(noise, y, alpha):
    """Without the term that does not depend on f; f(y)·(y2 − y) has mean 0 and only adds noise."""
    y1, y2 = noise.split(np.full(2_000_000, y), alpha, np.random.default_rng(0))
    loss = losses.mse(torch.from_numpy(f(y1)), torch.from_numpy(y2)).numpy()
    return np.mean(loss - (y2**2 - y**2) + 2 * f(y) * (y2 - y))


def sure(y, sigma):
    return (f(y) - y) ** 2 + 2 * sigma**2 * f.deriv()(y)


def pure(y, gain):
    return (f(y) - y) ** 2 + 2 * y * (f(y) - f(y - gain))


def gamma_series(y, looks):
    """E ω^(k+1)/α → k!/(ℓ+1)…(ℓ+k) for ω ~ Beta(ℓα, ℓ(1−α)), which cancels Taylor's k!."""
    terms = (
        (-y) ** (k + 1) * f.deriv(k)(y) / np.prod(looks + np.arange(1, k + 1)) for k in (1, 2, 3)
    )
    return (f(y) - y) ** 2 + 2 * sum(terms)


@pytest.mark.parametrize(
    ("noise", "limit"),
    [(Gaussian(2), sure(6, 2)), (Poisson(2), pure(6, 2)), (Gamma(3), gamma_series(6, 3))],
    ids=["SURE", "PURE", "Gamma"],
)
def test_the_loss_tends_to_the_classical_estimate(noise, limit):
    far, near, nearest = (abs(gr2r_loss(noise, 6.0, a) / limit - 1) for a in (0.5, 0.15, 0.01))
    assert far > near > nearest
    assert nearest < 0.02


def test_the_gamma_series_is_unbiased_for_the_true_error(rng):
    x, y = 4.0, Gamma(5).corrupt(np.full(2_000_000, 4.0), rng)
    estimate = gamma_series(y, 5) - y**2 / (5 + 1)
    assert estimate.mean() == pytest.approx(np.mean((f(y) - x) ** 2), rel=0.01)
