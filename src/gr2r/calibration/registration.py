"""Films whose frames were each shifted by another fraction of a pixel, as in motion correction."""

import numpy as np

from gr2r.calibration.blocks import Blocks
from gr2r.calibration.points import points_of

_FEWEST_PAIRS, _FEWEST_BLOCKS = 4, 32  # to see a trend over pairs, and a median in each
_UNEVEN = 0.15  # the scatter of log power between pairs that chance and bleaching do not reach
_SMOOTHING = -0.25  # colour falls with power by this slope; with structure it would rise
_ABOVE_MEAN = 1.15  # too little noise in the model does more harm than too much
_ONE_IN = 3  # of the pairs are kept


def typical_pairs(pairs: list[Blocks]) -> list[int] | None:
    """The pairs of frames to measure, or None if the noise is alike in all.

    Interpolation smooths each frame by its own amount. Left to itself, the search for plain blocks
    would take the variance from the smoothest frames, and the correlation from the roughest.
    """
    usable = {
        i: lit for i, each in enumerate(pairs) if len(lit := each[each.fine > 0]) >= _FEWEST_BLOCKS
    }
    if len(usable) < _FEWEST_PAIRS:
        return None
    points = points_of(Blocks.joined(list(usable.values())))
    if not points.mean.size:
        return None
    curve = points.mean, points.variance
    ratios = ([b.fine / np.interp(b.mean, *curve), b.coarse / b.fine] for b in usable.values())
    power, colour = np.log([np.median(each, 1) for each in ratios]).T
    if power.std() < _UNEVEN or np.polyfit(power, colour, 1)[0] > _SMOOTHING:
        return None
    distance = np.abs(power - np.log(_ABOVE_MEAN * np.exp(power).mean()))
    return [list(usable)[i] for i in np.argsort(distance)[: max(len(usable) // _ONE_IN, 2)]]
