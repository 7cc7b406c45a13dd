"""What deconvolution first reads from a channel: its darkness, its liveliest part, its haze."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter

from gr2r.deconvolution.blocks import Restoration
from gr2r.noise import NoiseModel
from gr2r.optics.psf import Psf
from gr2r.stacks.excerpts import excerpts, liveliest_of
from gr2r.stacks.regions import Region, window_around
from gr2r.stacks.stack import Stack

_VOLUME, _PLANE = (40, 128, 128), (1, 512, 512)  # the least that is tried
_SAMPLED = 2_000_000
_LIT, _BLURRED = 0.5, 0.15  # of the sharpest slice's light, and of its detail for that light


def restoration_for(
    psf: Psf, raw: Stack, channel: int, noise: NoiseModel, rounded: bool
) -> Restoration:
    """Return a restoration with the channel's black level and blanks, and no iterations yet."""
    black = darkest = noise.black
    if not noise.shot_noise:  # it has no level of darkness, so go well under the image
        parts = (each.planes for each in excerpts([raw], channel, _SAMPLED))
        darkest = min(_darkest(each, noise.sensor.padding) for each in parts)
        black = 1.5 * min(darkest, 0.0)
    # In a file of whole numbers, zeros may be real values.
    blank = noise.noisy and (not rounded or darkest > 1)
    blanks = tuple({0.0, noise.sensor.padding or 0.0}) if blank else ()
    return Restoration(psf, black, 0, blanks, noise.shot_noise)


def _darkest(planes: NDArray[np.floating], padding: float | None) -> float:
    """Return the lowest local mean of what was recorded."""
    if not (recorded := np.isfinite(planes) & (planes != padding)).any():
        return np.inf
    filled = np.where(recorded, planes, np.median(planes[recorded]))
    return float(uniform_filter(filled, (0, 5, 5)).min())


def liveliest_part(raw: Stack, channel: int, psf: Psf) -> Region:
    """Choose a part of one volume or plane that has plenty in it."""
    least = _VOLUME if raw.length("Z") > 1 else _PLANE
    depth, *size = (max(n, 2 * side - 1) for n, side in zip(least, psf.kernel.shape, strict=True))
    plane, window = liveliest_of(raw, channel, max(size))
    (slices,) = window_around([raw.along("Z", plane)[0]], [depth], [raw.length("Z")])
    spans = zip(raw.axes, raw.region_of(channel, [plane], window), strict=True)
    return tuple(slices if letter == "Z" else span for letter, span in spans)


def shows_far_haze(light: NDArray[np.float32], psf: Psf) -> bool:
    """Whether a slice with nothing in focus is still well lit, which only distant dye can do.

    Otherwise far haze cannot be told from diffuse dye, and taking it off could take off too much.
    """
    slices = [each for each in light if np.isfinite(each).mean() > 0.1]
    if not slices:
        return False
    volume = np.array([np.where(np.isfinite(each), each, np.nanmedian(each)) for each in slices])
    sigma = max(psf.widths[2] / 2.355, 0.7)
    fine, coarse = (gaussian_filter(volume, (0, each, each)) for each in (sigma, 2 * sigma))
    detail, lit = np.abs(fine - coarse).mean((1, 2)), fine.mean((1, 2)) - np.quantile(fine, 0.01)
    detail, lit = (each / (each[detail.argmax()] or 1) for each in (detail, lit))
    return bool(((lit > _LIT) & (detail < _BLURRED * lit)).any())
