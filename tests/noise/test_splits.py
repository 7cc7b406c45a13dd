import dataclasses

import numpy as np
import pytest
from scipy.stats import binom, chi2_contingency, chisquare

from gr2r import (
    EMCCD,
    Additive,
    Binomial,
    Camera,
    Gamma,
    Gaussian,
    InputError,
    LogRayleigh,
    Noiseless,
    NoiseWarning,
    Photomultiplier,
    Poisson,
    VarianceCurve,
)
from gr2r.noise import MODELS
from gr2r.noise.binomial_draws import binomial

N = 400_000
CASES = [
    (Gaussian(3), -5.0),
    (Poisson(), 0.2),
    (Poisson(2.5, 100), 130.0),
    (Gamma(1), 7.0),
    (Gamma(12.5), 0.3),
    (Binomial(8), 6.5),
    (Binomial(16, 1 / 16), 0.02),
    (Additive(2, 1.5), 3.0),
    (LogRayleigh(0.1), 0.5),
    (Camera(2, 100, 3), 140.0),
    (VarianceCurve(0, 2, 50, 3, 100, 2.5), 25.0),
    (EMCCD(80, 100, 10), 120.0),
    (Photomultiplier(39, 0, 0, 0.3), 60.0),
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
    # A pilot cannot be negative, so in complete darkness it is a little too bright.
    slack = 0.04 * (x == noise.black and noise.shot_noise)
    for values, variance in ((y, v), (y1, v / (1 - alpha)), (y2, v / alpha)):
        assert values.mean() == pytest.approx(x, abs=4.5 * np.sqrt(variance / N))
        squares = (values - x) ** 2
        assert squares.mean() == pytest.approx(
            variance, rel=slack, abs=4.5 * squares.std() / np.sqrt(N)
        )
    products = (y1 - x) * (y2 - x)
    assert abs(products.mean()) < 4.5 * products.std() / np.sqrt(N) + slack * v
    np.testing.assert_allclose((1 - alpha) * y1 + alpha * y2, y, atol=1e-9)


@pytest.mark.parametrize("noise", [Gaussian(2), Poisson(0.1), Gamma(2), Binomial(30, 0.1)], ids=str)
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
        (lambda: Binomial(2.5), "whole number"),
        (lambda: Binomial(1).split(np.ones(3), 0.5, None), "sum frames"),
        (lambda: Binomial(4).split(np.full(3, 5), 0.5, None), "from 0 to 4"),
        (lambda: Additive.from_samples(np.arange(9)), "too few"),
        (lambda: Additive.from_samples(np.ones(999)), "all equal"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_models_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Poisson().gain = 2


@pytest.mark.parametrize(("wanted", "snapped"), [(0.01, 0.25), (0.4, 0.5), (0.99, 0.75)])
def test_binomial_alpha_snaps_to_whole_frames_and_says_so(wanted, snapped, rng):
    y = Binomial(4).corrupt(np.full(1000, 2.0), rng)
    with pytest.warns(NoiseWarning, match=f"from {wanted} to {snapped}"):
        _, y2 = Binomial(4).split(y, wanted, rng)
    assert set((snapped * y2).round(9)) == set(range(round(4 * snapped) + 1))


@pytest.mark.parametrize("alpha", [0.2, 0.5])
def test_a_third_matched_moment_frees_the_target_from_the_inputs_square(alpha, rng):
    y = LogRayleigh(1).corrupt(np.zeros(N), rng)
    measured = Additive.from_samples(100 + LogRayleigh(1).corrupt(np.zeros(N), rng))
    assert measured.numbers() == pytest.approx({"sigma": 1, "skewness": -1.14}, abs=0.03)
    (a1, a2), (b1, b2) = (noise.split(y, alpha, rng) for noise in (measured, Additive(1)))
    assert abs(np.mean(a1**2 * a2)) < 0.1
    assert np.mean(b1**2 * b2) < -1


@pytest.mark.parametrize("chance", [0.001, 0.15, 0.7875])
def test_tabled_draws_are_binomial(chance, rng):
    tosses = np.tile([0, 1, 7, 40, 255, 256, 700, 4095, 4096, 5000], (N // 2, 1)).T
    drawn = binomial(tosses, chance, rng)
    assert not drawn[0].any()
    for n, values in zip(tosses[1:, 0], drawn[1:], strict=True):
        assert 0 <= values.min() <= values.max() <= n
        # The rare counts at both ends are pooled.
        low, high = binom.ppf([1e-4, 1 - 1e-4], n, chance).astype(int)
        edges = np.r_[-1, low:high, n]
        expected = np.diff(binom.cdf(edges, n, chance)) * values.size
        assert chisquare(np.histogram(values, edges + 0.5)[0], expected).pvalue > 1e-3
