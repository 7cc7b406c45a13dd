import numpy as np
import pytest
import torch

from gr2r import (
    EMCCD,
    Additive,
    Binomial,
    Camera,
    Gamma,
    Gaussian,
    LogRayleigh,
    Noiseless,
    Photomultiplier,
    Poisson,
    VarianceCurve,
)
from gr2r.learning import losses
from gr2r.learning.conditions import Scaling
from gr2r.noise import MODELS

CASES = [
    (Gaussian(3), -5.0),
    (Poisson(2.5, 100), 110.0),
    (Poisson(0.1), 0.05),
    (Gamma(2), 7.0),
    (Binomial(16, 0.5), 6.0),
    (Additive(2, 1), 1.0),
    (LogRayleigh(0.1), 0.5),
    (Camera(2, 100, 3), 104.0),
    (EMCCD(80, 100, 10), 160.0),
    (Photomultiplier(39, 0, 1, 0.3), 60.0),
    (VarianceCurve(0, 2, 50, 3, 100, 2.5), 25.0),
]


def test_every_model_has_a_case():
    assert {type(noise) for noise, _ in CASES} == set(MODELS.values()) - {Noiseless}


@pytest.mark.parametrize("brighter", [0, 30], ids=["typical pixel", "darkest pixel"])
@pytest.mark.parametrize("name", ["mse", "nll"])
@pytest.mark.parametrize(("noise", "x"), CASES, ids=str)
def test_loss_has_its_minimum_at_the_truth(noise, x, name, brighter, rng):
    _, y2 = noise.split(noise.corrupt(np.full(100_000, x), rng), 0.25, rng)
    deviation = float(np.sqrt(noise.variance(x)))
    scaling = Scaling(min(x + brighter * deviation, 0.99 * noise.mean_range[1]), deviation)
    target = scaling.inward(y2[None]).double()
    trials = x + deviation * np.linspace(-2, 2, 81)  # some are outside the model's range
    values = []
    for f in scaling.inward(trials).double():
        loss = losses.mse(f, target) if name == "mse" else losses.nll(f, target, noise, scaling)
        values.append(float(loss.mean()))
    assert np.isfinite(values).all()
    assert np.argmin(values) == 40


@pytest.mark.parametrize(("noise", "x"), CASES, ids=str)
def test_likelihood_weights_the_error_by_the_variance(noise, x):
    f = torch.tensor(x, dtype=torch.float64, requires_grad=True)
    noise.nll(f, 1.5 * x, torch.log).backward()
    assert float(f.grad) == pytest.approx(-0.5 * x / noise.variance(x))
