"""What was removed must show nothing if the result is the truth, and a loss if there is one."""

import numpy as np
import pytest
from scipy.stats import kstest

import gr2r
from gr2r.measurement.residual import removed_from
from gr2r.noise.sensor import Sensor
from gr2r.stacks.regions import everything

CASES = [
    (gr2r.Poisson(2, 100), [100.1, 101, 110, 400]),
    (gr2r.Camera(4, 100, 1), [100.2, 104, 140, 170, 900]),
    (gr2r.Camera(4, 0, 3, sensor=Sensor(floor=0.0)), [0.2, 4, 40]),
    (gr2r.EMCCD(100, 100, 8), [102, 150, 600, 3000]),
    (gr2r.Photomultiplier(30, 100, 2, 0.3), [101, 130, 500]),
    (gr2r.Gamma(1), [1000, 1e5]),
    (gr2r.Gaussian(5), [0, 1000]),
    (gr2r.Binomial(8, 1), [0.1, 4, 7.5]),
]


@pytest.mark.parametrize(("noise", "levels"), CASES, ids=lambda each: getattr(each, "name", ""))
def test_the_truth_leaves_the_same_grain_at_every_brightness(noise, levels, rng):
    for level in levels:
        x = np.full((128, 128), float(level))
        y = noise.corrupt(x, rng).round().clip(noise.sensor.floor, np.inf)
        scores = removed_from(y, x, noise, 3, everything(x.shape))
        assert kstest(scores.ravel(), "norm").statistic < 0.02, level


def test_a_lost_structure_shows(rng):
    truth = np.full((64, 64), 1.0)
    truth[20:40, 20:40] = 2
    y = 1.0 * rng.poisson(truth)
    y[0, 0] = np.nan
    scores = removed_from(y, np.ones_like(y), gr2r.Poisson(), 0, everything(y.shape))
    assert scores[20:40, 20:40].mean() > 0.6
    assert abs(scores[45:].mean()) < 0.1
    assert np.isnan(scores).sum() == 1


def test_padding_shows_as_no_loss():
    noise, zeros = gr2r.Camera(2, 100, 3, sensor=Sensor(padding=0.0)), np.zeros((64, 64))
    assert abs(removed_from(zeros, zeros, noise, 0, everything(zeros.shape)).mean()) < 0.1
