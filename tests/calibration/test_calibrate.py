import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r import (
    Additive,
    Binomial,
    Camera,
    Gamma,
    Gaussian,
    InputError,
    LogRayleigh,
    Noiseless,
    Poisson,
)
from gr2r.simulation.cells import crawling_cells

# The noise, the parameter to recover, and the mean signal above the offset.
CASES = [
    (Gaussian(5), "sigma", 20),
    (Gaussian(2e-10), "sigma", 1e-9),
    (LogRayleigh(5), "sigma", 20),
    (Gamma(1), "looks", 50),
    (Gamma(8), "looks", 50),
    (Poisson(3.7, 20), "gain", 10),
    (Camera(2.2, 100, 3), "gain", 15),
    (Camera(0.46, 100, 1.5), "gain", 40),
    (Camera(30, 500, 10), "gain", 60),
]


@pytest.fixture(scope="module")
def cells():
    return crawling_cells(20, 256)


@pytest.mark.parametrize(("frames", "tolerance"), [(1, 0.10), (20, 0.03)])
@pytest.mark.parametrize(("noise", "parameter", "signal"), CASES, ids=str)
@pytest.mark.long
def test_model_is_chosen_and_measured(noise, parameter, signal, frames, tolerance, cells, rng):
    noisy = noise.corrupt(getattr(noise, "offset", 0) + signal * cells[:frames], rng)
    if parameter == "gain":  # as the converter does, which hides the photon steps
        noisy = noisy.round()
    calibration = gr2r.calibrate(noisy, "TYX")
    (found,) = calibration.noise
    assert getattr(found, parameter) == pytest.approx(getattr(noise, parameter), rel=tolerance)
    assert calibration.origins == (
        "single planes" if frames == 1 else "differences between frames",
    )
    assert not calibration.warnings


@pytest.mark.parametrize("photons", [0.02, 1, 200])
@pytest.mark.parametrize("noise", [Poisson(), Poisson(2, 100), Poisson(0.05), Poisson(1, 32768)])
def test_whole_counts_give_the_gain_exactly(noise, photons, cells, rng):
    noisy = noise.corrupt(noise.offset + noise.gain * photons * cells[:4], rng).astype(np.float32)
    (found,) = gr2r.calibrate(noisy, "TYX").noise
    assert found.gain == pytest.approx(noise.gain, rel=1e-6)
    assert found.offset == pytest.approx(noise.offset, abs=noise.gain if photons > 1 else 0)


@pytest.mark.parametrize("frames", [1, 4])
@pytest.mark.parametrize("noise", [Binomial(4), Binomial(15, 4), Binomial(255)], ids=str)
def test_a_single_photon_camera_is_recognised(noise, frames, cells, rng):
    fired = noise.corrupt(noise.mean_range[1] * (1 - np.exp(-0.7 * cells[:frames])), rng)
    (found,) = gr2r.calibrate(fired, "TYX").noise
    assert (found.gain, found.trials) == (noise.gain, pytest.approx(noise.trials, rel=0.05))


def test_binary_frames_must_be_summed(cells, rng):
    with pytest.raises(InputError, match="sum frames"):
        gr2r.calibrate(rng.random(cells[:4].shape) > np.exp(-0.5 * cells[:4]))


def test_skew_is_measured_from_the_image_or_better_from_dark_frames(cells, rng):
    noisy, dark = (LogRayleigh(5).corrupt(100 + x * cells[:4], rng) for x in (20, 0))
    assert gr2r.calibrate(noisy).noise[0].skewness == pytest.approx(-1.14, abs=0.25)
    calibration = gr2r.calibrate(noisy, dark=dark)
    assert calibration.noise[0].skewness == pytest.approx(-1.14, abs=0.04)
    assert not calibration.warnings
    assert "not even" in gr2r.calibrate(noisy, noise=Additive, dark=noisy).warnings[0]


