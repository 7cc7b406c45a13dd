"""The sample stacks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gr2r.noise import Camera, Poisson
from gr2r.simulation.cells import crawling_cells, gaussian_spots, stained_cells, texture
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
