"""Noise with given moments that is otherwise as Gaussian as it can be."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from gr2r.errors import InputError
from gr2r.noise.model import Floats

# In a larger pool the descent leaves the skew to a few values that are ever further out.
_POOL = 4096
_MOST_SKEW = 30.0


def draw(skewness: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Values of mean 0, variance 1 and third moment `skewness`, for the price of a look-up."""
    return _pool(skewness)[rng.integers(_POOL, size=shape)]


@lru_cache(maxsize=64)
def _pool(skewness: float) -> Floats:
    """The paper's sampler: start from Gaussian noise, and descend on the error in the moments.

    The descent is preconditioned (Gauss–Newton), so that the moments come out exact.
    """
    if abs(skewness) > _MOST_SKEW:
        raise InputError(
            "The noise is too skewed to be matched; raise α, or measure the noise on samples "
            "without outliers.",
            "noise",
        )
    z: Floats = ndtri((np.arange(_POOL) + 0.5) / _POOL)
    while True:
        error = np.array([z.mean(), (z * z).mean() - 1, (z * z * z).mean() - skewness])
        if np.abs(error).max() < 1e-10:
            return z
        slopes = np.stack([np.ones_like(z), 2 * z, 3 * z * z])
        step = np.linalg.solve(slopes @ slopes.T / _POOL, error) @ slopes
        z = z - step * min(1.0, 0.1 / np.abs(step).max())
