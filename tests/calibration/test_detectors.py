import re

import numpy as np
import pytest
from scipy.ndimage import convolve, correlate, gaussian_filter, shift, uniform_filter
from scipy.signal import lfilter

import gr2r
from gr2r import Camera, Gamma, Gaussian, InputError, Poisson
from gr2r.calibration.correlation import correlation_of
from gr2r.calibration.profile import read_profile, write_profile
from gr2r.noise.sensor import Sensor
from gr2r.preparation.screening import screened
from gr2r.simulation.cells import crawling_cells
from gr2r.stacks.regions import everything
from gr2r.stacks.stack import Stack

CAMERA = Camera(2.2, 100, 3)


@pytest.fixture(scope="module")
def cells():
    return crawling_cells(8, 256)


def demosaiced(white):
    green = np.indices(white.shape[-2:]).sum(0) % 2
    return convolve(white * green, [[[0, 0.25, 0], [0.25, 1, 0.25], [0, 0.25, 0]]], mode="mirror")


SHARING = {
    "resampled": lambda white: gaussian_filter(white, (0, 0.55, 0.55)),
    "smoothed": lambda white: gaussian_filter(white, (0, 1, 1)),
    "scan line": lambda white: lfilter([1], [1, -0.4], white),
    "demosaiced": demosaiced,
    "2×2 cell": lambda white: white * np.tile([[1, 1.4], [1.4, 0.9]], (128, 128)),
}


def moments(noise):
    """The variance in each place of a cell, then the covariance along X and along Y."""
    cells = [noise[:, i::2, j::2].var() for i, j in np.ndindex(2, 2)]
    return [
        *cells,
        (noise[..., 1:] * noise[..., :-1]).mean(),
        (noise[:, 1:] * noise[:, :-1]).mean(),
    ]


# From one plane, strongly smoothed noise cannot be told from the specimen; it only gets a warning.
@pytest.mark.parametrize(
    ("kind", "frames"), [(k, n) for k in SHARING for n in (1, 8) if (k, n) != ("smoothed", 1)]
)
@pytest.mark.long
def test_the_split_has_the_covariance_of_the_noise(kind, frames, cells, rng):
    noise = SHARING[kind](rng.normal(0, 10, (frames, 256, 256)))
    noisy = 8 * cells[:frames] + noise
    (found,) = gr2r.calibrate(noisy, "TYX").noise
    y1, _ = found.split(noisy, 0.5, rng)
    tolerance = (0.18 if frames == 1 else 0.1) * noise.var()
    assert moments(y1 - noisy) == pytest.approx(moments(noise), abs=tolerance)


def test_noise_that_is_shared_far_keeps_most_of_its_blotches(rng):
    fine, wide = rng.normal(0, 10, (2, 512, 512))
    noise = gaussian_filter(fine, 0.55) + 2 * uniform_filter(wide, 5)
    (found,) = gr2r.calibrate(noisy := 8 * crawling_cells(1, 512)[0] + noise).noise
    drawn = found.split(noisy, 0.5, rng)[0] - noisy
    ours, true = (gaussian_filter(each, 2).var() for each in (drawn, noise))
    assert ours == pytest.approx(true, rel=0.15)


def test_chance_in_a_small_image_is_not_taken_for_shared_noise(truth, rng):
    images = rng.poisson(truth[0, :64, :64], (300, 64, 64)).astype(float)
    assert not any(correlation_of([image[None]], differences=False) for image in images)


@pytest.mark.parametrize("origin", [(0, 0), (1, 0), (2, 5), (3, 3)])
@pytest.mark.parametrize("shape", [(1, 1), (16, 16), (2, 13, 6)])
def test_each_pixel_sums_the_kernel_of_its_place_in_the_cell(shape, origin, rng):
    kernels, white = rng.normal(size=(2, 2, 9, 9)), rng.normal(size=shape)
    spread = Sensor(kernels).spread(white, origin)
    for i, j in np.ndindex(2, 2):
        kernel = kernels[(i + origin[0]) % 2, (j + origin[1]) % 2]
        expected = correlate(white, np.array(kernel, ndmin=white.ndim), mode="mirror")
        np.testing.assert_allclose(spread[..., i::2, j::2], expected[..., i::2, j::2], atol=1e-12)


