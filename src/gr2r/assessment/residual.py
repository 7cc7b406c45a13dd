"""Whether what was removed looks like the noise."""

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.assessment.sample import Tile, pooled


def residual_of(sample: list[Tile]) -> tuple[float, float]:
    """Its power over the noise's: in all, and at the scale of structures, where it is worst.

    A denoiser leaves some noise behind, so both are at most 1 if only noise was removed.
    """
    removed = [np.where(t.valid, t.reading.y - t.result, 0.0) for t in sample]
    variance = max(float(pooled(sample, [t.variance for t in sample]).sum()), 1e-300)
    structure = 0.0
    for width in (1.0, 3.0):
        ours, noise = (
            sum(float((gaussian_filter(each, width) ** 2).sum()) for each in arrays)
            for arrays in (removed, [t.noise for t in sample])
        )
        structure = max(structure, ours / max(noise, 1e-300))
    return float((pooled(sample, removed) ** 2).sum()) / variance, structure
