"""The sample stacks."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from gr2r.noise import Camera, Poisson
from gr2r.optics.microscope import Optics
from gr2r.optics.theory import computed_psf
from gr2r.simulation.cells import crawling_cells, deposit, gaussian_spots, stained_cells, texture
from gr2r.simulation.films import calcium_film


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    noisy: NDArray[np.uint16]
    truth: NDArray[np.float32]
    axes: str
    scale: tuple[float, ...]
    units: tuple[str, ...]
    channels: tuple[str, ...] = ()
    optics: Optics | None = None
    """Without the voxel size. If there are any, the truth is the dye, before their blur."""


def time_lapse() -> Sample:
    """A photon counter, with two photons a pixel on average."""
    truth = 2 * crawling_cells(12, 256)
    noisy = Poisson().corrupt(truth, np.random.default_rng(1))
    return Sample(
        "time-lapse",
        noisy.astype(np.uint16),
        truth.astype(np.float32),
        "TYX",
        (1.0, 0.16, 0.16),
        ("s", "µm", "µm"),
    )


def calcium() -> Sample:
    """Neurons that fire, under a two-photon microscope that counts one photon a pixel."""
    truth = calcium_film(240, 96).film
    noisy = Poisson().corrupt(truth, np.random.default_rng(3))
    pixels = noisy.astype(np.uint16), truth.astype(np.float32)
    return Sample("calcium", *pixels, "TYX", (1 / 30, 1.2, 1.2), ("s", "µm", "µm"))


def spots() -> Sample:
    """Single molecules of 20 to 400 photons in a faint haze, under a camera."""
    rng, shape, camera = np.random.default_rng(4), (16, 128, 128), Camera(2, 100, 2)
    centres = rng.uniform(2, np.subtract(shape, 3), (120, 3))
    light = gaussian_spots(centres, np.geomspace(20, 400, len(centres)), (1.2, 1.4, 1.4), shape)
    haze = 1.5 * np.exp(0.3 * texture(shape[1:], 16, rng))
    truth = camera.offset + camera.gain * (light + haze)
    pixels = camera.corrupt(truth, rng).round().astype(np.uint16), truth.astype(np.float32)
    return Sample("molecules", *pixels, "ZYX", (0.3, 0.1, 0.1), ("µm", "µm", "µm"))


def confocal() -> Sample:
    """Filaments and vesicles under a confocal microscope that counts two photons a voxel."""
    rng, shape, voxel = np.random.default_rng(5), (32, 160, 160), (0.15, 0.05, 0.05)
    optics, sides = (
        Optics("confocal", 1.4, 0.52, 1.515, excitation=0.488, pinhole=1),
        np.array(shape),
    )
    headings = rng.normal(size=(30, 1, 3)) + np.cumsum(rng.normal(0, 0.03, (30, 500, 3)), 1)
    headings *= (0.04, 0.4, 0.4) / np.linalg.norm(headings, axis=2, keepdims=True)
    filaments = rng.random((30, 1, 3)) * sides + np.cumsum(headings, 1)
    dye = deposit(filaments.reshape(-1, 3).T, 40, shape)
    dye += deposit((rng.random((120, 3)) * sides).T, rng.uniform(500, 2500, 120), shape)
    dye = 0.3 + gaussian_filter(dye, (0.5, 1, 1))
    image = fftconvolve(dye, computed_psf(replace(optics, voxel=voxel)).kernel, "same")
    field, scale = np.s_[6:-6, 16:-16, 16:-16], 2 / image[6:-6, 16:-16, 16:-16].mean()
    pixels = (
        rng.poisson(scale * image[field]).astype(np.uint16),
        np.asarray(scale * dye[field], np.float32),
    )
    return Sample("filaments", *pixels, "ZYX", voxel, ("µm", "µm", "µm"), optics=optics)


def z_stack() -> Sample:
    """Two cameras of different gain, with a few photons a pixel."""
    rng = np.random.default_rng(2)
    truth = stained_cells(12, 192)
    noisy = np.empty_like(truth)
    for channel, (camera, photons) in enumerate([(Camera(2, 100, 3), 3), (Camera(5, 100, 6), 1.2)]):
        truth[:, channel] = camera.offset + camera.gain * photons * truth[:, channel]
        noisy[:, channel] = camera.corrupt(truth[:, channel], rng).round()
    return Sample(
        "z-stack",
        noisy.astype(np.uint16),
        truth.astype(np.float32),
        "ZCYX",
        (0.5, 1.0, 0.2, 0.2),
        ("µm", "pixel", "µm", "µm"),
        ("nuclei", "mitochondria"),
    )