def test_patches_split_together_as_each_would_at_its_own_place(rng):
    kernels, variances = rng.normal(size=(2, 2, 9, 9)), rng.uniform(-1, 1, (20, 20))
    noise = Gaussian(2, sensor=Sensor(kernels, rows=0.5, columns=0.3, variances=variances))
    y, origins = rng.normal(size=(4, 12, 10)), [(0, 0), (1, 0), (2, 5), (3, 3)]
    together = noise.recorrupt(y, 0.2, np.random.default_rng(1), origins)
    again = np.random.default_rng(1)
    for patch, origin, y1 in zip(y, origins, together, strict=True):
        np.testing.assert_allclose(y1, noise.recorrupt(patch, 0.2, again, origin), atol=1e-12)


def test_texture_is_not_taken_for_shared_noise(rng):
    from skimage.data import camera

    noisy = camera() + rng.normal(0, 3, (512, 512))
    assert gr2r.calibrate(noisy).noise[0].sensor.kernels is None


@pytest.mark.parametrize("frames", [1, 8])
@pytest.mark.parametrize(("lines", "shape"), [("rows", (256, 1)), ("columns", (1, 256))])
def test_stripes_are_found_and_named(lines, shape, frames, cells, rng):
    noisy = CAMERA.corrupt(100 + 20 * cells[:frames], rng) + rng.normal(0, 3, (frames, *shape))
    calibration = gr2r.calibrate(noisy, "TYX")
    (found,) = calibration.noise
    assert getattr(found.sensor, lines) == pytest.approx(3, rel=0.25)
    assert min(found.sensor.rows, found.sensor.columns) == 0
    assert found.gain == pytest.approx(2.2, rel=0.1)
    assert f"Whole {lines}" in calibration.warnings[0]


@pytest.mark.parametrize("axis", "TZ")
def test_noise_shared_between_planes_is_measured_and_does_not_hide_the_gain(axis, cells, rng):
    white = rng.normal(0, 5, (9, 256, 256))
    calibration = gr2r.calibrate(20 * cells + (white[1:] + white[:-1]) / 2**0.5, f"{axis}YX")
    assert re.search(
        rf"along {axis} share .*correlation 0\.(4[7-9]|5[0-3])", calibration.warnings[0]
    )
    assert calibration.noise[0].sigma == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize("trouble", ["fading", "flicker", "motion"])
def test_a_restless_film_does_not_fool_the_frame_differences(trouble, cells, rng):
    film = {
        "fading": cells * np.exp(-np.arange(8) / 4)[:, None, None],
        "flicker": cells * rng.uniform(0.6, 1.4, (8, 1, 1)),
        "motion": [shift(frame, rng.normal(0, 2, 2), mode="mirror").clip(0) for frame in cells],
    }[trouble]
    calibration = gr2r.calibrate(CAMERA.corrupt(100 + 60 * np.array(film), rng).round(), "TYX")
    assert calibration.noise[0].gain == pytest.approx(2.2, rel=0.04)
    assert not calibration.noise[0].sensor
    assert not calibration.warnings


