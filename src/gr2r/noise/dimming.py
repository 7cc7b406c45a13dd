"""What a detector would have recorded with less light."""

import math

import numpy as np

from gr2r.noise.detector import Detector
from gr2r.noise.model import Floats


def dimmed(
    y: Floats, share: float, noise: Detector, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return an exposure with this `share` of the light, and the photons that it leaves out.

    The second is scaled up to the brightness of y, and is independent of the first. The split takes
    a part of the detector's own noise with it, which does not fall with the light, so that is put
    back. Planes lie on the last two axes.
    """
    y1, y2 = noise.split(y, 1 - share, rng)
    (_, black, read_noise, _), sensor = noise.measured_response, noise.sensor
    variance = read_noise**2 + (0 if sensor.own_variances is None else sensor.own_variances)
    lacking = np.sqrt(np.maximum(variance, 0)) * rng.standard_normal(y.shape)
    lacking = sensor.spread(lacking, (0, 0)) + sensor.offset_spread * rng.standard_normal(
        y.shape[-2:]
    )
    if sensor.rows or sensor.columns:
        lacking += sensor.stripes(y.shape, (0, 0), rng)
    return black + share * (y1 - black) + math.sqrt(1 - share) * lacking, y2
