"""A PSF on an image's grid, and its widths."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gr2r.findings import Finding, finding
from gr2r.noise.model import Floats

_NEGLIGIBLE = 0.005  # of the light, along each axis
_COARSE = 1.3  # voxels: a narrower PSF leaves next to all its light in one
# How far a PSF is kept along Z, Y and X: without its far haze, so many of its own widths, and with
# that, so many voxels at least. Time and memory go with this extent.
_WIDTHS, _VOXELS = (4, 8, 8), (32, 40, 40)
_FADING = 0.4  # of that extent


@dataclass(frozen=True, eq=False)
class Psf:
    """The image of a point."""

    kernel: Floats
    """Z × Y × X, with odd sides, its peak in the middle and a sum of 1. A plane's has one slice."""
    origin: str
    """Where it came from, as words for a methods paragraph."""
    option: str
    """As ``--psf`` takes it."""
    file: Path | None = None
    near: "Psf | None" = None
    """The same without its far haze, if theory gave it any."""

    @classmethod
    def of(cls, light: Floats, origin: str, option: str, file: Path | None = None) -> "Psf":
        """Normalise a centred image of a point, and drop the margins that hold no light."""
        kernel = light / light.sum()
        # In a volume, they are most of the cost.
        least = _NEGLIGIBLE if len(kernel) > 1 else _NEGLIGIBLE / 20
        for axis, side in enumerate(kernel.shape):
            profile = np.moveaxis(kernel, axis, 0).sum((1, 2))
            cut = int((np.cumsum(profile + profile[::-1])[: side // 2] < least).sum())
            kernel = kernel.take(range(cut, side - cut), axis)
        return cls(kernel / kernel.sum(), origin, option, file)

    @property
    def radii(self) -> list[int]:
        return [side // 2 for side in self.kernel.shape]

    @cached_property
    def widths(self) -> list[float]:
        """The full widths at half maximum along Z, Y and X, in voxels."""
        return widths_of(self.kernel, self.radii)

    @property
    def core(self) -> float:
        """Roughly the share of the light in the central peak; the rest is haze."""
        return min(float(self.kernel.max()) * math.prod(self.widths), 1.0)

    def findings(self, volume: bool) -> list[Finding]:
        """Say along which axes of a plane or a `volume` the sampling is too coarse to gain."""
        named = list(zip("ZYX", self.widths, strict=True))[not volume :]
        coarse = "".join(axis for axis, width in named if width < _COARSE)
        return [finding("coarse_sampling", axes=coarse)] if coarse else []


def widths_of(light: Floats, peak: list[int]) -> list[float]:
    """Return the full width at half maximum along each axis, in voxels, and at least 1."""
    widths = []
    for axis, at in enumerate(peak):
        line = np.moveaxis(light, axis, -1)[*peak[:axis], *peak[axis + 1 :]]
        widths.append(max(_half_width(line[at:]) + _half_width(line[at::-1]), 1.0))
    return widths


def _half_width(falling: Floats) -> float:
    line, half = np.append(falling, 0), falling[0] / 2
    if not half > 0:
        return 0.0
    last = int(np.argmax(line < half)) - 1
    return last + float((line[last] - half) / (line[last] - line[last + 1]))


def extent_of(widths: Floats, haze: bool) -> NDArray[np.int64]:
    """Return the radii to keep of a PSF with these widths, all in voxels. No width gives none."""
    radii = np.maximum(np.ceil(_WIDTHS * widths), np.multiply(_VOXELS, haze))
    return np.where(widths > 0, radii, 0).astype(np.int64)


def faded(light: Floats) -> Floats:
    """Let a centred PSF fade out towards its edges, since a cut would show in the result."""
    for axis, side in enumerate(light.shape):
        inward = 1 - np.abs(np.linspace(-1, 1, side + 2)[1:-1])
        weights = np.sin(np.pi / 2 * np.minimum(inward / _FADING, 1)) ** 2
        light = np.moveaxis(np.moveaxis(light, axis, -1) * weights, -1, axis)
    return light
