"""The single pass, and the batched pipeline that carries it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.ndimage import shift

import gr2r
from gr2r.denoiser.blocks import Predictor
from gr2r.denoiser.model import model_of
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.reading import Reader
from gr2r.files.reading import read_image
from gr2r.learning.devices import Device, cpu
from gr2r.noise.sensor import Sensor
from gr2r.preparation.recording import films_of
from gr2r.preparation.screening import screened
from gr2r.simulation.cells import crawling_cells
from gr2r.stacks.arrays import Site
from gr2r.stacks.regions import everything
from gr2r.stacks.stack import Stack
from gr2r.work import finished

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)


@pytest.fixture(scope="module")
def automatic(denoiser, counts, once):
    """The shared denoiser, had its training named no number of samples."""
    settings = replace(denoiser.settings, samples=None)
    return once("automatic", lambda: gr2r.train(counts, "TYX", settings=settings))


class WithTensors(Device):
    """A CPU that prepares its planes as an NVIDIA card does."""

    site = Site(torch.from_numpy, np.float32)


def decibels(result, truth):
    return -10 * np.log10(np.mean((result - truth) ** 2))


def directly(channels, stack, tile=512, device=None):
    predictor = Predictor(channels, 0, 0, "cpu", tile=tile)
    return finished(Prediction(predictor, stack, device or cpu(), None, ()).compute())


def test_it_comes_near_the_mean_of_eight_and_keeps_the_light(automatic, counts, truth):
    direct = directly(model_of(automatic).channels, Stack.of(counts)).mean
    assert decibels(automatic.predict(counts), truth) - decibels(direct, truth) < 0.15
    assert direct.mean() == pytest.approx(counts.mean(), rel=0.002)


def test_a_network_is_distilled_only_if_it_will_be_used(automatic, denoiser, counts, monkeypatch):
    def steps():
        return gr2r.run(counts[0], settings=gr2r.Settings(steps=3)).record.training.direct_steps

    assert model_of(automatic).training.direct_steps > 0 == model_of(denoiser).training.direct_steps
    assert steps() == 0
    monkeypatch.setattr("gr2r.runs.run.SINGLE_PASS_FROM", counts[0].size - 1)
    assert steps() > 0


def test_only_large_data_on_automatic_gets_it(automatic, denoiser, counts, monkeypatch, tmp_path):
    averaged = automatic.predict(counts, samples=2)
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", counts.size - 1)
    direct = directly(model_of(automatic).channels, Stack.of(counts, "TYX")).mean
    assert np.abs(direct - averaged).max() > 0.01
    automatic.save(tmp_path / "m.gr2r")
    np.testing.assert_array_equal(gr2r.load(tmp_path / "m.gr2r").predict(counts), direct)
    np.testing.assert_allclose(automatic.predict_lazy(counts)[2], direct[2], atol=1e-4)
    np.testing.assert_array_equal(automatic.predict(counts, samples=2), averaged)
    np.testing.assert_array_equal(denoiser.predict(counts), averaged)
    assert automatic.spread(counts[:3]).min() >= 0 < automatic.spread(counts).mean()


@pytest.mark.usefixtures("all_is_large")
def test_the_record_names_it_and_the_report_judges_it(automatic, counts, truth):
    result = gr2r.run(counts, model=automatic)
    assert (result.record.estimator, result.record.samples) == ("direct", 0)
    assert "a single pass" in result.summary
    assert "one pass on the image itself" in result.record.methods
    assert "--samples" not in result.record.command
    low, high = result.report.channels[0].rmse_interval
    assert low < np.sqrt(np.mean((result.image - truth) ** 2)) < high

    (trained,) = (model := model_of(automatic)).channels
    spoilt = replace(
        trained.single_pass, output=replace(trained.output, unit=1.2 * trained.output.unit)
    )
    spoilt = gr2r.Denoiser(replace(model, channels=(replace(trained, single_pass=spoilt),)))
    assert gr2r.assess(spoilt, counts).channels[0].grade != "good"
    assert gr2r.assess(spoilt, counts, samples=4).channels[0].grade == "good"


def flawed(clean, rng):
    y = rng.poisson(clean).astype(np.float32)
    y[..., 9, 11], y[1, ..., 20:28, 30:38], y[2, ..., 5, 5] = 900, np.nan, np.inf
    return y


def shaking(rng, frames=100):
    still = 6 * crawling_cells(1, 56)[0]
    moves, fading = rng.uniform(-2, 2, (frames, 2)), np.linspace(1.2, 0.8, frames)
    return np.array([k * shift(still, by, order=1) for k, by in zip(fading, moves, strict=True)])


CASES = {
    "z-stack": ("ZYX", lambda rng: flawed(np.tile(3 * crawling_cells(1, 70), (5, 1, 1)), rng)),
    "still film": ("TXY", lambda rng: rng.poisson(2 * crawling_cells(1, 48), (90, 48, 48))),
    "shaking film": ("TYX", lambda rng: 100 + flawed(shaking(rng), rng)),
    "volumes": ("TZYX", lambda rng: flawed(np.tile(3 * crawling_cells(1, 48), (20, 3, 1, 1)), rng)),
}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.long] * ("film" in c)) for c in CASES]
)
def test_context_on_the_device_is_that_of_training(case, rng):
    axes, stack = CASES[case][0], Stack.of(y := CASES[case][1](rng), CASES[case][0])
    noise = gr2r.Poisson(1, 100 * (case == "shaking film"))
    channels = model_of(gr2r.train(y, axes, noise=noise, settings=gr2r.Settings(steps=1))).channels
    trained, whole = channels[0].as_single_pass(), everything(stack.plane_shape)
    assert trained.network.neighbourhood.depth == (case == "volumes")
    assert trained.network.context > 1
    clean, passes = screened(stack, (trained.noise,)), Passes(trained, cpu(), 1, 0)
    reader = Reader(trained, clean, 0, films_of(clean))
    result = Stack(directly(channels, stack, 40, WithTensors("cpu", "CPU")).mean, axes)
    for plane in (0, 1, 2, stack.planes // 2, stack.planes - 1):
        (reading,) = reader.read([plane], whole)
        found, expected = result.read(0, plane, whole), passes.plain(reading, 0)
        assert np.isnan(found).sum() in (0, 64)
        np.testing.assert_allclose(np.where(np.isnan(found), expected, found), expected, atol=2e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_repairs_on_the_device_are_those_of_the_host(automatic, dtype, rng):
    y = flawed(12 * crawling_cells(3, 96), rng).clip(2, 40).astype(dtype)
    y[:, 60, 8:50], y[:, :, :4], y[0, 80, 20], y[1, 50, 50] = 2, 7.5, 900, np.nan
    maps = rng.normal(0, 0.1, (96, 96)), rng.normal(1, 0.01, (96, 96))
    sensor = Sensor(floor=2, ceiling=40, padding=7.5, offsets=maps[0], gains=maps[1])
    trained = replace(model_of(automatic).channels[0], noise=gr2r.Poisson(sensor=sensor))
    stack, whole = Stack.of(y, "TYX", rng.random((96, 96)) > 0.01), everything((96, 96))
    clean, site = screened(stack, (trained.noise,)), WithTensors.site
    np.testing.assert_allclose(
        clean.read_planes(0, range(3), whole, site),
        clean.read_planes(0, range(3), whole),
        atol=1e-3,
    )
    direct = directly((trained,), stack, 64, WithTensors("cpu", "CPU"))
    averaged = finished(Prediction(Predictor((trained,), 2, 0), stack, cpu(), None, ()).compute())
    assert direct.repairs == averaged.repairs
    assert all(direct.repairs[0].counts[kind] for kind in ("hot", "empty", "invalid"))
    np.testing.assert_array_equal(direct.mean == 7.5, averaged.mean == 7.5)
    np.testing.assert_array_equal(np.isnan(direct.mean), np.isnan(averaged.mean))
    assert np.nanmax(direct.mean) == 40


def test_a_gpu_without_room_for_the_planes_gets_only_tiles(with_context, film, monkeypatch):
    channels, stack = model_of(with_context).channels, Stack.of(film[1], "TYX")
    expected, site, sent = directly(channels, stack).mean, WithTensors.site, []

    def send(pixels):
        sent.append(pixels.shape)
        if len(sent) > 10:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return site.send(pixels)

    class Crowded(Device):
        kind = "crowded"
        site = replace(WithTensors.site, send=send, pixels=1)

    found = directly(channels, stack, device=Crowded("cpu", "GPU")).mean
    assert len(sent) == 11
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.usefixtures("all_is_large", "small_blocks")
def test_a_file_written_block_by_block_holds_the_same_values(automatic, counts, tmp_path):
    result = gr2r.run(counts, model=automatic)
    written = replace(result, block=None).write(tmp_path / "out.ome.zarr")
    np.testing.assert_array_equal(np.asarray(read_image(written.written.path)[0]), result.image)
