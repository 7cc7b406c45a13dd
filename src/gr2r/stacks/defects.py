"""Pixels whose values no optics could have formed: hot and dead pixels, and dropped lines.

Every rule looks at a small neighbourhood of one plane, so tiles cannot change what is found. In
doubt a pixel is kept: to erase a real spot is worse than to leave a warm pixel.
"""

from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.stack import Flags

# A dropped line is known by this many equal values in a row.
_RUN = 33
DEFECT_REACH = _RUN
# A spot as narrow as σ = 0.45 pixels still gives its four neighbours more than this share.
_SHOULDER = 0.06
_DISTANCE = np.maximum.outer(*[np.abs(np.arange(-2, 3))] * 2)


def defects(y: Floats, noise: NoiseModel) -> Flags:
    if not noise.noisy:
        return np.zeros(y.shape, bool)
    found = _dropped_rows(y, noise) | _dropped_rows(y.T, noise).T
    padded = np.pad(np.where(found, np.nan, y), 2, constant_values=np.nan)
    for sign in (1, -1):
        found[_lone_pixels(padded, sign, noise)] = True
    return found


def blank_defects(runs: list[Floats], noise: NoiseModel) -> bool:
    """Make them NaN in runs of planes, and say whether there were any."""
    found = False
    for plane in chain(*runs):
        plane[faulty := defects(plane, noise)] = np.nan
        found |= bool(faulty.any())
    return found


def _lone_pixels(padded: Floats, sign: int, noise: NoiseModel) -> tuple[np.ndarray, ...]:
    """Pixels far above (sign 1) or below (−1) their neighbours, which do not follow them at all."""
    s = sign * padded[1:-1, 1:-1]
    beside = np.fmax(s[:, :-2], s[:, 2:])
    triple = np.fmax(beside, s[:, 1:-1])
    nearest = np.fmax(beside[1:-1], np.fmax(triple[:-2], triple[2:]))
    lead = s[1:-1, 1:-1] - nearest
    places = np.nonzero(lead > 0)
    lead, nearest = lead[places], nearest[places]
    # Where the variance ends, one grey level down or one photon up would be infinitely odd.
    level = np.maximum(sign * nearest, noise.mean_range[0]) + lead / 4
    odd = lead > 9 * np.sqrt(noise.variance(level))
    places, lead = (places[0][odd], places[1][odd]), lead[odd]

    around = sign * sliding_window_view(padded, (5, 5))[places]
    ring, cross = around[:, _DISTANCE == 2], around[:, (1, 3, 2, 2), (2, 2, 1, 3)]
    # With no neighbour along an axis, a spot cannot be told from a defect.
    seen = np.isfinite(cross[:, :2]).any(1) & np.isfinite(cross[:, 2:]).any(1)
    seen &= np.isfinite(ring).sum(1) >= 5
    places, lead, around = (places[0][seen], places[1][seen]), lead[seen], around[seen]
    ring, cross = ring[seen], cross[seen]
    background = np.nanmedian(ring, 1) if len(ring) else lead
    height, shoulder = around[:, 2, 2] - background, np.nanmean(cross, 1) - background
    error = np.sqrt(noise.variance(sign * background + np.abs(shoulder)) / 3)
    lone = (np.abs(shoulder) + error < _SHOULDER * height) & (lead > 0.75 * height)
    # In a texture, some pixel always happens to pass; a defect dwarfs all that is around it.
    lone &= np.nanmax(ring, 1) - np.nanmin(ring, 1) < 0.5 * height
    return places[0][lone], places[1][lone]


def _dropped_rows(y: Floats, noise: NoiseModel) -> Flags:
    """Runs of one value, with clearly more light within three rows both above and below."""
    found = np.zeros(y.shape, bool)
    if y.shape[1] < _RUN:
        return found
    equal = y[:, 1:] == y[:, :-1]
    rows = np.flatnonzero(equal.sum(1) >= _RUN - 1)
    # True where a run starts.
    runs = minimum_filter1d(equal[rows], _RUN - 1, 1, mode="constant", origin=-(_RUN // 2))
    if not runs.any():
        return found
    runs = runs[:, : y.shape[1] - _RUN + 1]
    value = y[rows, : runs.shape[1]]
    total, count = (
        np.pad(np.cumsum(part, 1, dtype=np.float64), ((3, 3), (1, 0)))
        for part in (np.nan_to_num(y), np.isfinite(y))
    )
    total, count = (part[:, _RUN:] - part[:, :-_RUN] for part in (total, count))
    means = np.where(count > _RUN / 2, total / np.maximum(count, 1), np.nan)
    above, below = (np.fmax.reduce([means[rows + 3 + i * k] for k in (1, 2, 3)]) for i in (-1, 1))
    light = np.minimum(above, below)
    starts = np.zeros((len(rows), y.shape[1]), bool)
    # Sparse photons leave long runs of darkness, even if the model's offset is a little high.
    variance = np.maximum(noise.variance(light), noise.photon * np.abs(light - value))
    starts[:, : runs.shape[1]] = runs & (light - value > 7 * np.sqrt(variance / _RUN))
    found[rows] = maximum_filter1d(starts, _RUN, 1, mode="constant", origin=_RUN // 2)
    return found
