"""A scene as any kind of detector records it, in the units that the network takes."""

import numpy as np

from gr2r.preparation.neighbourhood import PLANES

from scenes import PATCH, Scene
from specimens import between

LONGER = 999  # times the exposure of the input, for the target: GR2R's split at an α of 0.999
_NORMAL_FROM = 12  # photons in a mean


def exposure(scene: Scene, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Return the tile, its target, and the `Conditions` under which it was taken."""
    counts = scene.counts.copy()
    counts[0] = rng.choice([1, 1, 0.85, 0.85, 0.85, rng.uniform(0.4, 1)])
    there = np.flatnonzero(counts)
    x = np.broadcast_to(scene.light, (PLANES, PATCH, PATCH))[there].astype(np.float32)
    noise, terms = _detector(x, counts[there, None, None], scene.mean, rng)
    unit = float(np.sqrt(np.polyval(terms[::-1], scene.mean)))
    correlation = stripes = pattern = 0.0
    if rng.random() < (0.25 if len(there) == 1 else 0.14):
        noise, correlation = _correlated(noise, rng)
    if rng.random() < 0.05:
        stripes, shape = between(rng, 0.08, 0.6), [len(x), 1, 1]
        shape[rng.integers(1, 3)] = PATCH
        noise += unit * stripes * rng.standard_normal(shape) / np.sqrt(counts[there, None, None])
    if rng.random() < 0.06:
        pattern = between(rng, 0.01, 3)
        noise += unit * pattern**0.5 * rng.standard_normal(x.shape[1:])
    tile = np.zeros((2, PLANES, PATCH, PATCH), np.float32)
    tile[0, there], tile[1, there] = (x + noise - scene.mean) / unit, counts[there, None, None]
    _lose_pixels(tile[1], rng)
    tile[0, there] *= tile[1, there] > 0
    deviation = np.sqrt(np.polyval(terms[::-1], x[:1]) / LONGER)
    target = x[:1] + deviation * rng.standard_normal(x[:1].shape, np.float32)
    # A calibration is never exact.
    curve = rng.lognormal(0, 0.05) * np.array(
        [1, (terms[1] + 2 * terms[2] * scene.mean) / unit, terms[2]]
    )
    told = [*curve, correlation, stripes, pattern, scene.contrast / unit, scene.axial]
    parts = tile.reshape(-1, PATCH, PATCH), (target - scene.mean) / unit, told
    return tuple(np.asarray(each, np.float32) for each in parts)


def _detector(x: np.ndarray, counts: np.ndarray, mean: float, rng) -> tuple[np.ndarray, list]:
    """Return the noise of means of `counts` planes, and the terms of one plane's variance."""
    kind = rng.random()
    if kind < 0.06:  # the same noise at every brightness
        return np.sqrt(mean / counts) * rng.standard_normal(x.shape, np.float32), [mean, 0, 0]
    if kind < 0.09:  # speckle
        looks = between(rng, 1, 30)
        speckle = rng.standard_gamma(looks * counts, x.shape, np.float32) / (looks * counts)
        return (x * (speckle - 1)).astype(np.float32), [0, 0, 1 / looks]
    excess = float(between(rng, 0.05, 1)) * (kind < 0.4)  # of pulses of unequal height
    read = float(between(rng, 0.2, 4)) * (rng.random() < 0.35)
    noise = np.empty_like(x)
    for into, plane, count in zip(noise, x, counts.ravel().tolist(), strict=True):
        normal = count * plane.mean() > _NORMAL_FROM * (1 if count > 1 else 5)
        into[:] = 0
        if not normal:
            photons = rng.poisson(count * plane)
            pulses = excess * rng.standard_gamma(photons / excess) if excess else photons
            into += pulses / count - plane
        if normal or read:
            variance = normal * (1 + excess) * plane + read**2
            into += np.sqrt(variance / count) * rng.standard_normal(plane.shape, np.float32)
    return noise, [read**2, 1 + excess, 0]


def _correlated(noise: np.ndarray, rng) -> tuple[np.ndarray, float]:
    spill, axes = rng.uniform(0, 0.55), [[1], [2], [1, 2], [1, 2], [1, 2]][rng.integers(5)]
    for axis in axes:
        beside = np.roll(noise, 1, axis) + np.roll(noise, -1, axis)
        noise = (noise + spill * beside) / (1 + 2 * spill**2) ** 0.5
    return noise, 2 * spill / (1 + 2 * spill**2)


def _lose_pixels(counts: np.ndarray, rng) -> None:
    """Defects, masks, the edge of the image, and what registration moves out of it."""
    if (kind := rng.random()) < 0.06:
        lost = rng.random(counts.shape[1:]) < between(rng, 0.003, 0.5)
        side = rng.choice([1, 1, 2, 3])
        lost = lost.repeat(side, 0).repeat(side, 1)[:PATCH, :PATCH]
        counts[: rng.choice([1, PLANES]), lost] = 0
    elif kind < 0.08:
        counts[:, rng.random(PATCH) < between(rng, 0.02, 0.3)] = 0
    elif kind < 0.2:
        view = np.rot90(counts, rng.integers(4), (1, 2))
        for plane, width in zip(view[1:], rng.integers(-6, 8, PLANES - 1), strict=True):
            plane[: max(width, 0)] = 0
    if rng.random() < 0.08:
        np.rot90(counts, rng.integers(4), (1, 2))[:, : rng.integers(1, 16)] = 0