def test_dark_frames_separate_offset_from_read_noise(cells, rng):
    noisy, dark = (CAMERA.corrupt(100 + x * (1 + cells), rng) for x in (30, 0))
    calibration = gr2r.calibrate(noisy, "TYX", dark=dark)
    assert calibration.noise[0].numbers() == pytest.approx(CAMERA.numbers(), rel=0.03)
    assert (calibration.origins, calibration.warnings) == (("dark frames",), ())
    assert not calibration.noise[0].sensor
    gain, offset, _ = calibration.evidence[0].numbers
    assert abs(gain.value - 2.2) < 3 * gain.error < 0.2
    assert abs(offset.value - 100) < 3 * offset.error < 0.1
    with pytest.raises(InputError, match="brighter or noisier"):
        gr2r.calibrate(noisy, "TYX", dark=dark + 200)


def test_an_scmos_camera_gets_each_pixels_offset_and_variance(cells, rng, tmp_path):
    offsets, sigmas = rng.normal(0, 4, (128, 128)), 3 * rng.lognormal(0, 0.4, (128, 128))

    def expose(x):
        return Poisson(2, 100).corrupt(100 + x, rng) + rng.normal(offsets, sigmas, x.shape)

    clean = 10 * cells[:, :128, :128]
    calibration = gr2r.calibrate(noisy := expose(clean), dark=expose(np.zeros((100, 128, 128))))
    write_profile(calibration, tmp_path / "camera.json")
    (found,) = read_profile(tmp_path / "camera.json")
    np.testing.assert_array_equal(found.sensor.offsets, calibration.noise[0].sensor.offsets)
    assert found.gain == pytest.approx(2, rel=0.06)
    level = screened(Stack.of(noisy), (found,)).read(0, 0, everything((128, 128)))
    assert abs(np.nanmean((level - 100 - clean[0]) * offsets)) < 0.05 * offsets.var()
    y1, _ = found.split(noisy - offsets, 0.5, rng)
    for pixels in (sigmas < 2.3, sigmas > 5):
        expected = (2 * clean + sigmas**2)[:, pixels].mean()
        assert (y1 - noisy + offsets)[:, pixels].var() == pytest.approx(expected, rel=0.08)
    with pytest.raises(InputError, match="same region"):
        gr2r.calibrate(noisy[:, :64], noise=found)


@pytest.mark.parametrize("frames", [1, 8])
@pytest.mark.parametrize("noise", [Gaussian(6), Camera(1.5, 0, 5)], ids=str)
@pytest.mark.long
def test_clipping_biases_neither_the_fit_nor_the_pixels(noise, frames, cells, rng):
    clean = 14 * cells[:frames]
    noisy = noise.corrupt(clean, rng).clip(0, 55)
    (found,) = gr2r.calibrate(noisy, "TYX").noise
    assert found.variance([1, 25]) == pytest.approx(noise.variance([1, 25]), rel=0.12)
    restored = screened(Stack.of(noisy), (found,)).read(0, 0, everything((256, 256)))
    for part in (clean[0] < 2, (clean[0] > 48) & (clean[0] < 55)):
        before, after = (abs(np.mean((y - clean[0])[part])) for y in (noisy[0], restored))
        assert after < max(0.3 * before, 15 / np.sqrt(part.sum()))


@pytest.mark.parametrize("photons", [0.7, 10])
@pytest.mark.parametrize(
    ("excess", "read_noise"), [(1.0, 4), (0.3, 1), (0.3, 0)], ids=["EMCCD", "PMT", "clean PMT"]
)
def test_multiplying_detectors_get_the_slope_of_their_variance(
    excess, read_noise, photons, cells, rng
):
    """Each photon's pulse has a gamma distribution, which raises the slope by 1 + excess."""
    pulses = rng.gamma(rng.poisson(photons * cells) / excess, 40 * excess)
    calibration = gr2r.calibrate(rng.normal(100 + pulses, read_noise).round(), "TYX")
    assert calibration.noise[0].gain == pytest.approx(40 * (1 + excess), rel=0.05)
    assert not calibration.noise[0].sensor
    assert not calibration.warnings


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (Camera(4.4, 100, 3), "gain seems too high"),
        (Camera(1.1, 100, 3), "gain seems too low"),
        (Poisson(2.2), "offset seems to be left in"),
        (Gamma(50), "wrong kind"),
    ],
    ids=str,
)
@pytest.mark.parametrize("signal", [30, 200])
def test_a_contradiction_names_its_cause_and_the_remedy(given, words, signal, cells, rng):
    noisy = CAMERA.corrupt(100 + signal * cells[0], rng)
    (warning,) = gr2r.calibrate(noisy, noise=given).warnings
    assert words in warning
    assert "the image suggests" in warning


