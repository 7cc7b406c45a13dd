"""Deconvolving any part of a stack. Its tiles lie on a fixed grid, so a part is as in the whole."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from gr2r.deconvolution.richardson_lucy import iterates
from gr2r.denoiser.turns import turn
from gr2r.learning.devices import Device, cpu, is_out_of_memory
from gr2r.optics.psf import Psf
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region, blocks, everything, inside, overlap, widened
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack
from gr2r.work import Work, finished, reported

_VOLUME, _PLANE = {"Z": 64, "Y": 256, "X": 256}, {"Y": 512, "X": 512}  # a tile
_BLOCK = 512  # along Y and X: a block has several tiles, which share the cost of its denoising
_HALO = 4  # widths of the PSF
_AT_ONCE = 2**20  # voxels, of small volumes or planes


@dataclass(frozen=True)
class Restoration:
    """How one channel is deconvolved."""

    psf: Psf
    black: float
    """The grey level of no light, below which no voxel goes."""
    iterations: int
    blanks: tuple[float, ...] = ()
    """The values that stand where nothing was recorded. They stay as they are."""
    bounded: bool = True
    """Whether `black` is the detector's. Under a guessed one, what lies lower is kept as it is."""

    def light_in(self, pixels: NDArray[np.floating]) -> NDArray[np.float32]:
        """Return the light above black, with NaN where there is no measurement."""
        light: NDArray[np.float32] = (pixels - self.black).astype(np.float32, copy=False)
        for value in self.blanks:
            light[pixels == value] = np.nan
        return light

    def restoring(self, light: NDArray[np.float32], device: Device) -> Work[NDArray[np.float32]]:
        """Deconvolve volumes × Z × Y × X of light. The CPU stands in for a GPU that has no room."""
        try:
            steps = islice(iterates(light, self.psf, device), self.iterations)
            for done, step in enumerate(steps, 1):  # noqa: B007 (the last is wanted)
                yield done / self.iterations
            return step.estimate() + (0 if self.bounded else np.fmin(light, 0))
        except RuntimeError as error:
            if device.kind == "cpu" or not is_out_of_memory(error):
                raise
        device.release_memory()
        return (yield from self.restoring(light, cpu()))


@dataclass(frozen=True)
class Deconvolution:
    """All that decides a deconvolved image, besides the denoised one."""

    channels: tuple[Restoration | None, ...]
    """None leaves a channel as it is."""
    device: str | None = None

    @property
    def digest(self) -> str:
        """A checksum, by which an unfinished output is known."""
        digest = hashlib.sha256()
        for each in self.channels:
            digest.update(repr(each and (each.black, each.iterations)).encode())
            digest.update(each.psf.kernel.astype(np.float32).tobytes() if each else b"")
        return digest.hexdigest()

    def sides(self, stack: Stack, frames: Sequence[int] = ()) -> list[int]:
        """Return the shape of a block. One of planes has as many as a block of `frames` has."""
        tile, volume = _tile_of(stack), stack.length("Z") > 1
        return [
            max(_BLOCK, tile[axis])
            if letter in "YX"
            else frames[axis]
            if frames and not volume
            else tile[axis]
            for axis, letter in enumerate(stack.axes)
        ]

    def needed(self, stack: Stack, region: Region) -> Region:
        """Return the part of the denoised image that `region` depends on."""
        return widened(_tiles_over(stack, region), self._halos(stack), stack.shape)

    def refine(self, denoised: Stack, region: Region, device: Device) -> Work[NDArray[np.float32]]:
        """Deconvolve a region. Every deconvolved voxel comes from here."""
        source = Slab.read(denoised.data, self.needed(denoised, region))
        result, sides = source[region].astype(np.float32), _tile_of(denoised)
        if (series := denoised.series_axis) is not None and sides[series] == 1:
            sides[series] = max(_AT_ONCE // math.prod(map(min, sides, denoised.shape)), 1)
        tiles = list(blocks(_tiles_over(denoised, region), sides))
        for done, tile in enumerate(tiles):
            channel = tile[denoised.axes.index("C")].start if "C" in denoised.axes else 0
            if (restoration := self.channels[channel]) is None:
                continue
            around = widened(tile, self._halos(denoised, [restoration]), denoised.shape)
            pixels = volumes_of(source[around].astype(np.float32), denoised.axes)
            light = restoration.light_in(pixels)
            work = restoration.restoring(light.reshape(-1, *light.shape[-3:]), device)
            estimate = yield from reported(work, lambda share: (done + share) / len(tiles))  # noqa: B023
            np.copyto(
                pixels, estimate.reshape(light.shape) + restoration.black, where=~np.isnan(light)
            )
            part = overlap(tile, region)
            result[inside(part, region)] = _as_stored(pixels, denoised.axes)[inside(part, around)]
        return result

    def _halos(self, stack: Stack, among: Sequence[Restoration | None] = ()) -> list[int]:
        named = dict.fromkeys("ZYX", 0)
        for psf in (each.psf for each in among or self.channels if each):
            for letter, radius, width in zip("ZYX", psf.radii, psf.widths, strict=True):
                halo = max(radius, math.ceil(_HALO * width)) * bool(radius)
                named[letter] = max(named[letter], halo)
        return [named.get(letter, 0) for letter in stack.axes]


class Deconvolved(LazyArray):
    """A deconvolved image that is computed when it is read."""

    def __init__(self, deconvolution: Deconvolution, denoised: Stack) -> None:
        self.shape, self.dtype = denoised.shape, np.dtype(np.float32)
        self._deconvolution, self._denoised = deconvolution, denoised

    def read(self, region: Region) -> NDArray[np.float32]:
        with turn(self._deconvolution.device) as device:
            return finished(self._deconvolution.refine(self._denoised, region, device))


def deconvolving(
    deconvolution: Deconvolution, denoised: Stack, device: Device
) -> Work[NDArray[np.float32]]:
    """Deconvolve all of a stack that is in memory."""
    return deconvolution.refine(denoised, everything(denoised.shape), device)


def volumes_of(pixels: NDArray[np.floating], axes: str) -> NDArray[np.floating]:
    """Return a view with Z, Y and X as its last axes. A plane is a volume of one slice."""
    last = np.moveaxis(pixels, *_moves(axes))
    return last if "Z" in axes else last[..., None, :, :]


def _as_stored(volumes: NDArray[np.floating], axes: str) -> NDArray[np.floating]:
    return np.moveaxis(volumes if "Z" in axes else volumes[..., 0, :, :], *_moves(axes)[::-1])


def _moves(axes: str) -> tuple[list[int], list[int]]:
    spatial = [axes.index(letter) for letter in "ZYX" if letter in axes]
    return spatial, list(range(-len(spatial), 0))


def _tile_of(stack: Stack) -> list[int]:
    """Return the shape of a tile. An axis that is little longer is not cut."""
    named = _VOLUME if stack.length("Z") > 1 else _PLANE
    sides = (named.get(letter, 1) for letter in stack.axes)
    return [s * 3 // 2 if n <= s * 3 // 2 else s for s, n in zip(sides, stack.shape, strict=True)]


def _tiles_over(stack: Stack, region: Region) -> Region:
    """Widen a region to whole tiles."""
    spans = zip(region, _tile_of(stack), stack.shape, strict=True)
    return tuple(slice(s.start // n * n, min(-(-s.stop // n) * n, end)) for s, n, end in spans)
