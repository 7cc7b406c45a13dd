"""What denoising removed, on a scale on which pure noise looks alike at every brightness."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from gr2r.measurement.pair import ImagePair
from gr2r.noise import NoiseModel
from gr2r.noise.model import Floats
from gr2r.noise.quantiles import normal_scores
from gr2r.stacks.held_out import uniform_at
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region, Window, everything, shifted
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack


class Removed(LazyArray):
    """`removed_from` each plane of a stack."""

    def __init__(self, pair: ImagePair) -> None:
        self.shape, self.dtype, self._pair = pair.raw.shape, np.dtype(np.float32), pair

    def read(self, region: Region) -> NDArray[np.float32]:
        pair, axes = self._pair, self._pair.raw.axes
        raw = Stack(pair.raw.measured(region), axes)
        denoised = replace(raw, data=Slab.read(pair.denoised.data, region).pixels)
        removed = replace(raw, data=np.zeros(raw.shape, np.float32))
        window, whole = pair.raw.window_of(region), everything(raw.plane_shape)
        models = pair.noise[region[axes.index("C")]] if "C" in axes else pair.noise
        for channel, noise in enumerate(models):
            for at, plane in enumerate(pair.raw.planes_in(region)):
                y, x = (each.read(channel, at, whole) for each in (raw, denoised))
                removed.write(channel, at, whole, removed_from(y, x, noise, plane, window))
        return np.asarray(removed.data)


def removed_from(y: Floats, x: Floats, noise: NoiseModel, plane: int, window: Window) -> Floats:
    """Return how far each raw pixel y of a window lies from its result x, as a normal score."""
    if not noise.noisy:
        return y - x
    kept = (y == x) & np.isin(y, noise.sensor.plateaus)  # padding, and saturated patches
    y = noise.sensor.evened(y, (window[0].start, window[1].start), noise.black)
    chance = uniform_at([shifted(window, (71 + 43 * plane, 67 * plane))], y)[0]
    return np.where(kept, ndtri(chance), normal_scores(y, x, noise, chance))
