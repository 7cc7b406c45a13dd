"""Dim cameras and photomultipliers, and what the grade says of them. All is left on automatic."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import binary_dilation, gaussian_filter

import gr2r
from gr2r import Settings
from gr2r.simulation.cells import crawling_cells, texture

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
CELLS = crawling_cells(1, 192, seed=3)[0]


def recorded(photons, rng, pulse=2, offset=100, read_noise=2, excess=0):
    """The pixels and their truth."""
    counts = rng.poisson(photons)
    heights = rng.gamma(counts / excess, excess) if excess else counts
    return rng.normal(offset + pulse * heights, read_noise).round(), offset + pulse * photons


def still(frames, side):
    return np.repeat(crawling_cells(1, side, seed=3), frames, 0)


def vesicles(frames, side, peak, speed, rng):
    """Spots that stand `peak` photons above a still cell of one."""
    count = side * side // 460
    angle = rng.uniform(0, 2 * np.pi, count) + rng.normal(0, 0.25, (frames, count)).cumsum(0)
    steps = speed * np.array([np.sin(angle), np.cos(angle)])
    places = (rng.uniform(0, side, (2, 1, count)) + steps.cumsum(1)) % side
    rows, columns = np.exp(-((np.arange(side) - places[..., None]) ** 2) / 4.5)
    cell = np.exp(0.4 * texture((side, side), 4, rng))
    return cell / cell.mean() + peak * rows.swapaxes(1, 2) @ columns


def rmse(image, truth):
    return float(np.sqrt(np.mean((image - truth) ** 2)))


def lead(image, noisy, truth, along=(0,)):
    """In dB, over the blur that is tuned on the truth, with these widths along the first axis."""
    series = (gaussian_filter(1.0 * noisy, each, axes=0) for each in along)
    widths = np.geomspace(0.4, 4, 10)
    blur = min(rmse(gaussian_filter(y, w, axes=(-2, -1)), truth) for y in series for w in widths)
    return 20 * np.log10(blur / rmse(image, truth))


def codes(found):
    return {each.code for each in found.findings}


@pytest.mark.long
def test_vesicles_on_a_dim_camera_have_no_specks_and_are_well_ahead_of_the_blur(rng):
    noisy, truth = recorded(vesicles(32, 64, 4, 1.5, rng), rng, 2.2, 100, 2.5)
    result = gr2r.run(noisy, "TYX", settings=Settings(steps=120, samples=4))
    (report,), gain = result.report.channels, lead(result.image, noisy, truth, (0, 0.7, 1, 1.5))
    assert np.mean(result.image < 100 - 1) < 1e-4
    assert gain > 3
    assert gain - 2.5 < report.gain_over_series_blur < gain + 0.5
    assert report.gain_over_series_blur < report.gain_over_blur
    assert "the best along T too" in result.report.verdict


@pytest.mark.long
def test_a_sparse_still_film_is_recognised_and_as_good_as_its_long_mean(rng):
    noisy, truth = recorded(0.05 * still(48, 96), rng, 60, 100, 3, excess=1)
    denoiser = gr2r.train(noisy, "TYX", settings=Settings(steps=40, samples=4))
    assert isinstance(denoiser.noise[0], gr2r.EMCCD)
    assert lead(denoiser.predict(noisy), noisy, truth, (4, 16, 40)) > -1
    assert not gr2r.calibrate(noisy, "TYX", noise=gr2r.EMCCD(120, 100, 3)).findings


@pytest.mark.long
def test_the_noisy_pixels_of_an_scmos_camera_are_found_and_do_not_show(rng):
    loud = rng.random((80, 80)) < 0.01
    read_noise = rng.normal(4.5, 0.5, loud.shape) * np.where(loud, rng.uniform(3, 5, loud.shape), 1)
    noisy, truth = recorded(vesicles(24, 80, 3, 0.2, rng), rng, 2.7, 100, read_noise)
    denoiser = gr2r.train(noisy, "TYX", settings=Settings(steps=60, samples=4))
    with pytest.warns(gr2r.NoiseWarning, match="very noisy pixel"):
        image = denoiser.predict(noisy)
    variances = denoiser.noise[0].sensor.own_variances
    assert np.corrcoef(variances.ravel(), read_noise.ravel() ** 2)[0, 1] > 0.8
    far = ~binary_dilation(loud, iterations=2)
    assert rmse(image[:, loud], truth[:, loud]) < 1.3 * rmse(image[:, far], truth[:, far])
    assert lead(image, noisy, truth, (2, 3, 5, 8)) > 0


def test_pixels_that_all_have_the_same_read_noise_get_no_map(rng):
    noisy, _ = recorded(vesicles(24, 80, 3, 0.2, rng), rng, 2.7, 100, 4.5)
    assert gr2r.calibrate(noisy, "TYX").noise[0].sensor.own_variances is None


@pytest.mark.long
def test_a_squared_image_beats_the_blur_and_its_error_is_claimed_truly(rng):
    photons = 12 * (0.3 + 0.7 * CELLS)
    exposures = (recorded(np.repeat(photons[None], 100, 0), rng, 2, 0, 3)[0].clip(0)) ** 2
    exposures = (255 * exposures / exposures[0].max()).round().clip(0, 255)
    noisy, truth = exposures[0].astype(np.uint8), exposures[1:].mean(0)
    assert 0.1 < np.mean(noisy == 0) < 0.25
    result = gr2r.run(noisy)
    low, high = result.report.channels[0].rmse_interval
    assert lead(result.image, noisy, truth) > 0
    assert low < rmse(result.image, truth) < high


@pytest.mark.parametrize(("read_noise", "excess"), [(0.3, 0), (0, 0.3), (1, 0.3)])
def test_an_analogue_8_bit_image_is_not_taken_for_counts(read_noise, excess, rng):
    noisy, _ = recorded(20 * CELLS, rng, 0.7 / (1 + excess), 0, read_noise, excess)
    calibration = gr2r.calibrate(noisy.clip(0, 255).astype(np.uint8))
    assert calibration.origins == ("single planes",)
    assert calibration.noise[0].gain == pytest.approx(0.7, rel=0.1)


@pytest.mark.parametrize(("axes", "flat"), [("TYX", 1), ("ZYX", 1), ("TYX", 2)])
@pytest.mark.long
def test_a_line_scan_is_denoised_as_the_picture_that_its_lines_make(axes, flat, rng):
    noisy, _ = recorded(3 * crawling_cells(1, 400, seed=3)[0, :, :128], rng)
    settings = Settings(steps=5, samples=2)
    picture = gr2r.run(noisy, "YX" if flat == 1 else "XY", settings=settings)
    scan = gr2r.run(np.expand_dims(noisy, flat), axes, settings=settings)
    np.testing.assert_array_equal(scan.image.squeeze(), picture.image)
    assert (scan.axes, scan.report.verdict) == (axes, picture.report.verdict)


@pytest.mark.long
def test_a_laser_in_one_frame_costs_the_other_frames_nothing(rng):
    noisy, truth = recorded(3 * still(24, 64), rng)
    lit, others = noisy.copy(), np.arange(24) != 11
    lit[11, 30:33] = 4095
    settings = Settings(steps=15, samples=2)
    without, spoilt = (gr2r.train(each, "TYX", settings=settings) for each in (noisy, lit))
    assert spoilt.settings.context == without.settings.context == 23
    image, error = spoilt.predict(lit), rmse(without.predict(noisy)[others], truth[others])
    assert rmse(image[others], truth[others]) < 1.05 * error
    assert (image[11, 30:33] == 4095).all()


@pytest.mark.parametrize("noise", [gr2r.Gamma, gr2r.Gamma(10)], ids=["measured", "given"])
def test_gamma_is_named_as_the_wrong_model_for_a_confocal_image(noise, rng):
    noisy, _ = recorded(4 + 10 * CELLS, rng, 4, 3, 0.4, excess=0.3)
    assert "wrong_model" in codes(gr2r.calibrate(noisy, noise=noise))


def test_twice_the_gain_is_named(rng):
    noisy, _ = recorded(5 * CELLS, rng)
    denoiser = gr2r.train(noisy, settings=Settings(steps=5, samples=2))
    report = gr2r.assess(denoiser, recorded(5 * CELLS, rng, pulse=4)[0])
    assert report.verdict.startswith("Unreliable")
    assert "gain seems too low" in report.verdict


@pytest.mark.parametrize("photons", [2 * CELLS, 20 * CELLS**2], ids=["dim", "sparse"])
@pytest.mark.long
def test_pixels_at_a_floor_are_neither_hot_nor_dead(photons, rng):
    noisy, _ = recorded(photons, rng, read_noise=3)
    noisy = (noisy - np.quantile(noisy, 0.76)).clip(0)
    result = gr2r.run(noisy, settings=Settings(steps=5, samples=2))
    assert not codes(result) & {"hot_pixels", "dead_pixels", "empty_pixels"}


def test_a_result_that_is_no_better_than_the_raw_data_is_not_good(denoiser, counts, monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.passes.Passes._pass", lambda self, y1, *_: y1)
    report = gr2r.assess(denoiser, counts)
    assert "no_better_than_raw" in codes(report)
    assert report.channels[0].grade != "good"
    assert "Signal-to-noise" not in report.verdict


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_a_few_photons_with_shared_noise_keep_their_light(seed):
    """The draws' own chance must neither shift the result nor be reported as a shift."""
    rng = np.random.default_rng(seed)
    noisy = recorded(0.7 * still(6, 64), rng, pulse=30, excess=0.3)[0]
    noisy[..., 1:] = 0.65 * noisy[..., 1:] + 0.35 * noisy[..., :-1]
    result = gr2r.run(noisy, "ZYX", settings=Settings(steps=10))
    assert result.image.mean() - 100 == pytest.approx(noisy.mean() - 100, rel=0.015)
    assert "intensity_changed" not in {each.code for each in result.findings}


