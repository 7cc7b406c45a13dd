"""Ordinary images on which a denoiser goes wrong in silence. All is left on automatic."""

import io
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter, rotate, shift, zoom

import gr2r
from gr2r import Camera, Gaussian, NoiseWarning, Poisson, Settings
from gr2r.simulation.cells import crawling_cells, stained_cells

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
CELLS = crawling_cells(1, 128, seed=3)[0]
SHORT = Settings(steps=150, samples=4, device="cpu")
QUICK = Settings(effort="quick", device="cpu")


def run(noisy, axes=None, settings=None):
    """A single plane needs fewer steps."""
    settings = settings or (SHORT if axes == "TYX" else replace(SHORT, steps=30))
    result = gr2r.run(noisy, axes, settings=settings)
    return result.image, result.report.channels[0], {each.code for each in result.findings}


def rmse(image, truth):
    return float(np.sqrt(np.mean((image - truth) ** 2)))


def blur_error(noisy, truth, error=rmse):
    """That of the blur of each plane that is tuned on the truth."""
    blurs = (gaussian_filter(noisy * 1.0, w, axes=(-2, -1)) for w in np.geomspace(0.4, 10, 30))
    return min(error(each, truth) for each in blurs)


def exposed(photons, rng):
    return 100.0 + 2 * rng.poisson(photons), 100 + 2 * photons


@pytest.mark.parametrize(("offsets", "gains", "effort"), [(3, 0.05, SHORT), (1, 0.01, QUICK)])
@pytest.mark.long
def test_an_scmos_pattern_is_named_removed_and_not_claimed_as_gain(offsets, gains, effort, rng):
    photons = np.repeat(5 * CELLS[None], 16, 0)
    own = rng.normal(2, 2 * gains, CELLS.shape) * rng.poisson(photons)
    noisy, truth = rng.normal(100, offsets, CELLS.shape) + own, 100 + 2 * photons
    image, report, codes = run(noisy, "TYX", effort)
    gain = 20 * np.log10(blur_error(noisy, truth) / rmse(image, truth))
    assert "fixed_pattern" in codes
    assert gain > 1
    assert gain - 2 < report.gain_over_blur < gain + 1.5


@pytest.mark.long
def test_a_pattern_that_outweighs_the_noise_is_removed_nearly_as_well_as_by_a_blur_in_time(rng):
    noisy, truth = exposed(np.repeat(CELLS[None, :96, :96], 8, 0), rng)
    noisy += rng.normal(0, 3, (96, 96))
    assert rmse(run(noisy, "TYX")[0], truth) < 1.1 * blur_error(noisy.mean(0), truth[0])


def subtracted(seed):
    photons = 8 + 10 * crawling_cells(1, 256, seed)[0]
    noisy, truth = exposed(photons, np.random.default_rng(seed))
    return (noisy - 115).clip(0).astype(np.uint16), (truth - 115).clip(0)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long
def test_a_subtracted_background_keeps_its_gain_and_has_a_floor(seed):
    calibration = gr2r.calibrate(subtracted(seed)[0])
    assert calibration.noise[0].gain == pytest.approx(2, rel=0.15)
    assert "clipped_floor" in {each.code for each in calibration.findings}


@pytest.mark.long
def test_a_floor_does_not_bias_the_gain():
    gains = [gr2r.calibrate(subtracted(seed)[0]).noise[0].gain for seed in range(8, 20)]
    assert np.mean(gains) == pytest.approx(2, rel=0.03)


@pytest.mark.long
def test_a_subtracted_background_is_denoised():
    noisy, truth = subtracted(0)
    assert rmse(run(noisy)[0], truth) < 0.95 * blur_error(noisy, truth)


@pytest.mark.long
def test_what_lies_far_below_a_floor_does_not_come_out_far_below_it(rng):
    noisy = (exposed(np.tile(np.linspace(20, 120, 192), (192, 1)), rng)[0] - 155).clip(0)
    result = gr2r.run(noisy, settings=Settings(steps=20, samples=2))
    (noise,) = result.denoiser.noise
    assert noise.sensor.floor == 0
    assert 0 > result.image.min() > -0.26 * np.sqrt(noise.variance(0))


