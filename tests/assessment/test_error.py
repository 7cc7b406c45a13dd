from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from gr2r.assessment.error import error_of
from gr2r.assessment.sample import Tile


def tile_of_darkness(rng, held_out, learnt):
    """Unit noise on a truth of 0. The result has a smooth error and `learnt` of the noise."""
    y, other, drawn = rng.normal(size=(3, 384, 384))
    scored, ones = rng.random(y.shape) < held_out, np.ones(y.shape)
    result = gaussian_filter(other, 1) + learnt * y * ~scored
    splits = 0 * ones, ones, 0 * ones, drawn, 0.0
    return Tile(SimpleNamespace(y=y), ones > 0, scored, ~scored, result, *splits)


@pytest.mark.parametrize(("held_out", "learnt"), [(0.001, 0), (0.1, 0.02)])
def test_learnt_noise_is_counted_and_chance_is_not(rng, held_out, learnt):
    for _ in range(6):
        tile = tile_of_darkness(rng, held_out, learnt)
        error, truth = error_of([tile], 0.15, 0, 0), np.mean(tile.result**2)
        assert abs(10 * np.log10(error.estimate / truth)) < 1
