"""Noise that consecutive planes share, as after interpolation or a running mean in T or Z."""

import numpy as np

from gr2r.calibration.blocks import of_differences, of_planes
from gr2r.stacks.stack import Stack
from gr2r.stacks.tiles import window_around

SHARED = 0.12
_FAR, _PLACES, _SIDE = 5, 6, 256


def plane_correlations(stack: Stack, channel: int) -> dict[str, float]:
    """For T and Z, the correlation of the noise of one plane with that of the next."""
    return {
        letter: rho
        for letter in "TZ"
        if stack.length(letter) > 1 and (rho := _along(stack, channel, letter)) is not None
    }


def _along(stack: Stack, channel: int, letter: str) -> float | None:
    """Shared noise cancels in the difference of neighbours, but not in that of distant planes."""
    far, (rows, columns) = min(_FAR, stack.length(letter) - 1), stack.plane_shape
    window = window_around((rows // 2, columns // 2), (_SIDE, _SIDE), stack.plane_shape)
    firsts = set()
    for plane in np.linspace(0, stack.planes - 1, _PLACES).astype(int).tolist():
        at, stride = stack.along(letter, plane)
        firsts.add(plane - stride * max(at + far + 1 - stack.length(letter), 0))
    powers = []
    for first in firsts:
        planes = np.stack([stack.read(channel, first + k * stride, window) for k in (0, 1, far)])
        planes[:, np.isnan(planes).any(0)] = np.nan
        near = of_differences(planes[:2])
        # With no distant plane, a plane by itself will do, though its texture then counts too.
        apart = of_differences(planes[::2]) if far > 2 else of_planes(planes[:1])
        if len(near):
            structure = apart.around / np.maximum(near.around, 1e-300)
            plain = structure <= np.median(structure)
            powers.append((near.fine[plain].sum(), apart.fine[plain].sum()))
    close, distant = np.sum([(0, 0), *powers], 0)
    return float(1 - close / distant) if distant > 0 else None
