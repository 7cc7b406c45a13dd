"""The fixed rules by which the released U-Nets average a plane with its neighbours."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from gr2r.denoiser.released.backbone import variance_at, widened
from gr2r.learning.filters import blur, halved

# In standard deviations of a mean's difference from the plane. Beyond the first it is left out,
# and beyond the second it is hidden from the network too.
_DIFFERENT, _HIDDEN = 4.8, 9.5
# Beyond this, a difference in brightness over a square of several 4×4 cells is the plane's own.
_FLICKER, _CELLS = 2.5, 7
_LOG_RATE = 20
_SHARP = 2  # means that the network sees pixel by pixel; the others it sees at half size
FUSION_RADIUS = 8 + 4 * (_CELLS // 2) + 4


class GatedFusion(nn.Module):
    """Averages a plane with its neighbours, except where they differ from it."""

    curve: Tensor
    gains: Tensor
    """The share of the variance that each smoothing leaves."""

    def __init__(self, means: int) -> None:
        super().__init__()
        self.features = 1 + means + 4 * min(means, _SHARP)
        self.logs = nn.Parameter(torch.zeros(means, 1, 1))
        self.register_buffer("curve", torch.tensor([1.0, 0.0, 0.0]))
        self.register_buffer("gains", torch.ones(3))

    def forward(self, plane: Tensor, mean: Tensor, count: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mean; and at half size, the plane's share of it and how the others differ."""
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
    half = halved(image)
    return [half, blur(half), blur(halved(half))]


def _around(image: Tensor) -> Tensor:
    return functional.avg_pool2d(halved(halved(image)), _CELLS, 1, _CELLS // 2)


def _enlarged(image: Tensor, times: int) -> Tensor:
    larger: Tensor = functional.interpolate(image, scale_factor=times)
    return larger
