"""PSFs from scalar diffraction, for a flawless objective.

A real PSF is wider, by polarisation at a high aperture and by aberrations. That is the safe side:
too narrow a PSF leaves some blur, but too wide a one makes detail that is not there.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import j0, j1

from gr2r.errors import InputError
from gr2r.noise.model import Floats
from gr2r.optics.microscope import Optics, to_text
from gr2r.optics.psf import Psf, extent_of, faded

_RINGS, _RADII = 1024, 1000  # over the pupil, and across the image
_FURTHEST = 120  # widths, up to which those are enough
_WIDEST = 200  # voxels, of the central peak
_INFRARED, _TWO_PHOTONS = 0.68, 1.75  # the shortest laser, and a usual one over its emission


def computed_psf(optics: Optics) -> Psf:
    """Return the PSF of optics that lack no number. A voxel of two steps gives a plane's."""
    near = _psf_of(optics, haze=False)
    hazy = optics.kind == "widefield" and len(near.kernel) > 1
    return replace(_psf_of(optics, haze=True), near=near) if hazy else near


def _psf_of(optics: Optics, haze: bool) -> Psf:
    assert optics.aperture
    assert optics.wavelength
    assert optics.voxel
    aperture, index, volume = optics.aperture, optics.index or 2.5, len(optics.voxel) == 3
    steps = np.array((math.inf, *optics.voxel)[-3:])
    emitted, laser = optics.wavelength, optics.excitation or optics.wavelength
    if optics.kind == "two-photon" and laser < _INFRARED:
        laser *= _TWO_PHOTONS
    longest = laser if optics.kind == "two-photon" else emitted
    across = 0.51 * longest / aperture
    widths = np.array(
        [0.89 * longest / (index - math.sqrt(index**2 - aperture**2)), across, across]
    )
    if (widths / steps).max() > _WIDEST:
        raise InputError(
            f"With these optics, a point would be over {_WIDEST} voxels wide; check the aperture "
            "and the voxel size, which is in µm.",
            "psf",
        )
    radii = extent_of(widths / steps, haze).clip(0, _WIDEST // 2)
    depths = np.abs(np.arange(-radii[0], radii[0] + 1)) * (steps[0] if volume else 0)
    furthest = min(1.5 * float(((radii + 1) * steps)[1:].max()), _FURTHEST * across)
    distances = np.linspace(0, furthest, _RADII)

    # Coarse slices would reach depths at which the pupil's phase turns faster than it is sampled.
    depths = depths[depths <= _FURTHEST * widths[0]]

    def focus(wavelength: float) -> Floats:
        return _focus(aperture / wavelength, index / wavelength, depths, distances)

    if optics.kind == "widefield":
        profiles = focus(emitted)
    elif optics.kind == "two-photon":
        profiles = focus(laser) ** 2
    else:
        pinhole = (optics.pinhole or 0) * 0.61 * emitted / aperture
        passed = _through(focus(emitted), distances, pinhole, 2 * aperture / emitted)
        profiles = focus(laser) * passed
    light = _on_pixels(profiles, distances, radii[1:], steps[1:], across / 2)
    return Psf.of(faded(light), _in_words(optics, laser), to_text(optics))


def _focus(cutoff: float, wavenumber: float, depths: Floats, distances: Floats) -> Floats:
    """Return |∫ exp(2πi·z·√(k₀² − k²))·J₀(2πkr)·k dk|² over the pupil, as depths × distances."""
    k = (np.arange(_RINGS) + 0.5) / _RINGS * cutoff
    defocus = np.exp(2j * np.pi * np.outer(depths, np.sqrt(wavenumber**2 - k**2)))
    intensity: Floats = np.abs((defocus * k) @ j0(2 * np.pi * np.outer(k, distances))) ** 2
    return intensity / float(intensity.max())


def _through(profiles: Floats, distances: Floats, radius: float, cutoff: float) -> Floats:
    """Convolve radial profiles with a pinhole of this `radius`, by Hankel transforms."""
    if not radius:
        return profiles
    k = (np.arange(_RINGS) + 0.5) / _RINGS * cutoff
    waves = j0(2 * np.pi * np.outer(distances, k))
    passed: Floats = ((profiles * distances) @ waves * j1(2 * np.pi * radius * k)) @ waves.T
    return passed.clip(0)


def _on_pixels(
    profiles: Floats, distances: Floats, radii: Iterable[int], steps: Floats, finest: float
) -> Floats:
    """Turn radial profiles into planes. A pixel that is wider than `finest` sums over its area."""
    places = []
    for radius, step in zip(radii, steps, strict=True):
        parts = min(math.ceil(step / finest), 16) | 1
        within = (np.arange(parts) - parts // 2) / parts
        places.append(step * np.add.outer(np.arange(-radius, radius + 1), within))
    away = np.hypot(places[0][:, None, :, None], places[1][None, :, None, :])
    return np.array([np.interp(away, distances, each, right=0).mean((2, 3)) for each in profiles])


def _in_words(optics: Optics, laser: float) -> str:
    parts = [f"numerical aperture {optics.aperture:g}"]
    parts += [f"refractive index {optics.index:g}"] if optics.index else []
    if optics.kind != "two-photon":
        parts.append(f"emission at {1000 * (optics.wavelength or 0):.0f} nm")
    stated = optics.excitation, optics.kind == "two-photon" and optics.wavelength
    if optics.kind != "widefield":
        parts.append(f"excitation {'' if laser in stated else 'assumed '}at {1000 * laser:.0f} nm")
    if optics.kind == "confocal":
        parts.append(
            f"pinhole {optics.pinhole:.2g} Airy units"
            if optics.pinhole
            else "pinhole assumed closed"
        )
    parts.append(f"voxels of {' × '.join(f'{step:.3g}' for step in optics.voxel or ())} µm")
    return f"computed by scalar diffraction for {optics.kind} optics ({', '.join(parts)})"
