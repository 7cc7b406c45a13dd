import numpy as np
import pytest
import tifffile

import gr2r
from gr2r import NoiseWarning, Poisson, Settings

BRIEF = Settings(steps=3, samples=1, device="cpu")


def test_masked_pixels_are_filled_almost_as_if_they_had_been_measured(counts, truth, denoiser, rng):
    mask = rng.random(counts.shape) > 0.1
    settings = Settings(steps=20, samples=2)
    result = gr2r.denoise(np.where(mask, counts, 999), "TYX", mask=mask, settings=settings)
    errors = (result - truth) ** 2
    assert errors[~mask].mean() < 1.6 * errors[mask].mean()
    assert errors.mean() < 1.25 * np.mean((denoiser.predict(counts) - truth) ** 2)


@pytest.mark.filterwarnings("ignore:A plain blur would do better")
def test_what_lies_under_the_mask_does_not_matter(counts):
    mask = np.arange(128)[:, None] % 9 > 0
    first, second = (
        gr2r.denoise(np.where(mask, counts, junk), mask=mask, settings=BRIEF) for junk in (0, 1e9)
    )
    np.testing.assert_array_equal(first, second)
    assert np.isfinite(first).all()


def test_nan_is_filled_and_a_wide_gap_is_left_empty(counts):
    image = counts[0].astype(float)
    image[5, 5], image[30:34, 10:90], image[60:80, 60:80] = np.inf, np.nan, np.nan
    with pytest.warns(NoiseWarning) as caught:
        result = gr2r.denoise(image, settings=BRIEF)
    assert [str(each.message)[:20] for each in caught] == [
        "321 pixel(s) were Na",
        "400 missing pixel(s)",
    ]
    assert np.isnan(result[60:80, 60:80]).all()
    assert np.isnan(result).sum() == 400


def test_a_hot_pixel_is_reported_and_leaves_no_halo(counts, denoiser):
    hot = counts[0].copy()
    hot[10, 60] = 5000
    with pytest.warns(NoiseWarning, match=r"1 hot pixel.*\(10, 60\)"):
        result = denoiser.predict(hot, samples=16)
    around = np.s_[5:16, 55:66]
    assert np.abs(result - denoiser.predict(counts[0], samples=16))[around].max() < 1
    assert denoiser.predict(hot, mask=True)[10, 60] > 100


@pytest.mark.parametrize(
    ("mask", "words"), [(np.ones((3, 3), bool), "does not fit"), (np.ones(128), "boolean")]
)
def test_a_bad_mask(mask, words, counts):
    with pytest.raises(gr2r.InputError, match=words):
        gr2r.denoise(counts, noise=Poisson(), mask=mask)


@pytest.mark.long
def test_a_real_hot_pixel(real_data):
    image = tifffile.imread(real_data / "formats" / "imagej_cyx_hot_pixel.tif")
    with pytest.warns(NoiseWarning) as caught:
        result = gr2r.denoise(image, "CYX", settings=Settings(steps=3, samples=2))
    assert sum("1 hot pixel" in (m := str(w.message)) and "(80, 282)" in m for w in caught) == 2
    for raw, denoised in zip(image[:, 76:85, 278:287], result[:, 76:85, 278:287], strict=True):
        others = np.delete(raw, 40)
        assert others.min() < denoised[2:7, 2:7].min() < denoised[2:7, 2:7].max() < others.max()
