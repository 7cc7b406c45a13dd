"""Random fluorescent specimens, as a microscope images them. No benchmark uses them."""

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq
from scipy.special import expit

from gr2r.simulation.cells import deposit

SIDE = 192
_FREQUENCY = np.hypot(fftfreq(SIDE)[:, None], rfftfreq(SIDE))


def between(rng: np.random.Generator, low: float, high: float, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _filtered(image: np.ndarray, transfer: np.ndarray) -> np.ndarray:
    return irfft2(rfft2(image) * transfer, image.shape)


def _gaussian(width: float) -> np.ndarray:
    return np.exp(-2 * (np.pi * width * _FREQUENCY) ** 2)


def _field(rng, size: float, slope: float = 4) -> np.ndarray:
    """Of unit variance: flat up to a `size`, and falling as a power of the frequency beyond."""
    spectrum = (1 + (2 * np.pi * size * _FREQUENCY) ** 2) ** (-slope / 2) * (_FREQUENCY > 0)
    field = _filtered(rng.standard_normal((SIDE, SIDE)), spectrum)
    return field / field.std()


def _texture(rng) -> np.ndarray:
    field = _field(rng, between(rng, 0.7, 20), rng.uniform(0.9, 2.2))
    return np.exp(between(rng, 0.08, 0.9) * field)


def _bodies(rng) -> np.ndarray:
    size = between(rng, 2, 20)
    inside = expit((_field(rng, size, 5) - rng.uniform(-0.5, 1.3)) * size * between(rng, 1, 12))
    return inside * _texture(rng)


def _membranes(rng) -> np.ndarray:
    field = _field(rng, between(rng, 2, 14), 5) - rng.uniform(0, 1.2)
    distance = field / (np.hypot(*np.gradient(field)) + 1e-3)
    return np.exp(-((distance / between(rng, 0.6, 2.5)) ** 2)) * _texture(rng)


def _spots(rng) -> np.ndarray:
    count = round(between(rng, 15, 3000))
    light = rng.lognormal(0, rng.uniform(0.2, 1), count)
    points = deposit(rng.uniform(0, SIDE, (2, count)), light, (SIDE, SIDE))
    return _filtered(points, _gaussian(between(rng, 0.2, 2.5)))


def _filaments(rng) -> np.ndarray:
    length = round(between(rng, 12, 400))
    count = max(round(between(rng, 800, 30_000) / length), 1)
    turns = rng.normal(0, between(rng, 0.5, 3) / length, (length, count)).cumsum(0)
    heading = rng.uniform(0, np.pi) + rng.normal(0, between(rng, 0.15, 5), count) + turns
    heading += rng.normal(0, between(rng, 0.003, 0.15), (length, count)).cumsum(0)
    steps = 0.5 * np.stack([np.sin(heading), np.cos(heading)])
    points = (rng.uniform(0, SIDE, (2, 1, count)) + steps.cumsum(1)).reshape(2, -1) % SIDE
    light = np.tile(rng.lognormal(0, rng.uniform(0.1, 0.8), count), length)
    lines = deposit(points, light, (SIDE, SIDE)) * _texture(rng)
    return _filtered(lines, _gaussian(between(rng, 0.2, 2)))


def specimen(rng: np.random.Generator) -> np.ndarray:
    """With a mean of 1."""
    kinds = [_texture, _bodies, _bodies, _membranes, _spots, _filaments, _filaments]
    light = np.zeros((SIDE, SIDE))
    for kind in rng.choice(kinds, rng.integers(1, 5)):
        layer = kind(rng).clip(0)
        if rng.random() < 0.5:  # confined to cells
            layer *= expit((_field(rng, 14, 5) + rng.uniform(-0.5, 1)) * between(rng, 2, 30))
        light += between(rng, 0.2, 1) * layer / np.sqrt(np.mean(layer**2) + 1e-12)
    # The transfer function of a round pupil; in a confocal microscope, a higher power of it.
    share = (_FREQUENCY / between(rng, 0.16, 1.3)).clip(0, 1)
    transfer = (2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))) ** rng.uniform(1, 2)
    haze = between(rng, 0.02, 2) * _gaussian(between(rng, 2, 12))
    light = _filtered(light, transfer + haze).clip(0)
    light += between(rng, 0.01, 0.7) * light.mean()
    return (light / light.mean()).astype(np.float32)
