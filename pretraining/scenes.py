"""Planes, z-stacks and films without noise, mixed at random from recently simulated parts."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from gr2r.preparation.neighbourhood import PLANES
from gr2r.settings import MOST_CONTEXT

from changes import ACROSS, FULL, MEANS, TIME, deformed, particles, sources
from specimens import between, specimen
from volumes import SHAPE, volume

PATCH = 64
_KEPT = 600  # parts of each kind
_FRAMES = [np.array([t for t, _ in group]) for group in FULL.groups]
_SLICES = np.array([MEANS[:, TIME % SHAPE[0] == z].sum(1) for z in range(SHAPE[0])]).T


@dataclass(frozen=True)
class Scene:
    light: np.ndarray
    """The planes of a full pyramid, in photons."""
    counts: np.ndarray
    """The number of planes in each mean."""
    mean: float
    contrast: float
    """The mean and the standard deviation of the whole image that the patch is cut from."""
    axial: bool


class Scenes:
    """Draws scenes. Simulating a part takes longer than learning from it, so each serves often."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        makers = {
            "specimen": specimen,
            "volume": volume,
            "sources": sources,
            "particles": particles,
            "deformed": lambda rng: deformed(self._any("specimen"), rng),
        }
        self._makers, self._parts = makers, {kind: deque(maxlen=_KEPT) for kind in makers}
        for _ in range(30):
            for kind in makers:
                self._renew(kind)

    def draw(self) -> Scene:
        rng = self._rng
        if rng.random() < 0.08:
            self._renew(rng.choice(list(self._makers), p=[0.2, 0.08, 0.44, 0.2, 0.08]))
        kind = rng.choice([self._plane, self._z_stack, self._film], p=[0.3, 0.15, 0.55])
        usual, any_ = ((1, 60), (0.1, 2000)) if kind == self._plane else ((0.25, 8), (0.03, 1000))
        photons = float(between(rng, *(usual if rng.random() < 0.75 else any_)))
        light, counts, axial = kind(photons)
        mean, contrast = float(light[0].mean()), float(light[0].std())
        if rng.random() < 0.7:  # the rest of the image is unlike this patch
            ratio = rng.lognormal(0, 0.4)
            contrast = np.hypot(contrast, mean * (ratio - 1)) * rng.lognormal(0.1, 0.4)
            mean *= ratio
        elif rng.random() < 0.3:
            contrast *= between(rng, 0.03, 1)
        if rng.random() < 0.04:  # beads, or dust
            bright = self._patch(rng.choice(["sources", "particles"]))
            bright = bright[:1] if rng.random() < 0.4 else bright
            light = light + between(rng, 30, 3000) * bright
        mean = max(mean, 0.05)
        return Scene(photons * light, counts, photons * mean, photons * contrast, axial)

    def _plane(self, photons: float) -> tuple[np.ndarray, np.ndarray, bool]:
        light = self._still(0.1)
        if self._rng.random() < 0.15:
            kind = self._rng.choice(["sources", "particles"])
            light = light + self._strength(photons) * self._patch(kind)[:1]
        return light, _counts(0, 0), False

    def _z_stack(self, photons: float) -> tuple[np.ndarray, np.ndarray, bool]:
        rng = self._rng
        light = self._slices(_SLICES)
        if rng.random() < 0.3:
            light = light + between(rng, 0.2, 1.5) * self._slices(_SLICES)
        if rng.random() < 0.2:  # the light fades with depth
            light = (
                light * (MEANS @ np.exp(rng.normal(0, 0.03) * TIME.clip(-32, 32)))[:, None, None]
            )
        context = rng.choice([2, 3, 7, 7, 7, 15, 15])
        sides = rng.integers(context + 1, size=2) if rng.random() < 0.2 else [context] * 2
        return light / light[0].mean().clip(0.7), _counts(*sides), rng.random() < 0.92

    def _film(self, photons: float) -> tuple[np.ndarray, np.ndarray, bool]:
        rng = self._rng
        if depth := rng.random() < 0.12:
            light = self._slices(np.eye(SHAPE[0], dtype=np.float32)[ACROSS])
        elif (kind := rng.random()) < 0.16:
            light = self._patch("deformed")
        elif kind < 0.18:  # planes that have nothing to do with each other
            light = np.concatenate([self._still(0) for _ in range(PLANES)])
        else:
            light = self._still(0.15)
            light = light + (1 - light) * float(rng.random() * (rng.random() < 0.5))
        for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 2, 2])):
            kind = "sources" if rng.random() < 0.7 else "particles"
            change = self._strength(photons) * self._patch(kind)
            # Either new light, or what is there brightens.
            light = light + change * (light if kind == "sources" and rng.random() < 0.25 else 1)
        light = light * _illumination(rng)
        if rng.random() < 0.2:
            light = _jittered(light, rng)
        if rng.random() < 0.68:
            sides, far = [MOST_CONTEXT] * 2, between(rng, 30, 700)
            sides[rng.integers(2)] -= rng.integers(MOST_CONTEXT + 1) * (rng.random() < 0.15)
        else:
            length = round(between(rng, 3, 64))
            sides, far = [at := rng.integers(length), length - 1 - at], 0
        counts = _counts(*sides, far, depth)
        return light / max(light[0].mean(), 1), counts, not (far or depth) and rng.random() < 0.15

    def _strength(self, photons: float) -> float:
        """Of a change, over the mean light: often near the edge of what the noise lets one see."""
        if self._rng.random() < 0.3:
            return float(between(self._rng, 0.3, 8) / np.sqrt(photons))
        return float(between(self._rng, 0.4, 6))

    def _still(self, empty: float) -> np.ndarray:
        if (kind := self._rng.random()) < empty:
            return np.ones((1, PATCH, PATCH), np.float32)
        if kind > 0.88:
            return self._slices(np.eye(SHAPE[0], dtype=np.float32)[:1])
        return self._cut(self._any("specimen")[None])

    def _slices(self, means: np.ndarray) -> np.ndarray:
        means = np.roll(means, self._rng.integers(SHAPE[0]), 1)
        slices = self._any("volume")[:: self._rng.choice([-1, 1])]
        return self._cut(np.tensordot(means, slices, 1))

    def _patch(self, kind: str) -> np.ndarray:
        return self._cut(self._any(kind))

    def _cut(self, planes: np.ndarray) -> np.ndarray:
        top, left = self._rng.integers(planes.shape[-1] - PATCH + 1, size=2)
        patch = np.rot90(planes[:, top:, left:][:, :PATCH, :PATCH], self._rng.integers(4), (1, 2))
        return np.ascontiguousarray(patch[:, :: 2 * self._rng.integers(2) - 1])

    def _any(self, kind: str) -> np.ndarray:
        return self._parts[kind][self._rng.integers(len(self._parts[kind]))]

    def _renew(self, kind: str) -> None:
        part = self._makers[kind](self._rng).astype(np.float32)
        self._parts[kind].append(np.where(part > 1e-8, part, 0))  # subnormal numbers are slow


