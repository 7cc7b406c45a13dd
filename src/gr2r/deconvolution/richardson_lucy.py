"""Richardson–Lucy iterations with momentum, for NumPy's arrays and torch's tensors alike."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import distance_transform_edt

from gr2r.learning.devices import Device
from gr2r.optics.psf import Psf
from gr2r.stacks.arrays import Array, library_of, on_host, scientific

# Of the light that leaves a voxel, this share counts as seen at least: so far outside the field,
# the image says too little for full steps.
_LEAST_SEEN = 0.05
_LARGEST_STEP = 3.0  # a factor
_RANGE = 16.0  # e-folds below and above the mean light, well within float32
_DARK = 1e-4  # of the mean light: what rounding in the transforms can leave


class Iterate(NamedTuple):
    """An estimate x of the dye, as it lies on the device, in units of each volume's mean light."""

    log_x: Array
    ax: Array
    """The blurred image that led to it."""
    unit: NDArray[np.float32]

    def estimate(self) -> NDArray[np.float32]:
        return np.asarray(np.exp(on_host(self.log_x)) * self.unit)

    def blurred(self) -> NDArray[np.float32]:
        return np.asarray(on_host(self.ax) * self.unit)


def iterates(light: NDArray[np.float32], psf: Psf, device: Device) -> Iterator[Iterate]:
    """Yield ever sharper estimates of the dye.

    `light` is y, as volumes × Z × Y × X above the black level, with NaN where it is unknown. Each
    step is x ← x·(1 + Aᵀ(y/Ax − 1) / Aᵀ1), on a grid that extends beyond the field by the PSF's
    radius, since light comes from there too (Bertero and Boccacci, 2005). Nesterov's momentum on
    log x makes k steps worth about k²/8. Its schedule is fixed, so all tiles move alike.
    """
    known, radii = np.isfinite(light), psf.radii
    sides = [
        fft.next_fast_len(side + 2 * radius, real=True) if radius else side
        for side, radius in zip(light.shape[1:], radii, strict=True)
    ]
    before_and_after = [
        (r, s - n - r) for r, s, n in zip(radii, sides, light.shape[1:], strict=True)
    ]
    margins = [(0, 0), *before_and_after]
    field = tuple(slice(m[0], m[0] + n) for m, n in zip(margins, light.shape, strict=True))
    light = np.where(known, light, 0).clip(0)
    unit = light.mean((1, 2, 3), keepdims=True).clip(1e-30)
    send, blur = device.site.send, _Blur(psf, sides, device)

    y, measured = send(light / unit), None if known.all() else send(known.astype(np.float32))
    library, misfit = library_of(y), send(np.pad(known.astype(np.float32), margins))
    weights = 1 / blur(misfit, back=True).clip(_LEAST_SEEN, None)
    last = library.log(send(np.pad(_filled(light / unit, known), margins, "edge")) + _DARK)
    ahead = last + 0
    del light, known
    for step in count():
        blurred = blur(library.exp(ahead))[field].clip(0, None)
        ratio = library.subtract(y, blurred, out=misfit[field])
        ratio /= blurred + _DARK
        if measured is not None:
            ratio *= measured
        # In place from here on, as these arrays are most of the memory.
        new = blur(misfit, back=True)
        new *= weights
        new += 1
        library.log(library.clip(new, 1 / _LARGEST_STEP, _LARGEST_STEP, out=new), out=new)
        new += ahead
        ahead = library.subtract(new, last, out=ahead)
        ahead *= step / (step + 3)
        ahead += (last := new)
        library.clip(ahead, -_RANGE, _RANGE, out=ahead)
        yield Iterate(new[field], blurred, unit)


class _Blur:
    """Convolves volumes that have these `sides` with a PSF, wrapping round at their ends."""

    def __init__(self, psf: Psf, sides: list[int], device: Device) -> None:
        self._axes = tuple(axis for axis in (-3, -2, -1) if psf.radii[axis]) or (-1,)
        self._sides, self._threads = [sides[axis] for axis in self._axes], device.threads
        ends = [(0, (sides[a] - psf.kernel.shape[a]) * (a in self._axes)) for a in (-3, -2, -1)]
        kernel = np.roll(
            np.pad(psf.kernel.astype(np.float32), ends), np.negative(psf.radii), (0, 1, 2)
        )
        transfer = np.asarray(fft.rfftn(kernel, axes=self._axes))
        # A symmetric PSF, as theory gives, has a real one, which halves a product's cost.
        symmetric = np.allclose(psf.kernel, np.flip(psf.kernel), rtol=0, atol=1e-9)
        self._transfer = device.site.send(transfer.real.copy() if symmetric else transfer)

    def __call__(self, x: Array, back: bool = False) -> Array:
        """Return A·x, or Aᵀ·x to go `back`."""
        transforms = scientific(x).fft
        with fft.set_workers(self._threads):
            spectrum = transforms.rfftn(x, self._sides, self._axes)
            spectrum *= self._transfer.conj() if back else self._transfer
            return transforms.irfftn(spectrum, self._sides, self._axes)


def _filled(light: NDArray[np.float32], known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Give each unknown voxel the value of the nearest known one in its volume."""
    for volume, there in zip(light, known, strict=True):
        if there.any() and not there.all():
            nearest = distance_transform_edt(~there, return_distances=False, return_indices=True)
            volume[...] = volume[tuple(np.asarray(nearest))]
    return light
