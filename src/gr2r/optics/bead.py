"""A PSF from an image of a point: a measured bead, or one that another program has computed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from gr2r.errors import InputError
from gr2r.noise.model import Floats
from gr2r.optics.psf import extent_of, faded, widths_of

_CLEAR = 3  # standard deviations, from which light counts as the bead's
_FAINTEST = 8  # the same, for its peak
_SMOOTHING = 0, 1, 2, 4  # σ in pixels
_RIVAL = 0.2  # of the bead's height; what stands higher far from it is another bead
_LARGEST_RADII = 48, 100, 100


def point_in(pixels: Floats, zoom: Sequence[float], name: str) -> Floats:
    """Return the brightest point of Z × Y × X, cleaned, centred and resampled.

    `zoom` is the image's step over that of these pixels, along each axis.
    """
    if not np.isfinite(pixels).all():
        raise InputError(f"{name} holds NaN or infinite values; fill them in, or crop it.", "psf")
    peak = _peak_of(pixels)
    radii = np.array([max(at, n - 1 - at) for at, n in zip(peak, pixels.shape, strict=True)])
    background = _background(pixels[peak[0]], peak[1:])
    level, noise = background or (_pedestal(pixels), 0.0)
    light = pixels - level
    if not light[*peak] > _FAINTEST * noise or (pixels.size > 1 and not np.ptp(pixels)):
        raise InputError(
            f"{name} shows no clear point of light; give a PSF, or an image of one bright bead.",
            "psf",
        )
    if noise:
        widths = np.array(widths_of(light, peak))
        radii = np.minimum(radii, extent_of(widths / zoom, len(light) > 1) * np.array(zoom))
        radii[1:] = np.minimum(radii[1:], _room(light[peak[0]], peak[1:], widths[1:].max()))
        near = tuple(
            slice(max(at - r, 0), at + r + 1) for at, r in zip(peak, radii.astype(int), strict=True)
        )
        peak = [at - span.start for at, span in zip(peak, near, strict=True)]
        light = _without_noise(light[near], noise, peak)
    sides = 2 * np.minimum(radii // np.array(zoom), _LARGEST_RADII).astype(int) + 1
    corner = _centre_of(light, peak) - np.array(zoom) * (sides // 2)
    # Roots follow a narrow peak more closely than the light does, and cannot ring below zero.
    roots = ndimage.affine_transform(
        np.sqrt(light.clip(0)), np.diag(zoom), corner, tuple(sides), mode="grid-constant"
    )
    return faded(roots**2) if noise else np.asarray(roots**2)


def _peak_of(pixels: Floats) -> list[int]:
    """Return the place of the brightest spot. A hot pixel has too little light to be taken."""
    smooth = ndimage.uniform_filter(pixels, 3, mode="nearest")
    rough = np.unravel_index(smooth.argmax(), pixels.shape)
    near = tuple(slice(max(int(at) - 1, 0), int(at) + 2) for at in rough)
    exact = np.unravel_index(pixels[near].argmax(), pixels[near].shape)
    return [span.start + int(at) for span, at in zip(near, exact, strict=True)]


def _background(plane: Floats, peak: list[int]) -> tuple[float, float] | None:
    """Return the level and the noise around a bead, or None if the light falls to the very edge."""
    away = _distances(plane.shape, peak)
    if away.max() < 6:
        return None
    inner, outer = (
        plane[(away > a * away.max()) & (away <= b * away.max())]
        for a, b in ((0.5, 0.75), (0.75, 1))
    )
    # Without the brightest, which may be other beads.
    inner, outer = (np.sort(each)[: math.ceil(0.98 * each.size)] for each in (inner, outer))
    level, noise = float(outer.mean()), float(outer.std())
    chance = _CLEAR * noise * math.sqrt(1 / inner.size + 1 / outer.size)
    flat = abs(inner.mean() - level) <= 0.2 * abs(level) + chance
    return (level, noise) if flat else None


def _pedestal(pixels: Floats) -> float:
    """Return the offset under a tightly cropped bead, whose darkest fifth is flat; else 0."""
    lowest, level, fifth = np.quantile(pixels, (0.01, 0.1, 0.2))
    return float(level) if fifth - lowest < 0.2 * level else 0.0


def _room(plane: Floats, peak: list[int], width: float) -> float:
    """Return half the distance to the nearest other bead."""
    away, smooth = _distances(plane.shape, peak), ndimage.median_filter(plane, 2)
    others = away[(smooth > _RIVAL * smooth[*peak]) & (away > 3 * width)]
    return float(others.min(initial=math.inf)) / 2


def _distances(shape: tuple[int, ...], peak: list[int]) -> Floats:
    distances: Floats = np.hypot(*(np.indices(shape) - np.reshape(peak, (2, 1, 1))))
    return distances


def _without_noise(light: Floats, noise: float, peak: list[int]) -> Floats:
    """Keep what stands out of the noise, and then what does so in the ever smoother rest."""
    clean, rest = np.zeros_like(light), light
    for width in _SMOOTHING:
        smooth = ndimage.gaussian_filter(rest, (0, width, width))
        clear = smooth > _CLEAR * noise / max(2 * math.sqrt(math.pi) * width, 1)
        # What does not touch the bead's own light is chance, or dust.
        parts = ndimage.label(clear | (clean > 0))[0]
        own = clear & (parts == parts[*peak])
        clean, rest = clean + smooth * own, rest - smooth * own
    return clean


def _centre_of(light: Floats, peak: list[int]) -> Floats:
    """Return the centroid of the part of the peak that is over a third of its height."""
    above = (light - light[*peak] / 3).clip(0)
    parts = ndimage.label(above)[0]
    return np.array(ndimage.center_of_mass(above * (parts == parts[*peak])))
