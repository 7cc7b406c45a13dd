"""A fixed pattern of offsets and gains, as an sCMOS camera has, from the stack itself.

It is the same in early and in late planes, as a still specimen is. But it is white, and optics
cannot make detail that is as strong from pixel to pixel as over several.
"""

import numpy as np
from scipy.optimize import nnls

from gr2r.calibration.blocks import Blocks, of_planes
from gr2r.noise.model import Floats, NoiseModel

_BINS, _FEWEST_IN_A_BIN = 6, 12
_HOT = 8  # a block with this many times the median power holds a hot pixel, or a drawn edge
_CLEAR = 4  # standard errors
_WHITE = 1.5  # the pattern's power at fine frequencies is at most this much of that at the finest
_MOST_GAINS = 0.1  # no sensor's gains differ by more, but a still specimen's fine detail can
_HARMLESS = 0.02  # of the noise's variance; even 32 planes hardly average down to this


def pattern_of(halves: list[Floats], noise: NoiseModel) -> tuple[float, float]:
    """The standard deviations of the pixels' offsets and relative gains; 0 unless clear."""
    both, apart = (
        Blocks.joined([of_planes((a + sign * b)[None] / 2) for a, b in halves]) for sign in (1, -1)
    )
    if len(both) < 2 * _FEWEST_IN_A_BIN:
        return 0.0, 0.0
    fine, finest = both.fine - apart.fine, both.finest - apart.finest
    rows, count = [], min(_BINS, len(both) // (2 * _FEWEST_IN_A_BIN))
    for members in np.array_split(np.argsort(both.mean), count):
        flat = members[np.argsort(both.around[members])[: len(members) // 2]]
        flat = flat[both.fine[flat] <= _HOT * np.median(both.fine[flat])]
        light = np.mean(both.square[flat] - 2 * noise.black * both.mean[flat]) + noise.black**2
        errors = (each[flat].std() / np.sqrt(len(flat)) for each in (fine, finest))
        rows.append((light, fine[flat].mean(), finest[flat].mean(), *errors))
    light, fine, finest, error, finest_error = np.transpose(rows)
    if not (error * finest_error).all():
        return 0.0, 0.0
    weights = finest_error**-2 / np.sum(finest_error**-2)
    power, chance = weights @ finest, np.sum(finest_error**-2) ** -0.5
    least = max(_CLEAR * chance, _HARMLESS * float(noise.variance(np.median(both.mean))))
    if weights @ fine < least or weights @ fine > _WHITE * power:
        return 0.0, 0.0
    # Where the two readings part, the specimen has reached the less fine one.
    specimen = fine - finest > 2 * finest_error
    power, error = np.where(specimen, finest, fine), np.where(specimen, fine - finest, error)
    units = np.array([1, light.max() or 1])
    terms = np.stack([np.ones_like(light), light], 1) / units
    offsets, gains = np.sqrt(nnls(terms / error[:, None], power / error)[0] / units)
    return float(offsets), min(float(gains), _MOST_GAINS)