@pytest.mark.parametrize("given", [Gaussian, Gaussian(0.55)], ids=str)
def test_gaussian_noise_for_sparse_counts_is_doubted(given, cells, rng):
    (warning,) = gr2r.calibrate(rng.poisson(0.3 * cells[0]), noise=given).warnings
    assert "poisson:gain=1,offset=0" in warning


@pytest.mark.long
def test_right_models_are_seldom_doubted(cells):
    doubted = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        level, side = 10 ** rng.uniform(-0.5, 2), rng.choice([96, 160, 256])
        noise = [Poisson(3, 20), CAMERA, Gaussian(4), Gamma(rng.uniform(1, 20))][seed % 4]
        clean = getattr(noise, "offset", 0) + 3 * level * cells[: rng.choice([1, 4]), :side, :side]
        found = gr2r.calibrate(noise.corrupt(clean, rng), "TYX", noise=noise).findings
        doubted += [each for each in found if each.code != "already_clean"][:1]
    assert len(doubted) < 3, doubted


def test_real_wide_field_noise_is_found_to_be_shared(real_data):
    from gr2r.files.reading import read_image

    for kind, shared in (("WideField_BPAE_G", True), ("Confocal_BPAE_G", False)):
        for part in ("raw", "avg16"):
            image, _ = read_image(real_data / "fmd" / part / f"{kind}_1.png")
            assert (gr2r.calibrate(image).noise[0].sensor.neighbours > 0.5) == shared


@pytest.mark.parametrize("kind", ["drift", "blank frame"])
@pytest.mark.parametrize("noise", [CAMERA, Poisson(2, 100), Gaussian(5)], ids=str)
def test_padding_stays_out_of_the_fit(noise, kind, cells, rng):
    noisy = noise.corrupt(102 + 20 * cells[:4], rng)
    for t, frame in enumerate(noisy):
        frame[: 3 * t], frame[:, : 2 * t] = 0, 0
    noisy[0] *= kind == "drift"
    calibration = gr2r.calibrate(noisy, "TYX")
    assert calibration.noise[0].variance([105, 140]) == pytest.approx(
        noise.variance([105, 140]), rel=0.05
    )
    assert (calibration.noise[0].sensor.padding, calibration.warnings) == (0, ())


@pytest.mark.parametrize("background", [0.002, 0.05])
def test_darkness_is_not_padding(background, rng):
    clean = np.pad(np.full((150, 150), 20.0), 50, constant_values=background)
    assert gr2r.calibrate(rng.poisson(clean)).noise[0].sensor.padding is None


