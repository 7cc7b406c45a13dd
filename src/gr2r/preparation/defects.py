"""Pixels whose values no optics could have formed: hot and dead pixels, and dropped lines.

Every rule looks at a small neighbourhood of one plane, so tiles cannot change what is found. In
doubt a pixel is kept: to erase a real spot is worse than to leave a warm pixel.
"""

from itertools import chain

import numpy as np

from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.arrays import (
    Array,
    bordered,
    covered,
    has_gaps,
    library_of,
    on_host,
    over_runs,
    transposed,
)
from gr2r.stacks.stack import Flags

# A dropped line is known by this many equal values in a row.
_RUN = 33
DEFECT_RADIUS = _RUN
# A spot as narrow as σ = 0.45 pixels still gives its four neighbours more than this share.
_SHOULDER = 0.06
_FAR = 1e30  # below any pixel
_DISTANCE = np.maximum.outer(*[np.abs(np.arange(-2, 3))] * 2)


@np.errstate(over="ignore")  # in float32, the variance at `_FAR` can be infinite
def defects(y: Array, noise: NoiseModel) -> Array:
    """In planes along any leading axes."""
    library = library_of(y)
    found = y > np.inf
    if not noise.noisy:
        return found
    # A pixel at a floor says only that it was at most so bright, so it is never too dark.
    above = y != (np.nan if noise.sensor.floor is None else noise.sensor.floor)
    for planes, into in ((y, found), (transposed(y), transposed(found))):
        _mark_dropped_rows(planes, into, noise)
    found &= above
    y = library.where(found, np.nan, y) if found.any() else y
    padded, near = bordered(y, 2, 2, np.nan), np.arange(5)
    for sign in (1, -1):
        if (odd := _far_out(padded, sign, noise)).any():
            *lead, row, column = (places := on_host(library.argwhere(odd)).T)[..., None, None]
            around = on_host(padded[*lead, row + near[:, None], column + near])
            found[*places[:, _lone(around.astype(np.float64), sign, noise)]] = True
    return found & above


def blank_defects(runs: list[Floats], noise: NoiseModel) -> bool:
    """Make them NaN in runs of planes, and say whether there were any."""
    found = False
    for plane in chain(*runs):
        plane[faulty := defects(plane, noise)] = np.nan
        found |= bool(faulty.any())
    return found


def _far_out(padded: Array, sign: int, noise: NoiseModel) -> Array:
    """Pixels far above (sign 1) or below (−1) all their neighbours."""
    library = library_of(padded)
    s = library.nan_to_num(sign * padded[..., 1:-1, 1:-1], nan=-_FAR)
    beside = library.maximum(s[..., :-2], s[..., 2:])
    triple = library.maximum(beside, s[..., 1:-1])
    nearest = library.maximum(triple[..., :-2, :], triple[..., 2:, :])
    nearest = library.maximum(nearest, beside[..., 1:-1, :])
    lead = (s[..., 1:-1, 1:-1] - nearest).clip(0)
    # Where the variance ends, one grey level down or one photon up would be infinitely odd.
    level = (sign * nearest).clip(noise.mean_range[0]) + lead / 4
    return lead * lead > 9**2 * _variance(noise, level)


def _lone(around: Floats, sign: int, noise: NoiseModel) -> Flags:
    """Of 5×5 squares, those whose other pixels do not follow the middle one at all."""
    around = sign * around
    ring, cross = around[:, _DISTANCE == 2], around[:, (1, 3, 2, 2), (2, 2, 1, 3)]
    # With no neighbour along an axis, a spot cannot be told from a defect.
    seen: Flags = np.isfinite(cross).reshape(-1, 2, 2).sum(2).min(1) > 0
    seen &= np.isfinite(ring).sum(1) >= 5
    if not seen.any():
        return seen
    around, ring, cross = around[seen], ring[seen], cross[seen]
    background = np.nanmedian(ring, 1)
    lead = around[:, 2, 2] - np.nanmax(around[:, _DISTANCE == 1], 1)
    height, shoulder = around[:, 2, 2] - background, np.nanmean(cross, 1) - background
    error = np.sqrt(noise.variance(sign * background + np.abs(shoulder)) / 3)
    lone = (np.abs(shoulder) + error < _SHOULDER * height) & (lead > 0.75 * height)
    # In a texture, some pixel always happens to pass; a defect dwarfs all that is around it.
    seen[seen.copy()] = lone & (np.nanmax(ring, 1) - np.nanmin(ring, 1) < 0.5 * height)
    return seen


def _mark_dropped_rows(y: Array, found: Array, noise: NoiseModel) -> None:
    """Runs of one value, with clearly more light within three rows both above and below."""
    if y.shape[-1] < _RUN:
        return
    library, rows = library_of(y), y.shape[-2]
    # True where a run starts.
    if not (runs := over_runs(library.logical_and, y[..., 1:] == y[..., :-1], _RUN - 1)).any():
        return
    means = over_runs(library.add, library.nan_to_num(y), _RUN) / _RUN
    if has_gaps(y):
        measured = library.asarray(library.isfinite(y), dtype=y.dtype)
        share = over_runs(library.add, measured, _RUN) / _RUN
        means = library.where(share > 0.5, means / share.clip(0.5), -_FAR)
    means = transposed(over_runs(library.maximum, transposed(bordered(means, 3, 0, -_FAR)), 3))
    light = library.minimum(means[..., :rows, :], means[..., 4:, :])
    more = (light - y[..., : runs.shape[-1]]).clip(0)
    # Sparse photons leave long runs of darkness, even if the model's offset is a little high.
    runs &= (more > 7**2 * noise.photon / _RUN) & (
        more * more > 7**2 / _RUN * _variance(noise, light)
    )
    if runs.any():
        found |= covered(runs, _RUN)


def _variance(noise: NoiseModel, x: Array) -> Array:
    return float(noise.variance(0)) if noise.additive else noise.variance_curve(x).clip(0)
