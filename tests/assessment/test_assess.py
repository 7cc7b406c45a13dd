import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r import Gaussian, NoiseWarning, Poisson, Settings
from gr2r.denoiser.blocks import Predictor
from gr2r.denoiser.model import model_of
from gr2r.denoiser.passes import Passes
from gr2r.stacks.stack import Stack


def rmse(image, truth):
    return float(np.sqrt(np.mean((image - truth) ** 2)))


def decibels(ratio):
    return 20 * np.log10(ratio)


@pytest.fixture(scope="module")
def report(denoiser, counts):
    return gr2r.assess(denoiser, counts)


def test_the_error_is_estimated_without_the_truth(report, denoiser, counts, truth):
    (found,) = report.channels
    error = rmse(denoiser.predict(counts), truth)
    low, high = found.rmse_interval
    assert low < error < high < 1.6 * low
    assert found.exposures == pytest.approx((rmse(counts, truth) / error) ** 2, rel=0.25)
    blur = min(
        rmse(gaussian_filter(counts * 1.0, (0, w, w)), truth) for w in np.arange(0.6, 2, 0.1)
    )
    assert 0 < decibels(blur / error) - found.gain_over_blur < 0.6  # on the safe side
    assert "Signal-to-noise" in report.verdict


def test_intensity_is_checked_from_dim_to_bright(report, denoiser, counts, truth):
    (found,) = report.channels
    result = denoiser.predict(counts, samples=8).ravel()
    assert found.flux_ratio == pytest.approx(result.mean() / counts.mean(), abs=0.005)
    tenths = np.array_split(np.argsort(result), 10)
    for band, pixels in zip(found.flux_bands, tenths, strict=True):
        ratio = result[pixels].mean() / truth.ravel()[pixels].mean()
        assert band.ratio == pytest.approx(ratio, abs=3.5 * band.error + 0.005)
    assert (found.grade, report.findings) == ("good", ())


def test_brighter_spots_survive_better(report):
    spots = report.channels[0].spots
    assert [spot.unit for spot in spots] == ["photons"] * 4
    assert 0.1 < spots[0].kept < spots[-1].kept < 1.1


def test_lost_structure_shows_in_the_residual(report, denoiser, rng):
    assert report.channels[0].residual_structure < 1
    grating = rng.poisson(4 + 3 * np.sin(1.6 * np.arange(128)), (128, 128))
    with pytest.warns(NoiseWarning):  # it also passes for shared noise
        assert any("real detail was lost" in w for w in gr2r.assess(denoiser, grating).warnings)


def test_an_image_from_another_detector_is_doubted(denoiser, counts):
    with pytest.warns(NoiseWarning, match="gain seems too low"):
        assert "gain seems" in gr2r.assess(denoiser, 3 * counts[0]).warnings[0]
    with pytest.warns(NoiseWarning, match="gain seems too low"):
        denoiser.predict(3 * counts[0])


@pytest.mark.parametrize("shape", [(5, 300), (17, 19)])
def test_tiny_images_and_untouched_channels(shape, rng):
    image = np.stack([rng.poisson(4, shape), np.zeros(shape)])
    with pytest.warns(NoiseWarning):
        denoiser = gr2r.train(image, "CYX", noise=[Poisson(), None], settings=Settings(steps=2))
    with pytest.warns(NoiseWarning, match="no noise"):
        report = gr2r.assess(denoiser, image)
    assert 0 < report.channels[0].rmse_interval[0] < report.channels[0].rmse_interval[1] < 5
    assert str(report).count("Left as it is.") == 1


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("kind", ["shared", "stripes", "clipped"])
@pytest.mark.long
def test_real_detectors_are_denoised_and_assessed(kind, truth, rng, tmp_path):
    white = rng.normal(0, 2, truth.shape)
    noisy = {
        "shared": truth + 2 * gaussian_filter(white, (0, 0.6, 0.6)),
        "stripes": truth + white + rng.normal(0, 1.5, (4, 128, 1)),
        "clipped": (truth + 1.5 * white).clip(0),
    }[kind]
    denoiser = gr2r.train(noisy, "TYX", settings=Settings(steps=50, samples=4))
    result = denoiser.predict(noisy)
    assert rmse(result, truth) < 0.62 * rmse(noisy, truth)
    assert result[truth < 1].mean() == pytest.approx(truth[truth < 1].mean(), abs=0.3)
    low, high = gr2r.assess(denoiser, noisy).channels[0].rmse_interval
    assert low < rmse(result, truth) < high
    denoiser.save(tmp_path / "model.gr2r")
    channels = model_of(gr2r.load(tmp_path / "model.gr2r")).channels
    if kind == "stripes":
        assert np.std((denoiser.predict(noisy) - truth).mean(2)) < 1.5 / 3
    predictor, stack = Predictor(channels, 4, 0, tile=90), Stack.of(noisy, "TYX")
    tiled = predictor.block(stack, *predictor.regions(stack)).mean
    np.testing.assert_allclose(tiled, result, atol=1e-4)


def test_a_flat_background_is_not_said_to_be_uneven(rng):
    light = 12 + 60 * (np.hypot(*np.indices((160, 160)) - 80) < 30)
    noisy = gr2r.Camera(1.5, 12, 8).corrupt(light, rng)
    result = gr2r.run(noisy, settings=gr2r.Settings(steps=20, samples=4))
    dim = result.report.channels[0].flux_bands[1:8]
    assert all(abs(band.ratio - 1) < 4 * band.error for band in dim)
    assert "uneven_intensity" not in {each.code for each in result.findings}


def test_a_saturated_plateau_stays_as_it_is(truth, rng):
    clean = truth[0].copy()
    clean[40:70, 40:70] = 100
    with pytest.warns(NoiseWarning, match="saturated"):
        result = gr2r.denoise(
            Gaussian(2).corrupt(clean, rng).clip(None, 30), settings=Settings(steps=5)
        )
    assert (result[43:67, 43:67] == 30).all()
    assert result.max() == 30


def test_a_models_saturation_does_not_cut_off_a_brighter_image(truth, rng):
    noisy = Gaussian(2).corrupt(truth[0], rng)
    with pytest.warns(NoiseWarning, match="saturated"):
        denoiser = gr2r.train(noisy.clip(None, 9), settings=Settings(steps=5))
    assert denoiser.predict(noisy).mean() == pytest.approx(noisy.mean(), rel=0.01)


def test_padding_comes_back_as_it_was_and_casts_no_shadow(denoiser, counts):
    image = counts[0].astype(float)
    whole, image[:12] = denoiser.predict(image), -100
    result = denoiser.predict(image)
    assert (result[:12] == -100).all()
    assert result[12:14].mean() == pytest.approx(whole[12:14].mean(), rel=0.15)


def test_dim_parts_that_are_lifted_are_named(denoiser, counts, monkeypatch):
    plain = Passes._pass
    monkeypatch.setattr(Passes, "_pass", lambda *a: 0.6 * plain(*a) + 0.4 * counts.mean())
    report = gr2r.assess(denoiser, counts)
    assert "uneven_intensity" in {each.code for each in report.findings}
    assert report.channels[0].grade != "good"