def test_dark_frames_neither_hide_saturation_nor_count_stripes_twice(cells, rng):
    offsets = rng.normal(0, 4, (256, 256))

    def expose(x):
        stripes = rng.normal(0, 3, (len(x), 256, 1))
        return (CAMERA.corrupt(100 + x, rng) + offsets + stripes).clip(None, 200)

    (found,) = gr2r.calibrate(expose(30 * cells), dark=expose(np.zeros((30, 256, 256)))).noise
    assert found.numbers() == pytest.approx(CAMERA.numbers(), rel=0.08)
    assert (found.sensor.ceiling, found.origin) == (200, "dark frames")


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_duplicated_frames(scale, counts):
    assert gr2r.calibrate(np.repeat(counts, 2, 0) * scale, "TYX").noise[0].gain == pytest.approx(
        scale, rel=0.1
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_a_film_whose_frames_were_each_shifted_by_another_fraction(seed):
    rng, clean = np.random.default_rng(seed), 100 + 7 * crawling_cells(24, 160, seed=2)
    moves = rng.normal(0, 1.5, (len(clean), 2))

    def moved(film, sign, order):
        pairs = zip(film, sign * moves, strict=True)
        return np.stack([shift(frame, by, order=order, mode="nearest") for frame, by in pairs])

    shaken = moved(clean, 1, 3).clip(100)
    y, x = (moved(each, -1, 1)[:, 6:-6, 6:-6] for each in (CAMERA.corrupt(shaken, rng), shaken))
    (noise,) = gr2r.calibrate(y, "TYX").noise
    assert noise.variance(x).mean() == pytest.approx(np.var(y - x), rel=0.2)
    assert noise.sensor.neighbours > 0.15


@pytest.fixture(scope="module")
def scmos():
    """The pixels' gains, and a function from photons to frames."""
    rng = np.random.default_rng(5)
    gains, offsets = rng.normal(1, 0.05, (128, 128)), rng.normal(100, 3, (128, 128))
    return gains, lambda light: rng.normal(offsets + 2 * gains * rng.poisson(light), 2).round()


def test_flat_frames_give_each_pixel_its_gain(scmos, tmp_path):
    gains, expose = scmos
    light, ones = np.repeat(200 * crawling_cells(1, 128), 16, 0), np.ones((16, 128, 128))
    lamp = 5000 * ones * np.linspace(0.8, 1, 128)
    found = gr2r.calibrate(image := expose(light), "TYX", dark=expose(0 * ones), flat=expose(lamp))
    write_profile(found, tmp_path / "p.json")
    (noise,) = read_profile(tmp_path / "p.json")
    assert np.std(noise.sensor.gains - gains) < 0.01
    assert noise.gain == pytest.approx(2, rel=0.1)
    assert noise.sensor.gain_spread < 0.01
    even = screened(Stack.of(image, "TYX"), [noise])
    mean = np.mean([even.read(0, plane, everything((128, 128))) for plane in range(16)], 0)
    assert np.std(mean - 2 * light[0]) < 0.4 * np.std(image.mean(0) - 2 * light[0])


@pytest.mark.parametrize(
    ("dark", "flat", "photons", "words"),
    [(0, 16, 5000, "as many dark"), (16, 3, 5000, "8 or more flat"), (16, 16, 0, "too dark")],
)
def test_unfit_flat_frames_are_refused(dark, flat, photons, words, scmos):
    image, dark, flat = (
        scmos[1](np.full((count, 128, 128), light)) if count else None
        for count, light in ((2, 20), (dark, 0), (flat, photons))
    )
    with pytest.raises(InputError, match=words):
        gr2r.calibrate(image, "TYX", dark=dark, flat=flat)


def test_noise_that_follows_no_formula_gets_a_measured_curve(cells, rng):
    light = 100 * cells / (1 + cells)
    sigma = lambda x: np.sqrt(40 - 0.8 * np.abs(x - 40).clip(0, 45))  # noqa: E731
    (found,) = gr2r.calibrate(rng.normal(light, sigma(light)), "TYX").noise
    levels = np.array([15, 35, 60])
    assert isinstance(found, gr2r.VarianceCurve)
    assert np.sqrt(found.variance(levels)) == pytest.approx(sigma(levels), rel=0.15)


@pytest.mark.parametrize("excess", [0.3, 1], ids=["photomultiplier", "EMCCD"])
def test_multiplication_steepens_the_line(excess, cells, rng):
    pulses = rng.gamma(rng.poisson(10 * cells) / excess, 40 * excess)
    (found,) = gr2r.calibrate(rng.normal(500 + pulses, 10).round(), "TYX").noise
    assert found.gain == pytest.approx(40 * (1 + excess), rel=0.08)
