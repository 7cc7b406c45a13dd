import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from gr2r import Camera, Gamma, Poisson
from gr2r.preparation.defects import defects
from gr2r.preparation.screening import screened
from gr2r.stacks.regions import everything, tiles
from gr2r.stacks.stack import Stack

CAMERA = Camera(2, 100, 3)


def test_hot_and_dead_pixels_and_dropped_lines_are_found(truth, rng):
    y = CAMERA.corrupt(400 + 10 * truth[0], rng)
    clean = y.copy()
    y[0, 0], y[40, 44], y[120, 7], y[70, 10:100], y[:60, 110] = 4000, 3000, 0, 0, 0
    np.testing.assert_array_equal(defects(y, CAMERA), y != clean)

    stack = screened(Stack.of(y), (CAMERA,))
    for window in tiles(everything(y.shape), 23):
        np.testing.assert_array_equal(np.isnan(stack.read(0, 0, window)), (y != clean)[window])


@pytest.mark.parametrize("photons", [30, 1000, 1e6])
@pytest.mark.parametrize("width", [0.5, 0.8, 1.3])
def test_a_diffraction_limited_spot_is_not_hot(width, photons, rng):
    points = np.zeros((256, 256))
    points[::15, ::15] = photons
    y = CAMERA.corrupt(100 + 2 * gaussian_filter(points, width, mode="constant"), rng)
    assert not defects(y, CAMERA).any()


@pytest.mark.parametrize(
    ("noise", "x"), [(Poisson(), 0.001), (Poisson(50, 9), 12), (Poisson(), 0.5), (Gamma(1), 5)]
)
def test_lone_photons_dark_rows_and_speckle_are_not_defects(noise, x, rng):
    assert not defects(noise.corrupt(np.full((1024, 1024), x), rng), noise).any()


def test_one_grey_level_above_a_background_below_the_offset_is_not_hot():
    y = np.zeros((32, 32))
    y[5, 5], y[20, 20] = 1, 4000
    np.testing.assert_array_equal(defects(y, Poisson(45, 0.6)), y == 4000)