@pytest.mark.long
def test_a_scale_bar_is_not_saturation_nor_part_of_the_brightness(rng):
    noisy = recorded(0.2 * still(4, 96), rng, pulse=40, read_noise=10, excess=1)[0]
    noisy[:, -14:-8, -50:-10] = 4 * noisy.max()
    found = {each.code for each in gr2r.run(noisy, "TYX", settings=Settings(steps=5)).findings}
    assert found & {"burnt_in", "saturated", "unlike_brightness"} == {"burnt_in"}


def test_loud_pixels_are_mapped_where_they_bend_the_variances_line():
    rng, plane = np.random.default_rng(1), (96, 96)
    read_noise = np.where(loud := rng.random(plane) < 0.01, 14, 3.5)
    light = 0.5 * np.exp(0.6 * texture(plane, 9, rng)) * np.ones((24, 1, 1))
    noisy = recorded(light, rng, pulse=2.5, read_noise=read_noise)[0]
    (noise,) = gr2r.calibrate(noisy, "TYX", noise=gr2r.VarianceCurve).noise
    assert noise.sensor.too_noisy(np.s_[:, :])[loud].mean() > 0.9


def case(number):
    """The pixels of a case of the verdict's benchmark."""
    cases = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "cases.py"))
    return cases["Case"].numbered(number).images()[0]


def test_a_compressed_film_is_not_taken_for_a_sensor_of_loud_pixels():
    assert "compressed" in {each.code for each in gr2r.calibrate(case(672), "TYX").findings}


def test_still_dendrites_are_not_taken_for_a_sensors_gains():
    assert gr2r.calibrate(case(650), "TYX").noise[0].sensor.gain_spread <= 0.1


def test_the_change_from_slice_to_slice_is_not_taken_for_shared_noise():
    """This shifted z-stack has noise of 16.3 grey levels."""
    (noise,) = gr2r.calibrate(noisy := case(649), "ZYX").noise
    assert np.sqrt(noise.variance(noisy).mean()) == pytest.approx(16.3, rel=0.1)
