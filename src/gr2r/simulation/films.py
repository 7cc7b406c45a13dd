"""Clean films of made-up activity, with a mean of 1."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.signal import fftconvolve
from scipy.special import expit

from gr2r.noise.model import Floats
from gr2r.simulation.cells import deposit, texture

_SPACING = 17  # pixels from one cell body to the next


@dataclass(frozen=True, eq=False)
class Neurons:
    film: Floats
    """T × Y × X."""
    bodies: Floats
    """Each cell body at rest: cells × Y × X."""
    spikes: Floats
    """Cells × T: the rise in ΔF/F at each frame."""


def calcium_film(frames: int, side: int, seed: int = 0) -> Neurons:
    """Cells that brighten within a frame and fade over about eight."""
    return _neurons(frames, side, seed, np.exp(-np.arange(60) / 8), 0.015, (0.4, 2.2), 0.55)


def voltage_film(frames: int, side: int, seed: int = 0) -> Neurons:
    """Membranes whose spikes last for one frame and part of the next."""
    return _neurons(frames, side, seed, np.array([1, 0.35]), 0.04, (0.5, 0.9), 0.85)


def moving_organelles(frames: int, side: int, seed: int = 0) -> Floats:
    """Vesicles and rods that pause, and run at up to two pixels a frame."""
    rng, count = np.random.default_rng(seed), side * side // 130
    running = gaussian_filter1d(rng.standard_normal((frames, count)), 6, 0) > 0
    heading = rng.uniform(0, 2 * np.pi, count) + rng.normal(0, 0.1, (frames, count)).cumsum(0)
    ahead = np.stack([np.sin(heading), np.cos(heading)], 1)
    steps = ahead * (running * rng.uniform(0.3, 2, count))[:, None]
    steps += rng.normal(0, 0.2, steps.shape)
    tracks = rng.uniform(0, side, (2, count)) + steps.cumsum(0)
    along = np.linspace(-1, 1, 9)[:, None, None] * rng.choice([0, 0, 4], count)
    light = np.tile(rng.uniform(2, 5, count), len(along))
    film = np.empty((frames, side, side))
    for frame, centres, direction in zip(film, tracks, ahead, strict=True):
        points = np.hstack(list(centres + along * direction)) % side
        frame[:] = gaussian_filter(deposit(points, light, frame.shape), 1.3)
    film += 0.25 * np.exp(0.3 * texture((side, side), 5, rng))
    film /= film.mean()
    return film


def _neurons(
    frames: int,
    side: int,
    seed: int,
    response: Floats,
    rate: float,
    heights: tuple[float, float],
    hollow: float,
) -> Neurons:
    rng, across = np.random.default_rng(seed), max(side // _SPACING, 1)
    grid = (np.indices((across, across)).reshape(2, -1).T + 0.5) * side / across
    bodies, cells = [], []
    for centre in grid + rng.uniform(-3, 3, grid.shape):
        offsets = np.indices((side, side)) - centre[:, None, None]
        depth = np.hypot(*(offsets / rng.uniform(3.8, 5.6, (2, 1, 1))))
        body = expit((1 - depth) * 9) * (1 - hollow * expit((0.6 - depth) * 9))
        heading = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.05, 160).cumsum()
        dendrite = centre[:, None] + 0.25 * np.cumsum([np.sin(heading), np.cos(heading)], axis=1)
        bodies.append(body := body * rng.uniform(0.7, 1.5))
        cells.append(body + gaussian_filter(deposit(dendrite[:, 18:], 0.25, body.shape), 0.9))
    spikes = rng.binomial(1, rate, (len(cells), frames)) * rng.uniform(
        *heights, (len(cells), frames)
    )
    activity = fftconvolve(spikes, response[None], axes=1)[:, :frames]
    activity += 0.2 * gaussian_filter1d(rng.standard_normal(spikes.shape), 8)
    film = np.tensordot(1 + activity.T, cells, 1) + 0.4 * np.exp(
        0.25 * texture(body.shape, 2.5, rng)
    )
    return Neurons(film / film.mean(), np.array(bodies) / film.mean(), spikes)