@pytest.mark.parametrize("frames", [1, 8])
@pytest.mark.parametrize("gaps", ["a tenth", "half", "every other line", "dropped lines"])
def test_gaps_do_not_bias_the_gain(gaps, frames, cells, rng):
    noisy = Camera(2.2, 100, 3).corrupt(100 + 30 * cells[:frames], rng)
    mask = rng.random(noisy.shape) > {"a tenth": 0.1, "half": 0.5}.get(gaps, 0)
    if gaps == "every other line":
        mask[:, ::2] = False
    if gaps == "dropped lines":
        noisy[:, 5::11] = 0
    calibration = gr2r.calibrate(noisy, mask=mask)
    assert calibration.noise[0].variance(130) == pytest.approx(75, rel=0.1)
    assert not calibration.warnings


def test_whole_numbers_alone_are_not_taken_for_counts(cells, rng):
    noisy = Gaussian(4).corrupt(30 + 10 * cells[0], rng).round()
    assert isinstance(gr2r.calibrate(noisy).noise[0], Gaussian)


def test_four_channels_last_each_get_their_gain(truth, rng):
    gains = [1, 5, 20, 50]
    image = rng.poisson(truth[0, :64, :64, None], (64, 64, 4)) * gains
    assert gr2r.calibrate(image, "YXC").noise == tuple(Poisson(gain) for gain in gains)


@pytest.mark.parametrize("model", [Gaussian, Gamma, Poisson, Camera])
def test_the_users_choice_of_model_is_measured(model, counts):
    (found,) = gr2r.calibrate(counts, "TYX", noise=model).noise
    assert type(found) is model
    assert 1 < found.variance(4.0) < 6


def test_saturation_and_a_hot_pixel_do_not_bias_the_gain(cells, rng):
    noisy = Camera(3, 100, 2).corrupt(100 + 100 * cells[0], rng)
    noisy[100, 100] = 60_000
    assert gr2r.calibrate(noisy).noise[0].gain == pytest.approx(3, rel=0.1)
    clipped = gr2r.calibrate(noisy.clip(0, 330))
    assert clipped.noise[0].gain == pytest.approx(3, rel=0.1)
    assert "saturated" in clipped.warnings[0]


@pytest.mark.parametrize("value", [0, 7.5])
def test_a_constant_has_no_noise(value):
    calibration = gr2r.calibrate(np.full((32, 32), value))
    assert calibration.noise == (Noiseless(),)
    assert "no noise to remove" in calibration.warnings[0]


@pytest.mark.parametrize("gain", [0.5, 2])
def test_a_wrong_gain_is_doubted(gain, counts):
    assert "times the variance" in gr2r.calibrate(counts, noise=Poisson(gain)).warnings[0]


def test_noise_shared_by_neighbours_is_doubted(counts):
    smoothed = gaussian_filter(counts.astype(float), (0, 0.7, 0.7))
    assert "share their noise" in gr2r.calibrate(smoothed).warnings[0]


@pytest.mark.parametrize(
    ("image", "noise", "words"),
    [
        (np.full((16, 16), np.nan), None, "no measured pixel"),
        (np.eye(16) - 0.5, Gamma(3), "negative"),
        (np.eye(16) - 0.5, Gamma, "negative"),
        (np.eye(16), [Poisson(), Poisson()], "2 noise models for 1 channel"),
        (np.eye(16), "poisson", "such as gr2r.Poisson"),
    ],
)
def test_bad_input(image, noise, words):
    with pytest.raises(InputError, match=words):
        gr2r.calibrate(image, noise=noise)


@pytest.mark.parametrize(
    ("name", "axes"), [("fkbp_50x256x256", "TYX"), ("two_channels", "TYXC"), ("bleached", "TYX")]
)
def test_real_photon_counts_are_recognised(name, axes, real_data):
    calibration = gr2r.calibrate(tifffile.imread(real_data / "counts" / f"{name}.tif"), axes)
    assert set(calibration.noise) == {Poisson(1, 0)}
    assert not calibration.warnings