@pytest.mark.parametrize("gain", [1.5, 2])
@pytest.mark.long
def test_whole_numbers_are_not_taken_for_photons(gain):
    for seed in range(20):
        light = 30 + gain * 5 * crawling_cells(1, 128, seed)[0]
        noisy = Camera(gain, 30, 8).corrupt(light, np.random.default_rng(seed))
        origins = gr2r.calibrate(noisy.round().clip(0, 255).astype(np.uint8)).origins
        assert origins == ("single planes",)


@pytest.mark.parametrize("field", ["green", "magenta"])
@pytest.mark.long
def test_one_real_exposure_is_calibrated_like_ten_and_beats_the_blur(field, real_data):
    paths = (real_data / "pairs" / f"{field}_{part}.tif" for part in ("raw", "reference"))
    exposures, reference = map(tifffile.imread, paths)
    (ten,) = gr2r.calibrate(exposures, "TYX").noise
    levels = np.quantile(exposures.mean(0), [0.3, 0.6, 0.9])
    for part in (exposures[0], exposures[0, :128, :128], exposures[0, 128:, 128:]):
        assert (one := gr2r.calibrate(part)).origins == ("single planes",)
        assert one.noise[0].variance(levels) == pytest.approx(ten.variance(levels), rel=0.3)

    def error(image, truth):  # the reference has a scale of its own
        return rmse(np.polyval(np.polyfit(image.ravel(), truth.ravel(), 1), image), truth)

    image = gr2r.denoise(exposures[0], settings=QUICK)
    assert error(image, reference) < blur_error(exposures[0], reference, error)


FAR = np.s_[56:, :]  # from a corner


@pytest.fixture(scope="module")
def plain():
    """Cells of 2 photons, their truth, and the error of their result far from the first corner."""
    noisy, truth = exposed(2 * CELLS, np.random.default_rng(0))
    return noisy, truth, rmse(run(noisy)[0][FAR], truth[FAR])


@pytest.mark.parametrize("photons", [2000, 20_000])
@pytest.mark.long
def test_a_bead_costs_the_dim_parts_nothing(photons, plain, rng):
    noisy, truth, error = plain
    bead = photons * np.exp(-((np.indices(CELLS.shape) - 20) ** 2).sum(0) / 8)
    image = run(noisy + 2 * rng.poisson(bead))[0]
    assert rmse(image[FAR], truth[FAR]) < 1.05 * error
    assert image[20, 20] == pytest.approx(100 + 2 * photons, rel=0.05)


def test_a_burnt_in_scale_bar_costs_nothing_and_grey_stays_grey(plain):
    noisy, truth, error = plain
    barred = noisy.astype(np.uint8)
    barred[8:14, 10:50] = 255
    image = run(np.stack([barred] * 3, -1), "YXC")[0]
    assert rmse(image[*FAR, 0], truth[FAR]) < 1.05 * error
    assert (image[10:12, 12:48] == 255).all()
    assert image[9:13, 11:49].min() > 0.98 * 255  # its rim may hold noise
    assert np.ptp(image, axis=-1).max() == 0


def test_a_ramp_without_structure_is_not_behind_the_blur(rng):
    noisy, truth = exposed(np.tile(np.linspace(0.5, 2000, 128), (128, 1)), rng)
    assert rmse(run(noisy)[0], truth) < blur_error(noisy, truth)


def single_photons(rng):
    """A silent photomultiplier's pulses (mean 400, excess 0.3), and their saturated record."""
    photons = (0.5 + 0.5 * crawling_cells(10, 96)) * np.repeat([0.05, 0.17], 48)
    pulses = rng.gamma(rng.poisson(photons) / 0.3, 0.3 * 400)
    return pulses, pulses.clip(None, np.quantile(pulses, 0.99)).round().astype(np.uint16)


