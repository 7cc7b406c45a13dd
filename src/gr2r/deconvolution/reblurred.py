"""A deconvolved image, blurred again. It stands in for a denoised one that was not kept."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from gr2r.deconvolution.blocks import volumes_of
from gr2r.noise.model import Floats
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region, inside, widened
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack


class Reblurred(LazyArray):
    """`kernels` has each channel's PSF. Outside the field, the light counts as like that inside."""

    def __init__(
        self, stack: Stack, kernels: Sequence[Floats | None], blanks: Sequence[float] = ()
    ) -> None:
        self.shape, self.dtype = stack.shape, np.dtype(np.float32)
        self._stack, self._kernels, self._blanks = stack, kernels, blanks

    def read(self, region: Region) -> NDArray[np.float32]:
        axes, shapes = self._stack.axes, [k.shape for k in self._kernels if k is not None]
        radii = dict(zip("ZYX", np.max([(1, 1, 1), *shapes], 0) // 2, strict=True))
        around = widened(region, [int(radii.get(letter, 0)) for letter in axes], self.shape)
        pixels = Slab.read(self._stack.data, around).pixels.astype(np.float32)
        axis = self._stack.axis_of("C")
        own = [pixels] if axis is None else np.split(pixels, pixels.shape[axis], axis)
        for part, kernel in zip(
            own, self._kernels[slice(1) if axis is None else region[axis]], strict=True
        ):
            volumes = volumes_of(part, axes)
            for at in np.ndindex(volumes.shape[:-3]) if kernel is not None else ():
                known = np.isfinite(volume := volumes[at]) & ~np.isin(volume, self._blanks)
                light, weight = (
                    fftconvolve(each, np.asarray(kernel), "same")
                    for each in (np.where(known, volume, 0).astype(float), 1.0 * known)
                )
                np.divide(light, weight, out=volume, where=known, casting="unsafe")
        return pixels[inside(region, around)]
