import dataclasses

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from gr2r import Camera, Gamma, Gaussian, InputError, Noiseless, Poisson
from gr2r.noise import MODELS

N = 400_000
CASES = [
    (Gaussian(3), -5.0),
    (Poisson(), 0.2),
    (Poisson(2.5, 100), 130.0),
    (Gamma(1), 7.0),
    (Gamma(12.5), 0.3),
    (Camera(2, 100, 3), 140.0),
    # In the dark, read noise takes pixels below the offset.
    (Camera(2, 100, 0.1), 100.0),
    (Camera(2, 100, 1), 100.0),
    (Camera(2, 100, 3), 100.5),
    (Camera(0.5, 100, 4), 101.0),
]


def test_every_model_has_a_case():
    assert {type(noise) for noise, _ in CASES} == set(MODELS.values()) - {Noiseless}


@pytest.mark.parametrize("alpha", [0.125, 0.5, 0.75])
@pytest.mark.parametrize(("noise", "x"), CASES, ids=str)
def test_split_has_the_papers_moments(noise, x, alpha, rng):
    y = noise.corrupt(np.full(N, x), rng)
    y1, y2 = noise.split(y, alpha, rng)
    v = float(noise.variance(x))
    for values, variance in ((y, v), (y1, v / (1 - alpha)), (y2, v / alpha)):
        assert values.mean() == pytest.approx(x, abs=4.5 * np.sqrt(variance / N))
        squares = (values - x) ** 2
        assert squares.mean() == pytest.approx(variance, abs=4.5 * squares.std() / np.sqrt(N))
    products = (y1 - x) * (y2 - x)
    assert abs(products.mean()) < 4.5 * products.std() / np.sqrt(N)
    np.testing.assert_allclose((1 - alpha) * y1 + alpha * y2, y, atol=1e-9)


@pytest.mark.parametrize("noise", [Gaussian(2), Poisson(0.1), Gamma(2)], ids=str)
def test_halves_are_independent_and_not_merely_uncorrelated(noise, rng):
    y = noise.corrupt(np.full(N, 0.7), rng).astype(np.float32)
    bins = [
        np.digitize(half, np.quantile(half, [0.2, 0.5, 0.8]) + 1e-3)
        for half in noise.split(y, 0.3, rng)
    ]
    assert chi2_contingency(np.histogram2d(*bins, bins=4)[0]).pvalue > 1e-3


@pytest.mark.parametrize("z", [0.3, 0.999, 2.5])
def test_fractions_of_a_photon_are_not_rounded(z, rng):
    y1, _ = Poisson(4, 10).split(np.full(N, 10 + 4 * z), 0.2, rng)
    assert y1.mean() == pytest.approx(10 + 4 * z, abs=0.02)
    assert y1.var() == pytest.approx(16 * z * 0.2 / 0.8, rel=0.02)


@pytest.mark.parametrize(("noise", "x"), CASES, ids=str)
def test_missing_pixels_stay_missing_and_input_is_untouched(noise, x, rng):
    y = np.array([x, np.nan, np.inf])
    y.setflags(write=False)
    for half in noise.split(y, 0.25, rng):
        assert np.isnan(half).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Poisson(gain=-1), "gain must be above zero"),
        (lambda: Poisson(offset=float("nan")), "offset must be a finite"),
        (lambda: Gaussian(0), "sigma"),
        (lambda: Gamma("four"), "looks"),
        (lambda: Camera(1, 0, -1), "read_noise"),
        (lambda: Gamma(2).split(np.array([-1.0]), 0.2, None), "negative"),
        (lambda: Poisson().split(np.ones(3), 1.0, None), "between 0 and 1"),
        (lambda: Poisson(1e-30).split(np.ones(3), 0.5, None), "photons"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_models_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Poisson().gain = 2
