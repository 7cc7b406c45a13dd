"""A trial on part of a channel: how many iterations, whether the PSF fits, and what is gained."""

import math
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from gr2r.deconvolution.blocks import Restoration, volumes_of
from gr2r.deconvolution.richardson_lucy import iterates
from gr2r.findings import Finding, finding
from gr2r.learning.devices import Device
from gr2r.noise import NoiseModel
from gr2r.optics.psf import Psf, widths_of
from gr2r.stacks.arrays import on_host
from gr2r.stacks.excerpts import liveliest_in
from gr2r.stacks.regions import Region, everything, inside, overlap, shifted, window_around
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack
from gr2r.work import Work, reported

# The fewest iterations, for a PSF without haze, and the power by which haze slows them. No more
# than twice the fewest are taken: beyond, a PSF that is a little too wide turns lines into dots.
_FEWEST, _HAZE, _MOST = 13, 0.7, 96
# In squared errors of the denoised image: what the latter half of the iterations must still gain
# for them to go on, the misfit of a PSF that fits for certain, and that of one that does not.
_WORTHWHILE, _FITS, _MISFIT = 0.3, 0.5, 1.0
# Of what the PSF changes in the image: a misfit that does no harm, and one that spoils the result.
_HARMLESS, _GRAVE = 0.01, 0.2
_LIT, _BLURRED = 0.5, 0.15  # of the sharpest slice's light, and of its detail for that light
_LEAST_ERROR = 0.005  # of the contrast; no PSF is known better
_VOLUME, _PLANE = (40, 128, 128), (1, 512, 512)


@dataclass(frozen=True)
class Sharpening:
    """What deconvolution does to a channel. Widths are in voxels, along Z, Y and X."""

    iterations: int
    misfit: float
    """What the estimate, blurred again, adds to the squared distance from the raw pixels, in
    squared errors of the denoised image."""
    widths_before: tuple[float, ...]
    """Of a point, at half its height."""
    widths_after: tuple[float, ...]
    light_kept: float
    """The share of a point's light that ends up within three former widths of it."""


