"""What changes in a film: cells that fire, flashes, steps, particles, and tissue that deforms.

Each function returns the noise-free planes of a full pyramid around one frame.
"""

import numpy as np
import torch
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.signal import lfilter
from torch.nn.functional import grid_sample

from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.settings import MOST_CONTEXT
from gr2r.simulation.cells import deposit, texture

from specimens import between

SIDE, FAR = 80, 200  # pixels, and the frames on each side that the long mean holds
FULL = Neighbourhood(MOST_CONTEXT, film=True, depth=True)
TIME = np.arange(-FAR, FAR + 1)
_GROUPS = [[0], *([t for t, _ in group] for group in FULL.groups), TIME[abs(TIME) > MOST_CONTEXT]]
MEANS = np.array([np.isin(TIME, group) / len(group) for group in _GROUPS], np.float32)
ACROSS = np.array([0, *(group[0][1] for group in FULL.groups), 0])
_PIXELS = np.arange(SIDE, dtype=np.float32)


def _spikes(rng, count: int, rate: float) -> np.ndarray:
    # Whether an event begins now or a frame later is the hardest to learn, so both come oftener.
    happens = rng.random((count, len(TIME))) < rate * (1 + 3 * (TIME == 0) + 2 * (TIME == 1))
    return happens * rng.lognormal(0, rng.uniform(0.1, 0.6), happens.shape)


def _calcium(rng, count: int) -> np.ndarray:
    decay = between(rng, 1.5, 40)
    rate = min(between(rng, 0.005, 0.05), 1 / decay)
    traces = lfilter([1], [1, -np.exp(-1 / decay)], _spikes(rng, count, rate))
    rise = np.exp(-1 / between(rng, 0.3, 4)) * (rng.random() < 0.2)
    return lfilter([1 - rise], [1, -rise], traces)


def _flashes(rng, count: int) -> np.ndarray:
    shape = [[1], [1], [1, 1], [1, 0.4], [0.4, 1, 0.5], [1, 1, 1]][rng.integers(6)]
    traces = lfilter(shape, [1], _spikes(rng, count, between(rng, 0.004, 0.1)))
    return (1 - 0.6 * traces).clip(0) if rng.random() < 0.15 else traces


def _steps(rng, count: int) -> np.ndarray:
    switches = (_spikes(rng, count, between(rng, 0.004, 0.2)) > 0).cumsum(1)
    return (switches + rng.integers(2, size=(count, 1))) % 2.0


def _waves(rng, count: int) -> np.ndarray:
    traces = gaussian_filter1d(rng.normal(size=(count, len(TIME))), between(rng, 0.7, 30))
    return np.exp(0.5 * traces / traces.std()) / 2


def _traces(rng, count: int) -> np.ndarray:
    kinds = [_calcium, _flashes, _steps, _waves]
    return rng.choice(kinds, p=[0.6, 0.2, 0.12, 0.08])(rng, count)


def _discs(rng, count: int, radius: float) -> np.ndarray:
    radii = radius * rng.lognormal(0, 0.12, (2, count, 1))
    rows, columns = ((_PIXELS - rng.uniform(0, SIDE, (2, count, 1))) / radii).astype(np.float32)
    squared = (rows[:, :, None] ** 2 + columns[:, None] ** 2).clip(0, 16)
    steepness = float(1 if rng.random() < 0.3 else between(rng, 1, 1 + radius))
    discs = np.exp2(-np.minimum(squared**steepness, 30))
    if radius > 3 and rng.random() < 0.4:  # the nucleus takes up less dye
        hollow = (squared / float(rng.uniform(0.15, 0.45))) ** float(between(rng, 1, 2.5))
        discs *= 1 - rng.uniform(0.3, 0.9) * np.exp2(-np.minimum(hollow, 30))
    return discs


def _dendrites(rng, count: int) -> np.ndarray:
    length, width = round(between(rng, 30, 250)), between(rng, 0.5, 1.6)
    heading = rng.uniform(0, 7, (count, 1)) + rng.normal(
        0, between(rng, 0.02, 0.15), (count, length)
    ).cumsum(1)
    steps = 0.5 * np.stack([np.sin(heading), np.cos(heading)], 1)
    paths = rng.uniform(0, SIDE, (count, 2, 1)) + steps.cumsum(2)
    lines = np.array([deposit(path, 1.0, (SIDE, SIDE)) for path in paths], np.float32)
    return gaussian_filter(lines, (0, width, width)) * 1.25 * width


