"""Random fluorescent specimens in depth, as a microscope sections them."""

import numpy as np
from scipy.fft import fftfreq, irfftn, rfftfreq, rfftn
from scipy.special import expit

from gr2r.simulation.cells import deposit

from specimens import between

SHAPE = 32, 80, 80
_ALONG = fftfreq(SHAPE[0])[:, None, None].astype(np.float32)
_ACROSS = np.hypot(fftfreq(SHAPE[1])[:, None], rfftfreq(SHAPE[2])).astype(np.float32)


def _field(rng, size: float, step: float, slope: float = 4) -> np.ndarray:
    """A field of unit variance, with features of `size` pixels, in slices `step` pixels apart."""
    frequency = _ACROSS**2 + (_ALONG / step) ** 2
    spectrum = (1 + float(2 * np.pi * size) ** 2 * frequency) ** (-slope / 2) * (frequency > 0)
    field = irfftn(rfftn(rng.standard_normal(SHAPE, np.float32)) * spectrum, SHAPE)
    return field / field.std()


def _texture(rng, step: float) -> np.ndarray:
    field = _field(rng, between(rng, 0.8, 10), step, rng.uniform(1.6, 5))
    return np.exp(between(rng, 0.1, 0.8) * field)


def _bodies(rng, step: float) -> np.ndarray:
    size = between(rng, 2.5, 16)
    depth = _field(rng, size, step, 5) - rng.uniform(0, 1.4)
    return expit(depth * size * between(rng, 1, 12)) * _texture(rng, step)


def _membranes(rng, step: float) -> np.ndarray:
    size = between(rng, 3, 12)
    distance = (_field(rng, size, step, 5) - rng.uniform(0, 1.2)) * size
    return np.exp(-((distance / between(rng, 0.5, 2)) ** 2))


def _spots(rng, step: float) -> np.ndarray:
    count = round(between(rng, 10, 1200))
    places = rng.random((3, count)) * np.array(SHAPE)[:, None]
    places[0] = places[0].round() if rng.random() < 0.3 else places[0]
    return deposit(places, rng.lognormal(0, rng.uniform(0.2, 0.9), count), SHAPE)


def _filaments(rng, step: float) -> np.ndarray:
    length = round(between(rng, 30, 400))
    count = max(round(between(rng, 500, 20_000) / length), 1)
    bends = rng.normal(0, between(rng, 0.01, 0.15), (3, length, count)).cumsum(1)
    heading = rng.normal(size=(3, 1, count)) + bends
    heading[0] *= between(rng, 0.02, 1.2)  # cells that lie flat keep them in few slices
    steps = 0.5 * heading / np.linalg.norm(heading, axis=0) / np.array([step, 1, 1])[:, None, None]
    sides = np.array(SHAPE)[:, None, None]
    places = (rng.random((3, 1, count)) * sides + steps.cumsum(1)) % sides
    light = np.tile(rng.lognormal(0, rng.uniform(0.1, 0.7), count), length)
    return deposit(places.reshape(3, -1), light, SHAPE)


def _transfer(rng) -> np.ndarray:
    """A Gaussian beam's: out of focus a spot widens and, behind a pinhole, fades."""
    defocus = 1 + (_ALONG * SHAPE[0] / between(rng, 0.35, 4)) ** 2
    width = between(rng, 0.6, 2.4) ** 2 * defocus ** rng.uniform(0.1, 1)
    light = np.exp(-(defocus - 1) / 2) + between(rng, 0.003, 0.5) * defocus ** -rng.uniform(0.3, 2)
    slices = light * np.exp(-2 * (np.pi * _ACROSS) ** 2 * width)
    return np.fft.fft(slices, axis=0).real.astype(np.float32)


def volume(rng: np.random.Generator) -> np.ndarray:
    """Return slices × rows × columns with a mean of 1. The last slice adjoins the first."""
    kinds = [_texture, _bodies, _bodies, _membranes, _spots, _spots, _filaments, _filaments]
    step, transfer = float(between(rng, 1, 7)), _transfer(rng)
    light = np.zeros(SHAPE, np.float32)
    for kind in rng.choice(kinds, rng.integers(1, 5)):
        layer = irfftn(rfftn(kind(rng, step).astype(np.float32)) * transfer, SHAPE).clip(0)
        light += between(rng, 0.2, 1) * layer / np.sqrt(np.mean(layer**2) + 1e-12)
    light += between(rng, 0.01, 0.7) * light.mean()
    return light / light.mean()
