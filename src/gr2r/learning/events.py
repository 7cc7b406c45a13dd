"""Synthetic events in a film. Light adds, so they can join real frames with their own noise."""

from dataclasses import dataclass

import numpy as np

from gr2r.noise.detector import Detector
from gr2r.noise.model import Floats, NoiseModel
from gr2r.noise.sensor import KERNEL_RADIUS
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.regions import Window, everything, inside, overlap, shifted

SIDE = 24
_FROM_MIDDLE = np.indices((SIDE, SIDE)) - SIDE // 2


@dataclass(frozen=True)
class Event:
    light: Floats
    """In grey levels, at its onset: SIDE × SIDE."""
    corner: tuple[int, int]
    onset: int
    """In frames from now."""
    decay: float

    def at(self, frames: Floats) -> Floats:
        since = frames - self.onset
        return np.where(since >= 0, np.exp(-np.abs(since) / self.decay), 0.0)

    def window_in(self, shape: tuple[int, ...]) -> tuple[Window, Window]:
        """Return where the event lies in a plane, and which part of its `light` that is."""
        own = shifted(everything((SIDE, SIDE)), self.corner)
        return (part := overlap(own, everything(shape))), inside(part, own)


def disc(radius: float, softness: float = 0.5) -> Floats:
    """Return a disc that is half as bright at its radius; with a softness of 1, a Gaussian."""
    distance = ((_FROM_MIDDLE / radius) ** 2).sum(0)
    return np.asarray(0.5 ** np.minimum(distance ** (1 / softness), 60))


def deviation(weights: Floats, x: Floats, noise: NoiseModel) -> float:
    """Return the standard deviation of the noise in Σ weights·y, where the truth is x."""
    scaled = weights * np.sqrt(noise.variance(x))
    return float(np.linalg.norm(noise.sensor.spread(np.pad(scaled, KERNEL_RADIUS), (0, 0))))


def add(
    event: Event,
    planes: Floats,
    counts: Floats,
    shares: Floats,
    still: Floats,
    noise: NoiseModel,
    rng: np.random.Generator,
) -> Floats:
    """Add an event to `planes`, each a mean of `counts` frames with its share of the light.

    Returns the light in the part that it covers, which is less where the detector has no room.
    """
    there, part = event.window_in(still.shape)
    x, lit, frames = still[there], shares > 1e-3, np.maximum(counts[:, *there], 1e-3)
    whole = np.minimum(event.light[part], (noise.mean_range[1] - x).clip(0) / 2)
    light, frames = shares[lit, None, None] * whole, frames[lit]
    if isinstance(noise, Detector):
        excess = noise.pulses(light * frames, rng) / frames - light
    else:
        more = (noise.variance(x + light) - noise.variance(x)).clip(0)
        excess = np.sqrt(more / frames) * rng.standard_normal(light.shape)
    after = planes[lit, there[0], there[1]] + light + noise.sensor.spread(excess, (0, 0))
    # Normal noise can take a pixel below where speckle or a count can go.
    least = -np.inf if isinstance(noise, Detector) else noise.mean_range[0]
    planes[lit, there[0], there[1]] = np.maximum(after, least)
    return np.asarray(whole)


def shares_of(event: Event, around: Neighbourhood, frames: range) -> Floats:
    """Return the share of an event's light in the frame and each mean, of these `frames` from now.

    The slices above and below get none, and the long mean holds next to none.
    """
    time = np.arange(-around.context, around.context + 1, dtype=np.float64)
    taken = around.membership * ((time >= frames.start) & (time < frames.stop))
    return np.append(event.at(np.zeros(1)), taken.dot(event.at(time)) / taken.sum(1).clip(1))
