"""Each pixel's own gain, from frames of even light."""

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.calibration.dark import shrunk
from gr2r.errors import InputError
from gr2r.noise.model import Floats
from gr2r.stacks.sample import FEWEST_FRAMES, DarkSample, Moments

_SHADING = 8  # in pixels: slower changes are the lamp's or the optics', not the sensor's
_BRIGHT = 3  # in σ above darkness, so that a frame shows gain and not offset
_LEAST, _MOST = 0.5, 2  # a pixel beyond these is a defect, which a gain cannot mend


def gains_of(sample: DarkSample | None, flat: Moments | None) -> Floats | None:
    """None if the pixels differ by no more than chance."""
    if not (flat and sample and (dark := sample.moments)):
        raise InputError(
            f"A map of gains needs {FEWEST_FRAMES} or more flat frames and as many dark ones, all "
            "of the image's size; record them, or leave the flat frames out.",
            "flat",
        )
    light = flat.mean - dark.mean
    if not np.nanmedian(light) > _BRIGHT * np.sqrt(np.nanmedian(flat.variance)) > 0:
        raise InputError(
            "The flat frames are too dark, or saturated; light the field evenly, to about half of "
            "the camera's range.",
            "flat",
        )
    light = np.where(np.isfinite(light), light, np.nanmedian(light))
    even = gaussian_filter(light, _SHADING).clip(np.median(light) / 100)
    chance = np.nanmean((flat.variance / flat.frames + dark.variance / dark.frames) / even**2)
    departures = shrunk((light / even).clip(_LEAST, _MOST), float(chance))
    return None if departures is None else (1 + departures).astype(np.float32).astype(np.float64)
