"""Where a film changes, as one image to draw regions on."""

import math

import numpy as np

from gr2r.errors import InputError
from gr2r.measurement.volumes import time_axis
from gr2r.noise.model import Floats
from gr2r.stacks.checks import check_room
from gr2r.stacks.regions import blocks, everything
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack
from gr2r.work import Work

_FRAMES, _SIDE = 256, 256


def mapping_activity(film: Stack) -> Work[Floats]:
    """Return each pixel's standard deviation over time, as one frame. Yields the share done.

    Each stretch of frames first loses its straight line, so that bleaching does not show.
    """
    from scipy.signal import detrend  # or every dock would wait for it to load

    if (axis := time_axis(film)) is None or film.shape[axis] < 3:
        raise InputError("Activity needs a film of three frames or more; name its axis T.", "axes")
    shape = tuple(1 if i == axis else length for i, length in enumerate(film.shape))
    check_room(shape, 2)
    sides = [_SIDE if letter in "YX" else 1 for letter in film.axes]
    sides[axis] = math.ceil(film.shape[axis] / math.ceil(film.shape[axis] / _FRAMES))
    power, regions = np.zeros(shape), list(blocks(everything(film.shape), sides))
    for done, region in enumerate(regions, 1):
        pixels = Slab.read(film.data, region).pixels
        change = detrend(np.nan_to_num(pixels), axis) * np.isfinite(pixels).all(axis, keepdims=True)
        place = *region[:axis], slice(None), *region[axis + 1 :]
        power[place] += np.square(change).sum(axis, keepdims=True)
        yield done / len(regions)
    return np.sqrt(power / film.shape[axis])
