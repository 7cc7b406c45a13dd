"""How bright the bulk of an image is, whatever a bead or a scale bar adds."""

import numpy as np

from gr2r.noise.model import Floats, NoiseModel

_BULK = 0.05, 0.95  # the quantiles that a bead does not move
# Beyond them, in their range, in σ and in photons: where sparse counts are the image, all are in.
_RANGES, _DEVIATIONS, _PHOTONS = 3, 10, 5


def bulk_limit(values: Floats, noise: NoiseModel) -> float:
    """The level above which a pixel is outshining the specimen. `values` are finite."""
    ordinary = values[values < (np.inf if noise.sensor.ceiling is None else noise.sensor.ceiling)]
    low, high = np.quantile(ordinary if ordinary.size else values, _BULK)
    scatter = _DEVIATIONS * np.sqrt(noise.variance(high)) + _PHOTONS * noise.photon
    return float(high + _RANGES * (high - low) + scatter)


def bulk_mean(values: Floats, noise: NoiseModel) -> float:
    # A dead pixel should not set the level either.
    return float(values.clip(np.quantile(values, 1e-4), bulk_limit(values, noise)).mean())
