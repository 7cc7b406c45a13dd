"""How much sharper deconvolution makes a point, and how much of its light it keeps."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_cdt

from gr2r.deconvolution.blocks import Restoration
from gr2r.learning.devices import Device
from gr2r.optics.psf import widths_of
from gr2r.stacks.regions import Region, everything, inside, overlap, shifted
from gr2r.work import Work


def added_points(
    restoration: Restoration,
    light: NDArray[np.float32],
    before: NDArray[np.float32],
    height: float,
    device: Device,
) -> Work[tuple[list[float], float]]:
    """Add blurred points of this `height`, and return their widths and their light afterwards.

    `before` is the deconvolved `light` without them.
    """
    psf, shape = restoration.psf, light.shape[1:]
    radii = [math.ceil(3 * w) * bool(r) for w, r in zip(psf.widths, psf.radii, strict=True)]
    lines = (
        [n // 3, 2 * n // 3] if axis and n > 7 * radius else [n // 2]
        for axis, (n, radius) in enumerate(zip(shape, radii, strict=True))
    )
    places, lit, amount = list(product(*lines)), light.copy(), height / float(psf.kernel.max())
    if not (known := np.isfinite(light[0])).all():
        rims = [min(radius, 1) for radius in radii]
        room = np.asarray(distance_transform_cdt(np.pad(known, [(rim, rim) for rim in rims])))
        deepest = np.unravel_index(room.argmax(), room.shape)
        places = [tuple(int(at) - rim for at, rim in zip(deepest, rims, strict=True))]
    for place in places:
        part, within = _around(place, psf.radii, shape)
        lit[0][part] += amount * psf.kernel[within]
    (after,) = yield from replace(restoration, bounded=True).restoring(lit, device)
    point = np.zeros([2 * radius + 1 for radius in radii])
    for place in places:
        part, within = _around(place, radii, shape)
        point[within] += (after[part] - before[part]) * known[part] / (amount * len(places))
    return widths_of(point, radii), float(point.sum())


def _around(
    place: tuple[int, ...], radii: list[int], shape: tuple[int, ...]
) -> tuple[Region, Region]:
    """Return the part of a volume that a box around `place` covers, and that part of the box."""
    box = shifted(tuple(slice(-radius, radius + 1) for radius in radii), place)
    return (part := overlap(box, everything(shape))), inside(part, box)
