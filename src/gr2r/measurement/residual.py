"""What denoising removed, in standard deviations of the noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gr2r.measurement.pair import ImagePair
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region
from gr2r.stacks.slab import fetched

_LEAST = 0.05  # of the variance at the mean


class Removed(LazyArray):
    """Raw less denoised, over the noise. `means` holds each channel's mean grey level."""

    def __init__(self, pair: ImagePair, means: Sequence[float]) -> None:
        self.shape, self.dtype = pair.raw.shape, np.dtype(np.float32)
        self._pair, self._means = pair, means

    def read(self, region: Region) -> NDArray[np.float32]:
        x, axis = fetched(self._pair.denoised.data[region]), self._pair.raw.axis_of("C")
        removed: NDArray[np.float32] = (self._pair.raw.measured(region) - x).astype(np.float32)
        parts = (
            each[None] if axis is None else np.moveaxis(each, axis, 0) for each in (removed, x)
        )
        own = slice(None) if axis is None else region[axis]
        for part, level, noise, mean in zip(
            *parts, self._pair.noise[own], self._means[own], strict=True
        ):
            # Where there is next to no light, one photon would stand out without end.
            if noise.noisy:
                least = _LEAST * (noise.variance(mean) or 1)
                part /= np.sqrt(np.maximum(noise.variance(level), least))
        return removed
