"""Noise that whole rows or whole columns share."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import median_abs_deviation

from gr2r.noise.model import Floats

_SHORTEST, _MOST_PLANES = 32, 40  # a shorter row's mean is too noisy; more planes only cost time
_DIFFERENCES = (2, 6), (6, 924)  # orders, each with the variance that it gives white noise
_CLEAR = 14  # over √rows: three standard errors of the log of a ratio of two robust variances
_LASTING = 0.6  # the specimen fades from one order of difference to the next, and offsets do not
_SMOOTH = 6  # in rows: slower changes are the specimen's


def destriped(parts: list[Floats]) -> tuple[float, float, list[Floats]]:
    """The σ of the rows' and of the columns' offsets, and the runs of planes without them."""
    rows, columns = row_noise([p[0] for p in parts]), row_noise([p[0].T for p in parts])
    if rows:
        parts = [_without_row_noise(part) for part in parts]
    if columns:
        parts = [_without_row_noise(part.swapaxes(1, 2)).swapaxes(1, 2) for part in parts]
    return rows, columns, parts


def row_noise(planes: list[Floats]) -> float:
    """The standard deviation of the rows' offsets; 0 unless they are clear.

    An offset shows in both halves of its row, and unlike the specimen it is new in every row.
    """
    planes = [plane for plane in planes if min(plane.shape) >= _SHORTEST][:_MOST_PLANES]
    halves = [np.stack([_profile(half) for half in np.array_split(p, 2, 1)]) for p in planes]
    if not halves:
        return 0.0
    # The same rows of many planes may hold one fixed pattern, so they count once.
    rows = max(len(plane) for plane in planes)
    variances = []
    for order, weight in _DIFFERENCES:
        left, right = np.concatenate([np.diff(each, order) for each in halves], 1)
        if (known := np.isfinite(left + right)).sum() < _SHORTEST // 2:
            return 0.0
        shared, own = (
            float(median_abs_deviation(values[known], scale="normal")) ** 2
            for values in (left + right, left - right)
        )
        if not shared > own * np.exp(_CLEAR / np.sqrt(rows)) > 0:
            return 0.0
        variances.append((shared - own) / 4 / weight)
    return float(np.sqrt(variances[1])) if variances[1] > _LASTING * variances[0] else 0.0


def _without_row_noise(planes: Floats) -> Floats:
    """For measuring the rest of the noise. It takes a little of the specimen too."""
    # The median step from row to row, as a row's mean would take in the specimen.
    steps = np.diff(planes, axis=1, prepend=planes[:, :1])
    steps[np.isnan(steps).all(2)] = 0
    profiles = np.cumsum(np.nanmedian(steps, 2), 1)
    profiles[np.isnan(planes).all(2)] = np.nan
    total, weight = gaussian_filter1d([np.nan_to_num(profiles), np.isfinite(profiles)], _SMOOTH)
    level: Floats = planes - (profiles - total / weight.clip(1e-12))[..., None]
    return level


def _profile(plane: Floats) -> Floats:
    measured = np.isfinite(plane)
    count = measured.sum(1)
    return np.where(count > 0, plane.sum(1, where=measured) / count.clip(1), np.nan)