def tried(
    psf: Psf,
    raw: Stack,
    denoised: Stack,
    channel: int,
    noise: NoiseModel,
    errors: tuple[float, float],
    device: Device,
) -> Work[tuple[Restoration, Sharpening, list[Finding]]]:
    """Try a PSF where the channel is liveliest. `errors` are the denoised and the raw RMSE."""
    if psf.near and not _shows_far_haze(denoised, _liveliest(raw, channel, psf), psf):
        psf = psf.near
    region = _liveliest(raw, channel, psf)
    parts = Slab.read(denoised.data, region).pixels.astype(np.float32), raw.measured(region)
    pixels, y = (v.reshape(1, *v.shape[-3:]) for v in (volumes_of(p, raw.axes) for p in parts))
    # In a file of whole numbers, zeros are also real values.
    blanks = {0.0, noise.sensor.padding or 0.0} if denoised.data.dtype.kind == "f" else set()
    black = noise.black if noise.shot_noise else _below(pixels)
    restoration = Restoration(psf, black, 0, tuple(blanks if noise.noisy else ()))
    light = restoration.light_in(pixels)
    known, found = np.isfinite(light + y), psf.findings(raw.length("Z") > 1)
    d, y = (light[known], y[known] - black) if known.any() else (np.zeros(1), np.zeros(1))
    # The error is larger where the noise is.
    share = (errors[0] / errors[1]) ** 2 if errors[0] > 0 else 0.0
    error = share * float(noise.variance(d + black).mean())
    error = max(error, _LEAST_ERROR**2 * float(d.var()), 1e-10 * float(d.mean()) ** 2, 1e-60)

    fewest = min(round(_FEWEST / psf.core**_HAZE), _MOST // 2)
    most, distances, iterations = 2 * fewest, list[float](), 0
    for step, (estimate, blurred) in enumerate(islice(iterates(light, psf, device), _MOST), 1):
        again = on_host(blurred)[known] if known.any() else d
        distances.append(float(np.mean(np.square(again - d, dtype=float))) / error)
        settled = distances[max(step // 2 - 1, 0)] - distances[-1] < _WORTHWHILE
        if step == fewest:
            gentlest = on_host(estimate)[0]
        if not iterations and step >= fewest and (settled or step == most):
            iterations, before = step, on_host(estimate)[0]
        # The check goes on, as it asks whether any estimate would fit.
        if iterations and distances[-1] < _FITS:
            break
        yield step / _MOST / 2
    misfit = float(np.mean((y - again) ** 2 - (y - d) ** 2)) / error
    if min(misfit, distances[-1]) > max(_MISFIT, _HARMLESS * distances[0]):
        code = "wrong_psf" if distances[-1] > _GRAVE * distances[0] else "psf_too_wide"
        found.append(finding(code, misfit=misfit))
    if distances[-1] > _MISFIT:
        iterations, before = fewest, gentlest  # more would only chase the misfit

    restoration = replace(restoration, iterations=iterations)
    work = _added_points(restoration, light, before, 2 * float(d.std()) or 1.0, device)
    after, kept = yield from reported(work, lambda share: (1 + share) / 2)
    return restoration, Sharpening(iterations, misfit, tuple(psf.widths), tuple(after), kept), found


def _shows_far_haze(denoised: Stack, region: Region, psf: Psf) -> bool:
    """Whether a slice with nothing in focus is still well lit, which only distant dye can do.

    Otherwise far haze cannot be told from diffuse dye, and taking it off could take off too much.
    """
    volume = volumes_of(Slab.read(denoised.data, region).pixels.astype(float), denoised.axes)
    volume, sigma = (
        np.nan_to_num(volume.reshape(volume.shape[-3:])),
        max(psf.widths[2] / 2.355, 0.7),
    )
    fine, coarse = (gaussian_filter(volume, (0, each, each)) for each in (sigma, 2 * sigma))
    detail, light = np.abs(fine - coarse).mean((1, 2)), fine.mean((1, 2)) - np.quantile(fine, 0.01)
    detail, light = (
        detail / (detail[sharpest := detail.argmax()] or 1),
        light / (light[sharpest] or 1),
    )
    return bool(((light > _LIT) & (detail < _BLURRED * light)).any())


def _below(pixels: NDArray[np.floating]) -> float:
    """Return a black level for noise that has none: 0, or well under an image that goes lower."""
    lowest = float(np.nanmin(pixels, initial=0.0))
    return 2 * lowest


def _liveliest(raw: Stack, channel: int, psf: Psf) -> Region:
    """Choose a part of the middle frame that has plenty in it."""
    least = _VOLUME if raw.length("Z") > 1 else _PLANE
    depth, *size = (max(n, 2 * side - 1) for n, side in zip(least, psf.kernel.shape, strict=True))
    middle = [n // 2 for n in raw.shape]
    window = liveliest_in(raw, channel, raw.plane_at(tuple(middle)), max(size))
    spans = dict(zip("YX", window, strict=True))
    spans["Z"] = window_around([raw.length("Z") // 2], [depth], [raw.length("Z")])[0]
    spans["C"] = slice(channel, channel + 1)
    return tuple(spans.get(a, slice(at, at + 1)) for a, at in zip(raw.axes, middle, strict=True))


def _added_points(
    restoration: Restoration,
    light: NDArray[np.float32],
    before: NDArray[np.float32],
    height: float,
    device: Device,
) -> Work[tuple[list[float], float]]:
    """Add blurred points of this `height`, and return their widths and their light afterwards.

    `before` is the deconvolved `light` without them.
    """
    psf, shape = restoration.psf, light.shape[1:]
    radii = [math.ceil(3 * w) * bool(r) for w, r in zip(psf.widths, psf.radii, strict=True)]
    lines = (
        [n // 3, 2 * n // 3] if axis and n > 7 * radius else [n // 2]
        for axis, (n, radius) in enumerate(zip(shape, radii, strict=True))
    )
    places, lit, amount = list(product(*lines)), light.copy(), height / float(psf.kernel.max())
    for place in places:
        part, within = _around(place, psf.radii, shape)
        lit[0][part] += amount * psf.kernel[within]
    (after,) = yield from restoration.restoring(lit, device)
    point = np.zeros([2 * radius + 1 for radius in radii])
    for place in places:
        part, within = _around(place, radii, shape)
        point[within] += (after[part] - before[part]) / (amount * len(places))
    return widths_of(point, radii), float(point.sum())


def _around(
    place: tuple[int, ...], radii: list[int], shape: tuple[int, ...]
) -> tuple[Region, Region]:
    """Return the part of a volume that a box around `place` covers, and that part of the box."""
    box = shifted(tuple(slice(-radius, radius + 1) for radius in radii), place)
    return (part := overlap(box, everything(shape))), inside(part, box)