def _weights(rng, traces: np.ndarray) -> np.ndarray:
    """Return planes × sources: their light in each mean. Another slice sees a part, or none."""
    beside = rng.uniform(-0.6, 1.2, (3, len(traces))).clip(0) * (rng.random() < 0.7)
    beside[0] = 1
    return (MEANS @ traces.T * beside[ACROSS]).astype(np.float32)


def sources(rng: np.random.Generator) -> np.ndarray:
    """Shapes that stay in place and change their light, by about 1."""
    radius = between(rng, 1.3, 9) if rng.random() < 0.88 else between(rng, 9, 50)
    count = int(np.clip(between(rng, 0.12, 0.9) * SIDE**2 / (np.pi * radius**2), 2, 50))
    shapes = _discs(rng, count, radius)
    if rng.random() < 0.45:
        lines = _dendrites(rng, round(between(rng, 4, 24))) * between(rng, 0.3, 1.2)
        shapes = np.concatenate([shapes[: count * (rng.random() < 0.8)], lines])
    traces = _traces(rng, len(shapes))
    resting = between(rng, 0.2, 3) * (rng.random() < 0.6)
    traces = (resting + traces) * rng.lognormal(0, 0.35, (len(shapes), 1))
    return np.tensordot(_weights(rng, traces), shapes.astype(np.float32), 1)


def particles(rng: np.random.Generator) -> np.ndarray:
    """Spots about 1 high that are carried along or diffuse, and may come and go."""
    count, width = round(between(rng, 8, 70)), between(rng, 0.8, 2.8)
    shape = len(TIME), count
    speed = between(rng, 0.3, 7) * rng.lognormal(0, rng.uniform(0.1, 0.6), count)
    turns = rng.normal(0, between(rng, 0.03, 0.8), shape)
    heading = rng.uniform(0, 7, count) + turns.cumsum(0)
    steps = speed * np.stack([np.sin(heading), np.cos(heading)])
    if (kind := rng.random()) < 0.25:
        steps = 0.4 * speed * rng.normal(size=steps.shape)
    elif kind < 0.4:  # they stop and go
        steps *= _steps(rng, count).T
    places = (rng.uniform(0, SIDE, (2, 1, count)) + steps.cumsum(1)) % (SIDE + 16) - 8
    light = rng.lognormal(0, rng.uniform(0, 0.6), count) * np.ones(shape)
    if rng.random() < 0.25:
        light *= (_steps if rng.random() < 0.5 else _waves)(rng, count).T
    taken = (abs(TIME) <= MOST_CONTEXT) | (TIME % 6 == 0)
    widths = width * rng.lognormal(0, rng.uniform(0, 0.25), (count, 1))
    distances = ((_PIXELS - places[:, taken, :, None]) / widths).astype(np.float32)
    rows, columns = np.exp(-0.5 * np.minimum(distances**2, 60))
    frames = (rows * light[taken, :, None].astype(np.float32)).swapaxes(1, 2) @ columns
    means = MEANS[:, taken] / MEANS[:, taken].sum(1, keepdims=True)
    means[ACROSS != 0] *= rng.uniform(-0.6, 1)
    return np.tensordot(means.clip(0), frames, 1)


def deformed(specimen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A still specimen that drifts and flows."""
    taken = (abs(TIME) <= 7) | ((abs(TIME) <= MOST_CONTEXT) & (TIME % 3 == 0)) | (TIME % 50 == 0)
    flows = np.array([texture((SIDE, SIDE), between(rng, 5, 16), rng) for _ in range(4)])
    flows = flows.reshape(2, 2, SIDE, SIDE) * rng.random() + rng.normal(0, 0.6, (2, 2, 1, 1))
    speeds = gaussian_filter1d(rng.normal(size=(2, len(TIME))), between(rng, 0.7, 40))
    paths = (speeds * between(rng, 0.02, 1.5) / speeds.std()).cumsum(1)
    moves = np.einsum("mt,mayx->tyxa", (paths - paths[:, [FAR]])[:, taken], flows)
    grid = (
        (np.stack(np.meshgrid(_PIXELS, _PIXELS), -1) - SIDE / 2 + 0.5 + moves) * 2 / len(specimen)
    )
    image = torch.from_numpy(specimen).expand(len(grid), 1, -1, -1)
    frames = grid_sample(image, torch.from_numpy(grid).float(), "bicubic", "reflection", False)
    means = MEANS[:, taken] / MEANS[:, taken].sum(1, keepdims=True)
    return np.tensordot(means, frames[:, 0].numpy().clip(0), 1)
