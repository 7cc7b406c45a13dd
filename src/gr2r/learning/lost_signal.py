"""What stands far out of the residual is no noise, but signal that a network lost."""

import torch
from torch import Tensor
from torch.nn import functional

from gr2r.learning.losses import variance_at
from gr2r.learning.scales import below, blur, widened

LEVELS = 4  # of 2×2 binning, with the image itself
REACH = 56
_CLEAR = 5.0  # standard deviations, at which half is given back
_LEAST = 0.05  # of the variance at the mean, so that one photon in the dark is no event


def lost_signal(y1: Tensor, f: Tensor, curve: Tensor, scatter: Tensor) -> Tensor:
    """From coarse to fine, so that an event comes back no noisier than it must."""
    lost = None
    for level, (frame, estimate) in reversed(list(enumerate(_pyramid(y1, f)))):
        lost = (
            0 * frame
            if lost is None
            else functional.interpolate(lost, scale_factor=2, mode="bilinear")
        )
        score = widened(_score(frame, estimate + lost, curve) / scatter[level])
        lost = lost + (1 - below(score.square(), _CLEAR**4)) * (frame - estimate - lost)
    assert lost is not None
    return lost


def scatter_of(y1: Tensor, f: Tensor, curve: Tensor) -> Tensor:
    """The mean score of noise at each level. Measured, it holds for shared noise and stripes too."""
    means = []
    for level, (frame, estimate) in enumerate(_pyramid(y1, f)):
        score = _score(frame, estimate, curve)
        mean = score.mean()
        for _ in range(3):  # without the events themselves
            mean = torch.minimum(score, 9 * mean).mean()
        # No less than white noise has, as a dark or flat field would suggest.
        means.append(mean.clamp(min=9 / 64 / 4**level))
    return torch.stack(means)


def _score(frame: Tensor, estimate: Tensor, curve: Tensor) -> Tensor:
    """A squared difference over the variance, which a part of the way up suits few photons too."""
    difference = blur(frame - estimate)
    return difference.square() / variance_at(blur(estimate) + difference / 3, curve).clamp(
        min=_LEAST
    )


def _pyramid(y1: Tensor, f: Tensor) -> list[tuple[Tensor, Tensor]]:
    pairs = [(y1, f)]
    while len(pairs) < LEVELS:
        frame, estimate = (functional.avg_pool2d(each, 2) for each in pairs[-1])
        pairs.append((frame, estimate))
    return pairs
