"""A simulated exposure of the user's own clean image."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.noise import NoiseModel
from gr2r.stacks.checks import as_array, check_room
from gr2r.stacks.stack import Image


@dataclass(frozen=True)
class Exposure:
    noisy: NDArray[np.float32]
    truth: NDArray[np.float32] | None
    """None if it is the image that was given."""
    display_range: tuple[float, float]


def expose(
    clean: Image, noise: NoiseModel, peak: float | None, rng: np.random.Generator
) -> Exposure:
    """Add noise, after scaling the image to run from the offset to `peak` above it, if asked."""
    clean = as_array(clean)
    check_room(clean.shape, copies=10)
    x = np.asarray(clean, dtype=np.float64)
    finite = x[np.isfinite(x)]
    if not finite.size:
        raise InputError("The layer holds only NaN; choose another.")
    low, high, offset = float(finite.min()), float(finite.max()), noise.black
    if peak is not None:
        if not 0 < peak < math.inf:
            raise InputError(f"The peak signal must be above zero, not {peak:g}.", "peak")
        floor = min(low, 0)
        x = offset + (x - floor) * peak / ((high - floor) or 1)
        low, high = offset, offset + peak
    darkest, brightest = noise.mean_range
    if low < (offset if math.isfinite(darkest) else darkest) or high > brightest:
        raise InputError(
            f"The layer runs from {low:g} to {high:g}, outside what this detector can record; "
            "set a peak signal to rescale it.",
            "peak",
        )
    noisy = noise.corrupt(x, rng).astype(np.float32)
    truth = None if peak is None else x.astype(np.float32)
    return Exposure(noisy, truth, (low, high if high > low else low + 1))
