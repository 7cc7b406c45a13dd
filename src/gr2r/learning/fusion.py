"""Averaging a plane with its neighbours in T or Z, except where they differ from it."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.context import Context
from gr2r.learning.losses import Scaling, variance_at, variance_terms
from gr2r.learning.scales import blur, widened
from gr2r.noise import NoiseModel
from gr2r.stacks.rings import Neighbourhood

# In standard deviations of a ring's difference from the plane. Beyond the first it is left out of
# the mean, and beyond the second it is hidden from the network too.
_DIFFERENT, _HIDDEN = 4.8, 9.5
# Beyond this, a difference in brightness over a square of several 4×4 cells is the plane's own.
_FLICKER, _CELLS = 2.5, 7
# Optics spread every object along Z, so there the limits can be this many times wider.
_IN_DEPTH = 3
# The weights have far to go, so their logarithms learn this many times as fast.
_LOG_RATE = 20
# Rings that the network sees pixel by pixel; the others it sees at half size.
_SHARP = 2
REACH = 8 + 4 * (_CELLS // 2) + 4


class Fusion(nn.Module):
    """What differs is not learnt, so an event too rare to learn from stays in its own plane.

    A ring holds planes from before and after, so steady motion cancels in it.
    """

    curve: Tensor
    """The variance of y1 at a mean x, as the coefficients of 1, x and x²; in Z, widened."""
    gains: Tensor
    """The share of the variance that each smoothing leaves."""

    def __init__(self, context: int) -> None:
        super().__init__()
        self._rings = Neighbourhood(context).rings
        self.features = 1 + len(self._rings) + 4 * len(self._rings[:_SHARP])
        self.logs = nn.Parameter(torch.zeros(len(self._rings), 1, 1))
        self.register_buffer("curve", torch.tensor([1.0, 0.0, 0.0]))
        self.register_buffer("gains", torch.ones(3))

    @torch.no_grad()
    def adapt(self, context: Context, noise: NoiseModel, scaling: Scaling, alpha: float) -> None:
        """The context's weights are a first guess."""
        for log, ring in zip(self.logs, self._rings, strict=True):
            log.fill_(
                float(np.log(np.mean([context.weights[abs(at) - 1] for at, _ in ring]))) / _LOG_RATE
            )
        curve = np.array(variance_terms(noise, scaling))
        self.curve.copy_(
            torch.from_numpy(curve / (1 - alpha) * (_IN_DEPTH**2 if context.axis == "Z" else 1))
        )
        rng = np.random.default_rng(0)
        drawn = noise.sensor.spread(rng.standard_normal((1, 1, 384, 384)), (0, 0))
        drawn += noise.sensor.stripes(drawn.shape, (0, 0), rng) / scaling.unit
        self.gains.copy_(torch.stack([each.var() for each in _smoothed(torch.from_numpy(drawn))]))

    def forward(self, y1: Tensor) -> tuple[Tensor, Tensor]:
        """The mean; and at half size, the plane's share of it and how the rings differ."""
        plane, mean, count = y1.split([1, len(self._rings), len(self._rings)], 1)
        there = count.clamp(max=1)
        change = (mean - plane) * there
        variance = variance_at(plane + change, self.curve) / count.clamp(min=1)
        variance = variance_at(plane, self.curve) + variance
        changes, variances = _smoothed(change), _smoothed(variance)
        fine, middle, coarse = (
            signal.square() / (gain * noise.clamp(min=0.02))
            for signal, noise, gain in zip(changes, variances, self.gains, strict=True)
        )
        score = widened(torch.maximum(torch.maximum(fine, middle), _enlarged(coarse, 2)))
        agrees, shown = (_enlarged(_below(score, at), 2) * there for at in (_DIFFERENT, _HIDDEN))

        area = _around(agrees) + 1e-3
        step = _around(agrees * change) / area
        scatter = self.gains[2] * (8 / 3 / _CELLS) ** 2 * _around(agrees * variance) / area**2
        flicker = step * (1 - _below(step.square() / scatter.clamp(min=1e-9), _FLICKER))
        change = change - _enlarged(flicker, 4)

        weights = agrees * count * (_LOG_RATE * self.logs).exp()
        own = 1 / (1 + weights.sum(1, keepdim=True))
        seen = 0.3 * shown * change
        features = (
            functional.avg_pool2d(torch.cat([own.detach(), seen], 1), 2),
            functional.pixel_unshuffle(0.5 * seen[:, :_SHARP], 2),
        )
        return plane + own * (weights * change).sum(1, keepdim=True), torch.cat(features, 1)


def _below(score: Tensor, deviations: float) -> Tensor:
    """Falls smoothly from 1 to 0 as a squared z-score passes `deviations`."""
    return 1 / (1 + (score / deviations**2).clamp(max=1e4).square().square())


def _smoothed(image: Tensor) -> list[Tensor]:
    """Over about 4, 30 and 110 pixels: the first two at half size, the last at a quarter."""
    half = _halved(image)
    return [half, blur(half), blur(_halved(half))]


def _halved(image: Tensor) -> Tensor:
    x = image[..., ::2, :] + image[..., 1::2, :]
    return (x[..., ::2] + x[..., 1::2]) / 4


def _around(image: Tensor) -> Tensor:
    return functional.avg_pool2d(_halved(_halved(image)), _CELLS, 1, _CELLS // 2)


def _enlarged(image: Tensor, times: int) -> Tensor:
    larger: Tensor = functional.interpolate(image, scale_factor=times)
    return larger
