"""The rule by which the released film network puts back what stands far out of its residual."""

import torch
from torch import Tensor
from torch.nn import functional

from gr2r.denoiser.released.backbone import variance_at, widened
from gr2r.learning.filters import below, blur

LEVELS = 4  # of 2×2 binning, with the image itself
LOST_RADIUS = 56
# The standard deviations at which half is given back: of a residual, a flash, and its residual.
_CLEAR, _FLASH, _SHORT = 6.0, 4.7, 1.0
_LEAST = 0.05  # of the variance at the mean, so that one photon in the dark is no event


def lost_signal(y1: Tensor, f: Tensor, around: Tensor, curve: Tensor, scatter: Tensor) -> Tensor:
    """Return the signal that `f` lost, sought from coarse to fine.

    Where a frame stands out from both planes `around` it, the past and the future, a flash is
    certain, and far less of a residual shows that some of it was lost.
    """
    pyramid = _pyramid(y1, f, around)
    lost = certain = torch.zeros_like(pyramid[-1][:, :1])
    for level in reversed(range(LEVELS)):
        frame, estimate, others = pyramid[level].split([1, 1, 2], 1)
        estimate = estimate + lost
        if level:  # optics spread a flash over more than a pixel or two, and chance does not
            flash = _score(frame, others, curve) * (blur(frame - others) > 0)
            certain = _above(flash.amin(1, keepdim=True) / scatter[level], _FLASH)
        left = _score(frame, estimate, curve) / scatter[level]
        short = certain * _above(left * (blur(frame - estimate) > 0), _SHORT)
        lost = lost + widened(torch.maximum(_above(left, _CLEAR), short)) * (frame - estimate)
        if level:
            lost = functional.interpolate(lost, scale_factor=2, mode="bilinear")
            certain = functional.interpolate(certain, scale_factor=2)
    return lost


def _score(frame: Tensor, estimate: Tensor, curve: Tensor) -> Tensor:
    """A squared difference over the variance, which a part of the way up suits few photons too."""
    difference = blur(frame - estimate)
    return difference.square() / variance_at(blur(estimate) + difference / 3, curve).clamp(
        min=_LEAST
    )


def _above(score: Tensor, deviations: float) -> Tensor:
    return 1 - below((score / deviations**2).clamp(max=100) ** 4, 1)


def _pyramid(*planes: Tensor) -> list[Tensor]:
    levels = [torch.cat(planes, 1)]
    while len(levels) < LEVELS:
        levels.append(functional.avg_pool2d(levels[-1], 2))
    return levels
