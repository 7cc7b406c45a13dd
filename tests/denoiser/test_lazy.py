import re

import dask.array as da
import numpy as np
import pytest
import torch
import xarray
import zarr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r.denoiser import turns
from gr2r.denoiser.blocks import Predictor
from gr2r.denoiser.lazy import by_plane
from gr2r.denoiser.turns import share_of_host
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.stack import Stack


@pytest.fixture(scope="module")
def wide(film, with_context):
    """The counts of a film that is wider than a block's margins, with a hot pixel."""
    noisy = np.random.default_rng(3).poisson(np.tile(film[0][:5, :30], 7)[..., :650])
    noisy[:, 9, 511] = 500
    with pytest.warns(gr2r.NoiseWarning, match="hot"):
        return noisy, with_context.predict(noisy)


@settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.tuples(st.integers(1, 5), st.integers(9, 30), st.integers(50, 650)))
def test_any_chunking_gives_the_same(wide, with_context, chunks):
    lazy = with_context.predict_lazy(da.from_array(wide[0], chunks))
    assert (type(lazy), lazy.dtype) == (da.Array, np.float32)
    np.testing.assert_allclose(lazy.compute(), wide[1], atol=1e-4)


@pytest.mark.parametrize(
    "wrap", [np.asarray, zarr.array, da.from_array, lambda y: xarray.DataArray(da.from_array(y))]
)
def test_blocks_of_any_array_leave_no_seams(wrap, wide, with_context, monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.blocks._SIDE", 128)
    lazy = with_context.predict_lazy(wrap(wide[0]))
    np.testing.assert_allclose(lazy.compute(), wide[1], atol=1e-4)
    np.testing.assert_allclose(lazy[3, 2:, 170:400:7], wide[1][3, 2:, 170:400:7], atol=1e-4)


def test_axes_in_another_order_and_a_lazy_mask(film, with_context, small_blocks, rng):
    noisy, mask = film[1], rng.random(film[1].shape) > 0.02
    expected = with_context.predict(noisy, mask=mask)
    lazy = with_context.predict_lazy(da.from_array(noisy.T, 7), "XYT", mask=da.from_array(mask.T))
    np.testing.assert_allclose(lazy.compute().T, expected, atol=1e-4)


class Endless:
    """400 gigapixels, of which it gives no more than 64 MB at once."""

    shape, dtype = (100_000, 2000, 2000), np.dtype(np.float64)
    given = 0

    def __getitem__(self, index):
        shape = np.broadcast_to(0, self.shape)[index].shape
        assert np.prod(shape) * 8 <= 64e6
        self.given += np.prod(shape)
        return np.random.default_rng(self.given).poisson(3, shape).astype(float)


@pytest.mark.long
def test_an_array_that_refuses_large_reads_trains_and_predicts(monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.training._BUDGET", 1_000_000)
    monkeypatch.setattr("gr2r.stacks.sample._BUDGET", 300_000)
    image, brief = Endless(), gr2r.Settings(steps=2, samples=1, context=1)
    denoiser = gr2r.train(image, "TYX", settings=brief)
    assert denoiser.predict_lazy(image)[777, :99, :99].mean().compute() == pytest.approx(
        3, rel=0.03
    )
    assert image.given < 1.5e8
    with pytest.raises(gr2r.InputError, match="use predict_lazy"):
        denoiser.predict(image)


def test_a_chunk_of_many_planes_is_not_read_for_each():
    reads = []
    data = da.ones((640, 64, 64), chunks=(64, 64, 64))
    data = data.map_blocks(lambda chunk: reads.append(1) or chunk, meta=data._meta)
    assert len(list(excerpts([Stack.of(data, "TYX")], 0, 32e6))) == 640
    assert len(reads) < 15


def test_training_can_be_confined(film, about_to_train):
    noisy = film[1].astype(float)
    noisy[8:], noisy[:, :, :20] = 5000.5, 700.5
    run, _ = about_to_train(noisy, "TYX", train_on="t=:8; X = 20:999")
    examples = run.training.loops[0].examples
    assert examples.noise == gr2r.Poisson()
    seen = np.concatenate([each.planes for each in examples.source.excerpts])
    np.testing.assert_array_equal(seen, noisy[:8, :, 20:])


@pytest.mark.parametrize("text", ["Z=0:4", "T=4", "T=9:3", "T=50:", "T=-1:4", "frames"])
def test_a_bad_range_is_refused(text, film, about_to_train):
    with pytest.raises(gr2r.InputError) as caught:
        about_to_train(film[1], "TYX", train_on=text)
    assert caught.value.field == "train_on"


@pytest.mark.parametrize("times", [0.1, 10])
def test_far_brighter_or_dimmer_data_warns(times, truth, denoiser, rng):
    with pytest.warns(gr2r.NoiseWarning, match="times as bright as"):
        denoiser.predict_lazy(rng.poisson(times * truth))


def test_workers_on_one_host_share_its_cores_and_gpus():
    workers = {"tcp://a:1": 2, "tcp://a:2": 2, "tcp://b:1": 1}
    cards = dict.fromkeys(workers)
    shares = [share_of_host(each, workers, cards, cores=16, allowed=16) for each in workers]
    assert shares == [(0, 4), (1, 4), (0, 16)]
    assert share_of_host("tcp://b:1", workers, cards, cores=16, allowed=3) == (0, 3)


@pytest.mark.parametrize(("usable", "wanted"), [(True, "cuda:1"), (False, None)])
def test_a_worker_takes_a_card_only_if_torch_can_use_it(usable, wanted, monkeypatch):
    monkeypatch.setattr(turns, "_worker", object)
    monkeypatch.setattr(turns, "_share_of", lambda _: (3, torch.get_num_threads()))
    monkeypatch.setattr(turns, "choose_device", lambda name: name)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: usable)
    with turns.turn(None) as device:
        assert device == wanted


def test_a_lazy_result_can_be_denoised_again(denoiser, counts):
    predictor, y = Predictor(denoiser._model.channels, 1, 0, "cpu"), counts[0, :32, :32]
    once = by_plane(predictor, Stack.of(y))
    twice = by_plane(predictor, Stack.of(once)).compute()
    np.testing.assert_array_equal(twice, by_plane(predictor, Stack.of(once.compute())))


@pytest.mark.parametrize("words", ["neighbouring pixels share", "stripes"])
def test_noise_that_the_model_never_saw_is_doubted(words, denoiser, truth, counts, rng):
    shared = 2.3 * gaussian_filter(counts - truth, (0, 0.6, 0.6)) + truth
    y = counts + rng.normal(0, 1, (4, 128, 1)) if words == "stripes" else shared
    with pytest.warns(gr2r.NoiseWarning) as caught:
        denoiser.spread(y)
    assert any(re.match(f"This image has .*{words}", str(each.message)) for each in caught)
