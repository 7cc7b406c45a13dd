"""Made-up events in a film. Light adds, so they can be put into real frames with their own noise.

A network erases what it has seldom seen. These teach it, and show how much of an event it keeps.
"""

from dataclasses import dataclass

import numpy as np

from gr2r.noise.detector import Detector
from gr2r.noise.model import Floats, NoiseModel
from gr2r.noise.sensor import REACH
from gr2r.stacks.regions import Window, everything, inside, overlap, shifted
from gr2r.stacks.rings import Neighbourhood

SIDE = 24
_FROM_MIDDLE = np.indices((SIDE, SIDE)) - SIDE // 2
# The ranges that training draws from: in pixels, in frames, and in standard deviations of what a
# filter of the event's own shape sees in its first frame.
_RADII, _DECAYS, _STRENGTHS = (1.5, 7.0), (0.4, 20.0), (4.0, 16.0)
_NEAR = 0.7  # this share begins within two frames, where there is most to learn
_ONSETS = -1, 0, 0, 1, 1, 2  # to show an event before it happens is the worse fault
_OF_A_STRUCTURE = 0.5  # this share brightens what is there, as in a cell that fires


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
        """Where it lies in a plane, and which part of it that is."""
        own = shifted(everything((SIDE, SIDE)), self.corner)
        return (part := overlap(own, everything(shape))), inside(part, own)


def disc(radius: float | Floats, softness: float = 0.5) -> Floats:
    """Half as bright at its radius, in Y and in X. With a softness of 1 it is a Gaussian."""
    distance = ((_FROM_MIDDLE / np.reshape(radius, (-1, 1, 1))) ** 2).sum(0)
    return np.asarray(0.5 ** np.minimum(distance ** (1 / softness), 60))


def deviation(weights: Floats, x: Floats, noise: NoiseModel) -> float:
    """That of the noise in Σ weights·y, where the truth is x."""
    scaled = weights * np.sqrt(noise.variance(x))
    return float(np.linalg.norm(noise.sensor.spread(np.pad(scaled, REACH), (0, 0))))


def still_of(y: Floats, rings: Floats) -> Floats:
    """The mean of a frame and all its rings."""
    (means, counts), measured = np.split(rings, 2), np.isfinite(y)
    total = np.where(measured, y, 0) + (means * counts).sum(0)
    still: Floats = total / np.maximum(measured + counts.sum(0), 1e-9)
    return still


def any_event(still: Floats, noise: NoiseModel, rng: np.random.Generator) -> Event | None:
    radius, decay, strength = np.exp(rng.uniform(*np.log([_RADII, _DECAYS, _STRENGTHS]).T))
    light = disc(radius * np.exp(rng.normal(0, 0.2, 2)).clip(0.7, 1.2), rng.uniform(0.3, 1))
    tries = rng.integers(still.shape, size=(2, 2))
    row, column = max(tries.tolist(), key=lambda at: still[at[0], at[1]])
    near = rng.random() < _NEAR
    onset = int(rng.choice(_ONSETS)) if near else round(rng.laplace(-0.3 * decay, 4 + 0.5 * decay))
    event = Event(light, (row - SIDE // 2, column - SIDE // 2), onset, decay)
    there, part = event.window_in(still.shape)
    if rng.random() < _OF_A_STRUCTURE:
        light[part] *= still[there] - np.quantile(still[there], 0.1)
    shape = np.maximum(light[part], 0, out=light[part])
    if not (power := float((shape**2).sum())) > 0:
        return None
    # Its own photons add to the noise, which in the dark is all there is.
    own = noise.photon * strength / 4 * float((shape**3).sum()) / power
    light *= strength * (deviation(shape, still[there], noise) + own) / power
    return event


def add(
    event: Event,
    planes: Floats,
    counts: Floats,
    shares: Floats,
    still: Floats,
    noise: NoiseModel,
    rng: np.random.Generator,
) -> Floats:
    """To `planes` that are each a mean of `counts` frames, and hold these `shares` of its light.

    Gives its light in the part that it covers, which is less where the detector has no room for it.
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
    """Of its light in the frame itself and in each ring, if the film has these `frames` from now.

    The slices above and below get none, and the long mean holds next to none.
    """
    time = np.arange(-around.context, around.context + 1, dtype=np.float64)
    taken = around.membership * ((time >= frames.start) & (time < frames.stop))
    return np.append(event.at(np.zeros(1)), taken.dot(event.at(time)) / taken.sum(1).clip(1))
