"""Clean pictures of made-up cells, with a mean of 1."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from gr2r.noise.model import Floats

# Centre (row, column) and radius, as shares of the field, and orientation.
_CELLS = ((0.33, 0.31, 0.29, 0.5), (0.71, 0.69, 0.27, 2.4), (0.16, 0.84, 0.17, 1.3))


def crawling_cells(frames: int, side: int, seed: int = 0) -> Floats:
    """T × Y × X: swaying microtubules and moving vesicles around dark nuclei."""
    rng = np.random.default_rng(seed)
    film = np.full((frames, side, side), 0.04)
    for row, column, radius, angle in _CELLS:
        centre, radius = np.array([row, column]) * side, radius * side
        outline = rng.normal(0, 0.06, (2, 5))
        heading, curl = rng.uniform(0, 2 * np.pi, 26), rng.normal(0, 0.5, (2, 26))
        bearing, distance = rng.uniform(0, 2 * np.pi, 22), rng.uniform(0.4, 0.9, 22)
        brightness, speed = rng.uniform(12, 32, 22), rng.normal(0, 0.008, (2, 22))
        grain = texture((side, side), 3, rng)
        offsets = np.indices((side, side)) - centre[:, None, None]
        for t, frame in enumerate(film):
            shape = radius, angle, outline, 0.03 * t
            depth = np.hypot(*offsets) / _edge(np.arctan2(*offsets), *shape)
            cytoplasm = expit((1 - depth) * 50) * (1 - 0.7 * expit((0.32 - depth) * 70))
            frame += 0.9 * cytoplasm * (1.2 - 0.6 * depth + 0.12 * grain)

            along = np.linspace(0.33, 0.97, 3 * side)[:, None]
            theta = heading + curl[0] * along + 0.2 * curl[1] * np.sin(6 * along + 0.12 * t)
            tubes = _polar(centre, along * _edge(theta, *shape), theta)
            theta, out = bearing + speed[0] * t, (distance + speed[1] * t).clip(0.35, 0.95)
            vesicles = _polar(centre, out * _edge(theta, *shape), theta)
            frame += gaussian_filter(deposit(tubes, 0.55 * radius / side, frame.shape), 1.1)
            frame += gaussian_filter(deposit(vesicles, brightness, frame.shape), 1.6)
    film /= film.mean()
    return film


def stained_cells(slices: int, side: int, seed: int = 0) -> Floats:
    """Z × C × Y × X: nuclei with chromatin in channel 0, mitochondria in channel 1."""
    rng = np.random.default_rng(seed)
    shape = (slices, side, side)
    nuclei, mitochondria = np.zeros(shape), np.zeros(shape)
    z, y, x = np.indices(shape)
    for row, column, radius, angle in _CELLS:
        centre, radius = np.array([row, column]) * side, radius * side
        u = (y - centre[0]) * np.cos(angle) + (x - centre[1]) * np.sin(angle)
        v = (x - centre[1]) * np.cos(angle) - (y - centre[0]) * np.sin(angle)
        depth = np.sqrt((u**2 / 0.22 + v**2 / 0.13) / radius**2 + (2 * z / slices - 1) ** 2 / 1.2)
        chromatin = 1 + 0.3 * texture(shape, 1.3, rng) + 0.5 * np.exp(-(((depth - 0.95) * 12) ** 2))
        nucleoli = expit((texture(shape, 3.5, rng) - 1.3) * 6)
        nuclei += expit((1 - depth) * 30) * chromatin.clip(0) * (1 - 0.8 * nucleoli)
        for _ in range(60):
            bearing, steps = rng.uniform(0, 2 * np.pi), int(rng.uniform(0.3, 1.4) * radius) + 2
            start = _polar(centre, np.array(rng.uniform(0.52, 0.85) * radius), np.array(bearing))
            heading = bearing + rng.normal(0, 0.8) + np.cumsum(rng.normal(0, 0.13, steps))
            path = start + 0.3 * np.cumsum([np.sin(heading), np.cos(heading)], axis=1)
            height = rng.uniform(0.1, 0.9) * slices + np.cumsum(rng.normal(0, 0.05, steps))
            mitochondria += deposit(np.vstack([height, path]), rng.uniform(0.6, 1.4), shape)
    channels = [gaussian_filter(nuclei, 0.8), gaussian_filter(mitochondria, (1.3, 1.3, 1.3))]
    return np.stack([0.2 + 0.8 * channel / channel.mean() for channel in channels], axis=1)


def _edge(theta: Floats, radius: float, angle: float, outline: Floats, phase: float) -> Floats:
    """The distance from a cell's centre to its edge in the direction `theta`."""
    lobes = sum(
        a * np.cos(k * theta + phase) + b * np.sin(k * theta - phase)
        for k, (a, b) in enumerate(outline.T, 2)
    )
    edge: Floats = radius * (1 + 0.15 * np.cos(2 * (theta - angle)) + 0.6 * lobes)
    return edge


def _polar(centre: Floats, distance: Floats, theta: Floats) -> Floats:
    offsets = np.stack([distance * np.sin(theta), distance * np.cos(theta)])
    points: Floats = centre[:, None] + offsets.reshape(2, -1)
    return points


def deposit(points: Floats, weight: Floats | float, shape: tuple[int, ...]) -> Floats:
    """Put point sources on a grid, each shared between the pixels around it."""
    grid = np.zeros(shape)
    for corner in np.ndindex(*(2,) * len(shape)):
        index = np.floor(points).astype(int) + np.array(corner)[:, None]
        share = weight * (1 - np.abs(points - index)).prod(0)
        inside = ((index >= 0) & (index < np.array(shape)[:, None])).all(0)
        np.add.at(grid, tuple(index[:, inside]), share[inside])
    return grid


def gaussian_spots(
    centres: Floats, light: Floats, widths: Sequence[float], shape: tuple[int, ...]
) -> Floats:
    """Draw spots with these `widths` (σ), each of which sums to its `light`."""
    image = np.zeros(shape)
    for centre, amount in zip(centres, light, strict=True):
        spans = zip(centre, widths, shape, strict=True)
        near = np.ix_(
            *(np.arange(max(int(c - 5 * w), 0), min(int(c + 5 * w) + 2, n)) for c, w, n in spans)
        )
        profiles = (
            np.exp(-(((at - c) / w) ** 2) / 2) / w
            for at, c, w in zip(near, centre, widths, strict=True)
        )
        image[near] += amount * math.prod(profiles) / (2 * np.pi) ** (len(shape) / 2)
    return image


def texture(shape: tuple[int, ...], size: float, rng: np.random.Generator) -> Floats:
    field: Floats = gaussian_filter(rng.standard_normal(shape), size, mode="wrap")
    field /= field.std()
    return field
