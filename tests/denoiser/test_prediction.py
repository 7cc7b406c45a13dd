import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gr2r
from gr2r.denoiser.blocks import Predictor
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.reading import Reader
from gr2r.learning.devices import cpu
from gr2r.learning.unet import UNet
from gr2r.stacks.stack import Stack
from gr2r.work import finished


def in_tiles(denoiser, image, tile, samples=8):
    predictor = Predictor(denoiser._model.channels, samples, 0, "cpu", tile=tile)
    return finished(Prediction(predictor, Stack.of(image), cpu(), None, ()).compute()).mean


@settings(max_examples=8)
@example(130, 197, 64)
@given(st.integers(5, 200), st.integers(5, 200), st.integers(37, 128))
def test_tiles_leave_no_seams(denoiser, rows, columns, tile):
    rng = np.random.default_rng(0)
    image = np.where(rng.random((rows, columns)) < 0.02, np.nan, rng.poisson(6, (rows, columns)))
    whole = in_tiles(denoiser, image, 512)
    np.testing.assert_allclose(in_tiles(denoiser, image, tile), whole, atol=1e-4)


@pytest.mark.parametrize("samples", [0, 2], ids=["direct", "averaged"])
def test_out_of_memory_takes_smaller_batches_and_tiles(samples, denoiser, monkeypatch, rng):
    image = rng.poisson(6, (2, 130, 397))
    expected, forward, limit = in_tiles(denoiser, image, 512, samples), UNet.forward, 60_000

    def small(network, y1):
        if y1.numel() > limit:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return forward(network, y1)

    monkeypatch.setattr(UNet, "forward", small)
    np.testing.assert_allclose(in_tiles(denoiser, image, 512, samples), expected, atol=1e-4)
    limit = 0
    with pytest.raises(MemoryError, match="too little free memory"):
        in_tiles(denoiser, image, 512, samples)


def test_more_samples_lower_the_error(denoiser, counts, truth):
    errors = [np.mean((denoiser.predict(counts, samples=j) - truth) ** 2) for j in (1, 2, 8)]
    assert errors[0] > errors[1] > errors[2]


def test_four_mirrored_passes_do_as_well_as_eight_independent_ones(denoiser, counts):
    def mean(samples, mirrored, seed=0):
        passes = Passes(trained, cpu(), samples, seed, (1, -1) if mirrored else (1,))
        return np.mean([f for _, f in passes.drawn(reading)], 0)

    (trained,) = denoiser._model.channels
    (reading,) = Reader(trained, Stack.of(counts), 0, None).read([0], np.s_[0:128, 0:128])
    limit = mean(96, False, seed=1)
    assert np.std(mean(4, True) - limit) < np.std(mean(8, False) - limit)
    assert mean(8, True).mean() == pytest.approx(limit.mean(), rel=0.002)


def test_spread_is_that_of_the_passes(denoiser, counts):
    first, both = (denoiser.predict(counts[0], samples=j) for j in (1, 2))
    expected = np.std([first, 2 * both - first], axis=0, ddof=1)
    np.testing.assert_allclose(denoiser.spread(counts[0], samples=2), expected, atol=1e-4)


def test_a_plane_comes_out_the_same_alone_or_in_its_film(denoiser, counts):
    np.testing.assert_array_equal(denoiser.predict(counts[0]), denoiser.predict(counts)[0])


@pytest.mark.filterwarnings("ignore:A plain blur would do better")
@pytest.mark.long
def test_a_lazy_array_is_read_in_bounded_parts(rng):
    class Refusing:
        shape, dtype = (2400, 2500), np.dtype(np.uint8)
        pixels = rng.poisson(3, shape).astype(dtype)

        def __getitem__(self, index):
            assert self.pixels[index].size < self.pixels.size / 3
            return self.pixels[index]

    result = gr2r.denoise(Refusing(), settings=gr2r.Settings(steps=2, samples=1))
    assert result.mean() == pytest.approx(3, rel=0.01)


def test_wrong_number_of_channels(denoiser, counts):
    with pytest.raises(gr2r.InputError, match="model has 1 channel"):
        denoiser.predict(counts, "CYX")
