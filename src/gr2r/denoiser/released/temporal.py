"""The released network for films."""

import torch
from pydantic import validate_call
from torch import Tensor, nn
from torch.nn import functional

from gr2r.denoiser.released.backbone import (
    CERTAIN,
    LEVEL_KNEE,
    SCALED_FROM,
    Backbone,
    Widths,
    variance_at,
)
from gr2r.denoiser.released.lost_signal import LEVELS, LOST_RADIUS, lost_signal
from gr2r.denoiser.released.neighbourhood import DyadicNeighbourhood
from gr2r.learning.filters import below, blur, softened
from gr2r.learning.fusion import fastest_layout
from gr2r.learning.unet import ContextPlanes

_SHARP = 4  # means that it sees pixel by pixel; the others it sees at half size
_KNEE, _LOG_RATE, _TERMS = 8.0, 20, 6


class TemporalUNet(Backbone):
    """Starts from a weighted mean of the frame and its neighbours, and sees how each differs."""

    architecture = "temporal-unet"
    detail: Tensor
    """The power of the specimen's finest detail, over the noise's."""
    alertness: Tensor
    """The gain of its smoothed inputs."""
    scatter: Tensor
    """Of the residual at each scale; see `lost_signal`."""

    @validate_call
    def __init__(
        self, widths: Widths, context: ContextPlanes, depth: bool = False, checked: bool = False
    ) -> None:
        super().__init__()
        self.neighbourhood = DyadicNeighbourhood(context, True, depth)
        self.options = {"widths": widths, "context": context, "depth": depth, "checked": checked}
        self._build(widths, widths[0], _TERMS)
        means = len(self.neighbourhood)
        self._sharp, self.checked = min(means, _SHARP), checked
        self.mixer = nn.Conv2d(4 * (2 + self._sharp) + 3 + 2 * (1 + means), widths[0], 1)
        self.mismatch = nn.Parameter(torch.zeros(means, 1, 1))
        self.register_buffer("curve", torch.tensor([1.0, 0.0, 0.0]))
        self.register_buffer("detail", torch.zeros(()))
        self.register_buffer("alertness", torch.ones(()))
        self.register_buffer("scatter", torch.ones(LEVELS))
        self.stride = max(self.stride, 2 ** (LEVELS - 1) * checked)
        self.receptive_radius += 8 + LOST_RADIUS * checked

    def _denoised(self, plane: Tensor, means: Tensor, counts: Tensor) -> Tensor:
        plane = self._levelled(plane)
        weights = counts / (counts * (_LOG_RATE * self.mismatch).exp() + 1)
        total, weight = (weights * means).sum(1, keepdim=True), weights.sum(1, keepdim=True)
        mean, own = (plane + total) / (1 + weight), 1 / (1 + weight.detach())
        blurred = blur(mean)
        detail, change = mean - blurred, plane - mean
        texture = blurred - blur(blurred, 2)
        with torch.no_grad():
            variance = variance_at(torch.maximum(blurred, blur(plane)), self.curve)
            scale = (variance / SCALED_FROM).clamp(min=1).sqrt()
            left = own * scale.square()
            certain = 1 - below(blur(detail.square()) / left, CERTAIN)
            kept = torch.maximum(self.detail / (self.detail + left), certain)
            level = LEVEL_KNEE * torch.asinh(
                (mean - (1 - kept) * detail) / (LEVEL_KNEE * self.contrast)
            )
            changes = (means - mean).mul_(counts.clamp(max=64).sqrt_().sqrt_()).div_(scale)
            sharp = [
                0.3 * detail / left.sqrt(),
                0.5 * change / scale,
                0.5 * changes[:, : self._sharp],
            ]
            half = [level, own.sqrt(), texture / left.sqrt(), change / scale, changes]
            half = [functional.avg_pool2d(each, 2) for each in half]
            del changes  # on a large tile, these are most of the memory
            seen = self._seen(sharp, half)
            del sharp, half
            seen = softened(fastest_layout(seen), _KNEE)
        seen = self.mixer(seen)
        added, brighter, sharper, rougher, coarse, fine = self._head(seen).split(1, 1)
        amplitude = self.contrast.clamp(max=1.5)
        f: Tensor = (
            blurred
            + (kept + sharper) * detail
            + rougher * texture
            + coarse * blur(change)
            + 0.3 * fine * change
        )
        f = f + scale * (0.3 * added + amplitude * (1.5 + level) * brighter)
        if self.checked:
            near = min(2 * self.context, 4)
            total = (means[:, :near] * counts[:, :near]).unflatten(1, (-1, 2)).sum(1)
            # A side with no frames stands back, and with neither there is no flash.
            count = counts[:, :near].unflatten(1, (-1, 2)).sum(1)
            around = (total + 1e-3 * mean) / (count + 1e-3)
            f = f + lost_signal(plane, f, around, self.curve, self.scatter)
        return f

    def _seen(self, sharp: list[Tensor], half: list[Tensor]) -> Tensor:
        """Return the features, at the size of `half`, whose last two are changes."""
        # Smoothed to the size of a spot and of a cell, an event stands out before any learning.
        spots = blur(torch.cat(half[3:], 1))
        smooth = (1 + self.alertness) / 2 * spots, 1.5 * self.alertness * blur(spots, 2)
        pixels = [functional.pixel_unshuffle(each, 2) for each in sharp]
        return torch.cat([*pixels, *half[:3], *smooth], 1)
