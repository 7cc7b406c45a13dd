"""What frames without light, or an empty part of the field, say about a detector."""

import numpy as np
from scipy.ndimage import uniform_filter

from gr2r.errors import InputError
from gr2r.noise import Additive, Gaussian
from gr2r.noise.model import Floats
from gr2r.stacks.defects import defects
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.stack import Stack

_BUDGET = 4_000_000
_SIDE = 5


def additive_noise(dark: list[Stack], channel: int) -> tuple[Additive, list[str]]:
    """The noise's moments, and any doubt that the region is empty."""
    parts = [part.planes[0] for part in excerpts(dark, channel, _BUDGET)]
    values = np.concatenate([part[np.isfinite(part)] for part in parts])
    if not values.size:
        raise InputError("The background holds no pixel; draw it on the image.", "dark")
    # One hot pixel would outweigh all the others in the third moment.
    if spread := float(np.ptp(np.quantile(values, (0.16, 0.84)))) / 2:
        parts = [np.where(defects(part, Gaussian(spread)), np.nan, part) for part in parts]
    noise = Additive.from_samples(np.concatenate([part.ravel() for part in parts]))
    if _smooth_share(parts, noise) < 0.1:
        return noise, []
    return noise, [
        "The background is not even, so structure was measured as noise and detail will be lost; "
        "choose a region with nothing in it."
    ]


def _smooth_share(parts: list[Floats], noise: Additive) -> float:
    """The share of the variance that survives a blur, beyond what white noise leaves."""
    means = [
        uniform_filter(np.nan_to_num(part), _SIDE)[
            uniform_filter(np.isnan(part) * 1.0, _SIDE) < 0.01
        ]
        for part in parts
    ]
    smooth = np.concatenate(means)
    return float(smooth.var() / noise.sigma**2 - _SIDE**-2) if smooth.size else 0.0
