"""Noise that consecutive planes share, as after interpolation or a running mean in T or Z."""

import numpy as np

from gr2r.calibration.blocks import of_differences, of_planes
from gr2r.stacks.sample import Sample, Series

SHARED = 0.12  # above this correlation, a difference of frames hides too much of their noise
_CLEAR = 4  # standard errors, since a false alarm costs the context


def plane_correlations(sample: Sample) -> dict[str, float]:
    """For T and Z, the correlation of one plane's noise with the next's: the most in any stack."""
    found: dict[str, float] = {}
    for series in sample.series:
        if (rho := _along(series, sample.padding)) is not None:
            found[series.axis] = max(found.get(series.axis, rho), rho)
    return found


def _along(series: Series, padding: float | None) -> float | None:
    """Shared noise cancels in the difference of neighbours, but not in that of distant planes."""
    rows_of_blocks = []
    for planes in series.triplets:
        planes[:, (np.isnan(planes) | (planes == padding)).any(0)] = np.nan
        a, b, c = (of_planes(plane[None]) for plane in planes)
        near, apart = of_differences(planes[:2]), of_differences(planes[::2])
        # What stands still correlates all planes alike. In a short stack it cannot be told apart.
        still = ((a.fine + c.fine) / 2 - apart.fine) * (series.far > 2)
        variance = (a.fine + b.fine) / 2 - still
        structure = a.around / np.maximum(a.around + near.around, 1e-300)
        plain = structure <= np.median(structure) if len(a) else structure > 0
        rows_of_blocks.append(np.stack([variance - near.fine, variance])[:, plain])
    covariance, variance = np.concatenate(rows_of_blocks, 1)
    if not variance.sum() > 0:
        return None
    clear = covariance.mean() > _CLEAR * covariance.std() / np.sqrt(covariance.size)
    return float(covariance.sum() / variance.sum()) if clear else 0.0