def _counts(before: int, after: int, far: float = 0, depth: bool = False) -> np.ndarray:
    groups = [((frames >= -before) & (frames <= after)).sum() for frames in _FRAMES]
    return np.array([1, *groups, far], np.float32) * (depth | (ACROSS == 0))


def _illumination(rng) -> np.ndarray:
    """Bleaching and flicker, for each plane of the pyramid."""
    light = np.ones(len(TIME))
    if rng.random() < 0.2:
        left = rng.uniform(0.2, 0.9)
        light = left + (1 - left) * np.exp(-TIME / between(rng, 8, 600)).clip(0, 4)
    if rng.random() < 0.12:
        light = light * rng.lognormal(0, between(rng, 0.02, 0.4), len(TIME))
    return (MEANS @ light).astype(np.float32)[:, None, None]


def _jittered(light: np.ndarray, rng) -> np.ndarray:
    """With the fraction of a pixel that registration leaves."""
    most = rng.choice([0.5, between(rng, 0.15, 1)])
    moves = rng.uniform(-most, most, (2, PLANES)) * np.sqrt(MEANS.max(1))
    moves[:, 0] *= rng.random() < 0.3
    down, across = moves[..., None, None].astype(np.float32)
    return (light + down * np.gradient(light, axis=1) + across * np.gradient(light, axis=2)).clip(0)
