from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r.assessment.blind_spots import Lead, blind_spot_lead
from gr2r.assessment.blur import best_blur
from gr2r.assessment.error import _memorised, _together
from gr2r.assessment.sample import measure_tile
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.reading import Reader
from gr2r.learning.devices import cpu
from gr2r.stacks.stack import Stack
from gr2r.work import finished


@pytest.mark.parametrize("learnt", [0, 0.05])
def test_learnt_noise_is_counted_and_chance_is_not(rng, learnt):
    """Unit noise on a truth of 0. The result has a smooth error and `learnt` of the noise."""
    y, other = rng.normal(size=(2, 384, 384))
    scored = rng.random(y.shape) < 0.1
    result = gaussian_filter(other, 1) + learnt * y * ~scored
    tile = SimpleNamespace(valid=np.ones(y.shape, bool), scored=scored, trained=~scored)
    # The rival is the truth itself.
    gap, error = _memorised([tile], ((result - y) ** 2 - y**2 - result**2).ravel())
    assert gap == pytest.approx(2 * learnt * 0.9, abs=3 * error)
    assert error < 0.01


def specked(y):
    """A good blur, but for the pixels that caught no photon: a hidden pixel never shows them."""
    return np.where(y == 0, 0, gaussian_filter(y, 1.2))


@pytest.mark.parametrize(
    "poor",
    [lambda y: gaussian_filter(y, 0.5), lambda y: gaussian_filter(y, 5), specked],
    ids=["narrow", "wide", "specked"],
)
def test_blind_spot_validation_sees_a_poor_result_under_twice_the_gain(
    poor, denoiser, counts, monkeypatch
):
    monkeypatch.setattr(Passes, "_pass", lambda self, y1, *_: poor(y1[0])[None])
    trained = replace(denoiser._model.channels[0], noise=gr2r.Poisson(2))
    passes, stack = Passes(trained, cpu(), 4, 0, (1, 1)), Stack.of(counts)
    readings = Reader(trained, stack, 0, None).read(range(4), np.s_[0:128, 0:128])
    sample = [finished(measure_tile(trained, passes, each)) for each in readings]
    rival = replace(best_blur(sample, trained.noise), width=1.2)
    lead = finished(blind_spot_lead(sample, passes, trained.noise, rival))
    assert lead.size < -3 * lead.error


def test_two_estimates_are_weighed_unless_they_contradict_each_other():
    rough, close = Lead(-0.3, 0.4), Lead(0.2, 0.1)
    assert vars(_together(rough, close)) == pytest.approx({"size": 0.17, "error": 0.097}, abs=1e-3)
    assert _together(Lead(2.0, 0.1), rough) == rough
    assert _together(rough, Lead()) == rough
