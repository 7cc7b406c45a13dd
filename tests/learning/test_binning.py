import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from gr2r import Binomial, Gamma, Gaussian, Poisson
from gr2r.learning.binning import binned, binning_for
from gr2r.learning.losses import Scaling
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.patches import PatchSource


def source_of(clean, noise, rng):
    return PatchSource([Excerpt(noise.corrupt(clean, rng)[None])], noise, 64)


@pytest.mark.parametrize("noise", [Poisson(2), Gaussian(1), Gamma(3), Binomial(10)], ids=repr)
def test_the_input_is_as_noisy_as_at_full_size_and_the_target_far_less(noise, rng):
    source, scaling = source_of(np.full((512, 512), 3.0), noise, rng), Scaling(3, 1)
    batch, variance = binned(source, 24, noise, 0.2, scaling, rng), noise.variance(3)
    y1, y2 = (half[batch.trained == 1].numpy() for half in (batch.y1, batch.y2))
    assert (y1.var(), y2.var()) == pytest.approx((variance / 0.8, variance / 3.2), rel=0.04)
    assert abs(np.corrcoef(y1, y2)[0, 1]) < 0.02


@pytest.mark.parametrize(("trials", "alpha"), [(2, 0.5), (4, 0.25), (16, 0.125)])
def test_few_binary_frames_give_as_noisy_an_input_too(trials, alpha, rng):
    noise = Binomial(trials, 1 / trials)
    source = source_of(np.full((512, 512), 0.3), noise, rng)
    batch = binned(source, 24, noise, alpha, Scaling(0.3, 0.1), rng)
    y1, y2 = (0.1 * half[batch.trained == 1].numpy() for half in (batch.y1, batch.y2))
    assert y1.var() == pytest.approx(noise.variance(0.3) / (1 - alpha), rel=0.04)
    assert abs(y1.mean()) < 0.01
    assert abs(np.corrcoef(y1, y2)[0, 1]) < 0.02


def test_held_out_pixels_stay_out_of_the_target(rng):
    source = source_of(np.zeros((128, 128)), Gaussian(1), rng)
    source.excerpts[0].planes[0][source.held_out.masks(np.s_[0:128, 0:128])[0]] = 1000
    assert binned(source, 4, Gaussian(1), 0.2, Scaling(0, 1), rng).y2.abs().max() < 10


def test_only_detail_that_scales_alike_is_binned(rng):
    layers = [w * gaussian_filter(rng.normal(size=(256, 256)), w) for w in (0.5, 1, 2, 4, 8)]
    shares = [
        binning_for(source_of(clean, Gaussian(0.3), rng), Gaussian(0.3), Scaling(0, 1), 0)
        for clean in (sum(layers), 4 * layers[2], 0.1 * sum(layers))
    ]
    # The faint one cannot be checked, so its run ends at full size.
    assert shares == [(0.75, 1), (0, 0), (0.75, 0.8)]


@pytest.mark.parametrize(("widths", "until"), [((0.5, 1, 2, 4, 8), 1), ((2, 4, 8), 0.8)])
def test_many_pixels_show_whether_faint_detail_scales_alike(widths, until, rng):
    clean = 0.1 * sum(w * gaussian_filter(rng.normal(size=(1024, 1024)), w) for w in widths)
    source = source_of(clean, Gaussian(0.3), rng)
    assert binning_for(source, Gaussian(0.3), Scaling(0, 1), 0) == (0.75, until)
