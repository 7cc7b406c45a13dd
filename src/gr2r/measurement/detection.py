"""Candidate spots: the peaks of the denoised image. Whether they are real is tested later."""

from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter

from gr2r.measurement.pair import ImagePair
from gr2r.measurement.volumes import Volumes
from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.regions import blocks, everything, inside, widened
from gr2r.work import Work

_SPOT, _SURROUND = np.array([1.0, 1.2, 1.2]), np.array([2.0, 4.0, 4.0])  # σ along Z, Y and X
_FAINTEST = 1.5  # in σ of the raw noise under the same filter; denoising flattens faint spots
_BLOCK, _HALO = (32, 512, 512), (9, 17, 17)


def finding_spots(pair: ImagePair, channel: int) -> Work[Floats]:
    """Return a row for each peak, along the stack's axes without C. Yields the share done."""
    volumes, found = Volumes(pair.denoised), []
    cuboids = blocks(everything(volumes.shape), _BLOCK)
    places = list(product(range(volumes.positions), range(volumes.frames), cuboids))
    for done, (position, frame, cuboid) in enumerate(places, 1):
        wider = widened(cuboid, _HALO, volumes.shape)
        place = channel, position, range(frame, frame + 1), wider
        peaks = _peaks(volumes.read(*place)[0], pair.noise[channel], inside(cuboid, wider))
        points = np.tile([float(span.start) for span in volumes.region(*place)], (len(peaks), 1))
        for axis, along in zip(volumes.space, peaks.T, strict=True):
            if axis is not None:
                points[:, axis] += along
        found.append(points[:, [letter != "C" for letter in pair.denoised.axes]])
        yield done / len(places)
    return np.concatenate(found)


def _peaks(x: Floats, noise: NoiseModel, part: tuple[slice, ...]) -> Floats:
    """Return the maxima of a difference of Gaussians in a `part` of a volume, between pixels."""
    if not (known := np.isfinite(x)).any():
        return np.empty((0, 3))
    x, active = np.where(known, x, x[known].min()), np.greater(x.shape, 1)
    surround = gaussian_filter(x, _SURROUND * active, mode="nearest")
    response = gaussian_filter(x, _SPOT * active, mode="nearest") - surround
    pixels = np.prod(2 * np.sqrt(np.pi) * _SPOT[active])
    variance = np.maximum(noise.variance(surround), noise.photon**2 / pixels) * noise.sensor.sharing
    clear = response > _FAINTEST * np.sqrt(variance / pixels) + 1e-6 * np.abs(surround)
    peak = known & clear & (response == maximum_filter(response, 3))
    at = np.argwhere(peak[part]) + np.array([span.start for span in part])
    padded, peaks = np.pad(response, 1, "reflect"), at.astype(float)
    for axis, step in enumerate(np.eye(3, dtype=int)):  # the top of a parabola through three
        before, top, after = (padded[*(at + 1 + by * step).T] for by in (-1, 0, 1))
        peaks[:, axis] += (after - before) / np.maximum(2 * (2 * top - before - after), 1e-30)
    return np.asarray(peaks)