@pytest.mark.parametrize("seed", [2, 6, 10])
def test_the_darkness_between_single_photons_is_the_offset(seed):
    (noise,) = gr2r.calibrate(single_photons(np.random.default_rng(seed))[1], "TYX").noise
    assert noise.offset == 0
    assert noise.gain == pytest.approx(400 * 1.3, rel=0.05)


@pytest.mark.long
def test_single_photons_are_no_defects_and_keep_their_light(rng):
    pulses, noisy = single_photons(rng)
    assert 0.85 < np.mean(noisy == 0) < 0.95
    image, _, codes = run(noisy, "TYX")
    dim = np.s_[..., :40]  # so few photons cannot place the edge of the half more closely
    assert not codes & {"hot_pixels", "dead_pixels"}
    assert image.min() > -0.1 * 400
    assert image[dim].mean() == pytest.approx(pulses[dim].mean(), rel=0.03)


@pytest.mark.parametrize(
    "move",
    [
        lambda plane: shift(plane, (0.3, 0.4), order=1, mode="mirror"),
        lambda plane: rotate(plane, 3, reshape=False, order=1, mode="mirror"),
        lambda plane: rotate(plane, 0.5, reshape=False, order=1, mode="mirror"),
    ],
    ids=["shifted", "rotated", "barely rotated"],
)
@pytest.mark.long
def test_a_registered_image_beats_the_blur(move, rng):
    noisy, truth = map(move, exposed(10 * CELLS, rng))
    assert rmse(run(noisy)[0], truth) < blur_error(noisy, truth)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long
def test_shot_noise_is_found_where_all_that_is_bright_is_an_edge(seed, rng):
    light = stained_cells(5, 192, seed)[2, 0]
    light *= 50 / light.mean()
    noisy, truth = (
        rotate(each, 5, reshape=False, order=1, mode="mirror")
        for each in (1.0 * rng.poisson(light), light)
    )
    (noise,) = gr2r.calibrate(noisy).noise
    assert noise.variance(truth).mean() == pytest.approx(rmse(noisy, truth) ** 2, rel=0.5)


@pytest.mark.parametrize("frames", [1, 4])
def test_enlarging_twice_is_noticed(frames, rng):
    noisy = exposed(np.repeat(5 * CELLS[None, :96, :96], frames, 0), rng)[0]
    found = gr2r.calibrate(zoom(noisy, (1, 2, 2), order=3), "TYX").findings
    assert "smooth_noise" in {each.code for each in found}


@pytest.mark.parametrize("kind", ["compressed", "smooth_noise"])
@pytest.mark.long
def test_what_cannot_be_denoised_is_unreliable_and_claims_nothing(kind, rng):
    noisy = exposed(5 * CELLS, rng)[0]
    if kind == "compressed":
        Image.fromarray(noisy.astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=75)
        noisy = np.asarray(Image.open(file))
    else:
        noisy = zoom(noisy[:48, :48], 4, order=3)
    with pytest.warns(NoiseWarning, match="denoise (a copy|the image before)"):
        result = gr2r.run(noisy, settings=Settings(steps=10))
    assert result.report.channels[0].grade == "unreliable"
    assert kind in {each.code for each in result.findings}
    for text in (str(result.report), result.record.methods):
        assert "dB" not in text
        assert "Signal-to-noise" not in text
        assert "fell from" not in text


def test_denoise_warns_of_a_result_that_a_blur_would_beat(counts):
    with pytest.warns(NoiseWarning, match="A plain blur would do better"):
        gr2r.denoise(counts[0], settings=Settings(alpha=0.9, steps=1, samples=1))


@pytest.mark.parametrize("noise", [None, Poisson(0.01), Gaussian(0.5)], ids=str)
@pytest.mark.long
def test_a_clean_image_is_called_so_and_comes_back(noise, rng):
    clean = noise.corrupt(100 * CELLS, rng) if noise else 100 * CELLS
    image, report, codes = run(clean)
    assert (report.grade, codes - {"no_noise"}) == ("good", {"already_clean"})
    assert rmse(image, clean) < 0.01 * clean.std()
