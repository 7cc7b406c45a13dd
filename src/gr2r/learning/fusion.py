"""The first part of the network: a weighted mean of a plane and its pyramid."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.conditions import Conditions
from gr2r.learning.filters import blur, doubled, halved, softened
from gr2r.learning.stage import Stage
from gr2r.preparation.neighbourhood import PLANES

_DIFFERENT = 30.0  # variances: a neighbour that differs by more is no view of the same thing
LARGEST_FEATURE = 12  # so that the brightest bead is still like something that was learnt


class Fusion(nn.Module):
    """Chooses the weight of every mean in the pyramid, for each 2×2 pixels.

    It has weights for a full pyramid, and uses those of the `positions` that a tile holds.
    """

    def __init__(self, widths: tuple[int, ...]) -> None:
        super().__init__()
        width = widths[0]
        self.differences = nn.Conv2d(PLANES, width, 2, 2)
        self.counts = nn.Conv2d(PLANES, width, 1)
        self.scene = nn.Conv2d(4, width, 1)
        self.stage = Stage(width, width)
        self.logits = nn.Conv2d(width, PLANES, 1)
        self.outcome = nn.Conv2d(2, width, 2, 2)
        self.coarse = nn.ModuleList(nn.Conv2d(PLANES, each, 3) for each in widths[1:])

    def forward(
        self, means: Tensor, counts: Tensor, told: Conditions, positions: Tensor
    ) -> tuple[Tensor, Tensor, list[Tensor]]:
        """Return the mean, its variance over one plane's, and features for each level."""
        measured, pooled = (counts[:, :1] > 0).float(), halved(counts)
        prior = _alike(means, measured, told) / (1 + pooled / 8)
        first = _weighted(means, doubled(prior).mul_(counts))[0]
        level = blur(binned := halved(first))
        sigma = (told.variance(torch.maximum(level, binned)) + told.slope.square() / 16).sqrt()
        gain = 0.5 / (sigma * pooled.clamp(min=0.5) ** 0.75)
        differences = (means - first).mul_(counts).mul_(doubled(gain)).clamp_(-8, 8)
        scene = (
            softened(2 * (binned - level) / sigma),
            softened(4 * (level - blur(level, 2)) / sigma),
            (told.slope / sigma).clamp(-3, 3),
            (told.axial - told.correlation).expand_as(level),
        )
        seen = [(prior * pooled).sqrt() / 2, *scene]
        x = self._features(differences, torch.cat(seen, 1), positions)
        coarse = self._coarse_features(differences, positions)
        del differences  # on a large tile, arrays of this size are most of the memory
        assert self.logits.bias is not None
        logits = functional.conv2d(x, self.logits.weight[positions], self.logits.bias[positions])
        each = doubled(prior * (6 * torch.tanh(logits.float().contiguous() / 3)).exp())
        fused, total = _weighted(means, weights := counts * each)
        variance = (weights * each).sum(1, keepdim=True) / total.square()
        moves = torch.cat([measured * (means[:, :1] - fused) / 2, 2 * (first - fused)], 1)
        x = x + self.outcome(fastest_layout((moves / doubled(sigma)).clamp(-8, 8)))
        # Without neighbours, the network is exactly that of single planes.
        present = pooled[:, 1:].sum(1, keepdim=True).clamp(max=1)
        features = [x * present, *(each * (present := halved(present)) for each in coarse)]
        return fused, variance, features

    def _coarse_features(self, differences: Tensor, positions: Tensor) -> list[Tensor]:
        """Bin before any nonlinearity, or an event that is faint in each pixel would be lost."""
        x, features = halved(differences), []
        for layer in self.coarse:
            x, weights = 2.5 * halved(x), layer.get_parameter("weight")[:, positions]
            seen = fastest_layout(softened(x).clamp(-LARGEST_FEATURE, LARGEST_FEATURE))
            features.append(
                functional.conv2d(seen, weights, layer.get_parameter("bias"), padding=1)
            )
        return features

    def _features(self, differences: Tensor, binned: Tensor, positions: Tensor) -> Tensor:
        binned = fastest_layout(binned.clamp(-LARGEST_FEATURE, LARGEST_FEATURE))
        fine = self.differences.weight[:, positions]
        coarse = torch.cat([self.counts.weight[:, positions], self.scene.weight], 1)
        x = functional.conv2d(fastest_layout(differences), fine, self.differences.bias, 2)
        assert self.counts.bias is not None
        assert self.scene.bias is not None
        x = x.add_(functional.conv2d(binned, coarse, self.counts.bias + self.scene.bias))
        features: Tensor = self.stage(functional.silu(x))
        return features


def fastest_layout(x: Tensor) -> Tensor:
    """Lay the channels last in memory, except on Apple's GPU, where that has given wrong values."""
    return x if x.is_mps else x.contiguous(memory_format=torch.channels_last)


def _alike(means: Tensor, measured: Tensor, told: Conditions) -> Tensor:
    """Return 1 where a mean could show what the plane shows, and 0 where it plainly does not."""
    power, level = halved((means - means[:, :1]).mul_(measured).square_()), halved(means)
    variance = told.variance(torch.maximum(level, level[:, :1])) + told.slope.square()
    return 1 / (1 + (power / (_DIFFERENT * variance)).clamp(max=1e3).square())


def _weighted(means: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    total = weights.sum(1, keepdim=True).clamp(min=1e-9)
    return (weights * means).sum(1, keepdim=True) / total, total
