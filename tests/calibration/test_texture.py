"""A nearly clean image is mostly texture, which must not be measured as noise."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r.files.reading import read_image


def test_fine_texture_is_not_taken_for_speckle(rng):
    light = np.linspace(10, 200, 384) * np.ones((384, 1))
    texture = gaussian_filter(rng.normal(size=light.shape), 0.9)
    contrast = np.exp(0.6 * gaussian_filter(rng.normal(size=light.shape), 8) / 0.035)
    clean = light * np.exp(0.2 * contrast.clip(0, 2) * texture / texture.std())
    (found,) = gr2r.calibrate(gr2r.Poisson(0.25).corrupt(clean, rng)).noise
    assert found.variance([30, 150]) == pytest.approx([7.5, 37.5], rel=0.2)


@pytest.mark.parametrize("kind", ["Confocal_BPAE_G", "Confocal_BPAE_R", "WideField_BPAE_G"])
def test_a_mean_of_16_exposures_has_about_a_sixteenth_of_the_noise(real_data, kind):
    def variance(part):
        image, _ = read_image(real_data / "fmd" / part / f"{kind}_1.png")
        return gr2r.calibrate(image).noise[0].variance(np.asarray(image, float)).mean()

    assert 0.8 < 16 * variance("avg16") / variance("raw") < 1.5
