"""Synthetic events in a film's patches, so that training does not unlearn rare ones."""

from dataclasses import replace

import numpy as np

from gr2r.learning.events import SIDE, Event, add, deviation, disc, shares_of
from gr2r.learning.patches import Patches
from gr2r.noise.model import Floats, NoiseModel
from gr2r.preparation.neighbourhood import Neighbourhood

_DENSITY = 1 / 800  # events for each pixel
# The ranges that events are drawn from: in pixels, in frames, and in standard deviations of what a
# filter of the event's own shape sees in its first frame.
_RADII, _DECAYS, _STRENGTHS = (1.0, 6.0), (0.4, 20.0), (4.0, 16.0)
_ONSETS = -1, 0, 0, 0, 1, 1, 2  # frames from now, where there is most to learn


def with_events(
    patches: Patches, noise: NoiseModel, around: Neighbourhood, rng: np.random.Generator
) -> Patches:
    """Add events to the patches and their neighbours, with noise, as if they had been recorded."""
    means, counts = np.split(patches.neighbours, 2, 1)
    planes = np.concatenate([patches.y[:, None], means], 1)
    every = np.concatenate([np.isfinite(planes[:, :1]), counts], 1)
    for tile, frames, steps in zip(planes, every, patches.steps, strict=True):
        for _ in range(rng.poisson(_DENSITY * tile[0].size)):
            still = (np.nan_to_num(tile) * frames).sum(0) / frames.sum(0).clip(1e-9)
            event = _any_event(still, noise, rng)
            add(event, tile, frames, shares_of(event, around, steps), still, noise, rng)
    lit = np.concatenate([planes[:, 1:].astype(counts.dtype), counts], 1)
    return replace(patches, y=planes[:, 0], neighbours=lit)


def _any_event(still: Floats, noise: NoiseModel, rng: np.random.Generator) -> Event:
    radius, decay, strength = np.exp(rng.uniform(*np.log([_RADII, _DECAYS, _STRENGTHS]).T))
    light, (row, column) = disc(radius, rng.uniform(0.3, 1)), rng.integers(still.shape).tolist()
    event = Event(light, (row - SIDE // 2, column - SIDE // 2), int(rng.choice(_ONSETS)), decay)
    there, part = event.window_in(still.shape)
    power = float((light[part] ** 2).sum())
    # Its own photons add to the noise, which in the dark is all there is.
    own = noise.photon * strength / 4 * float((light[part] ** 3).sum()) / power
    height = strength * (deviation(light[part], still[there], noise) + own) / power
    return replace(event, light=height * light)
