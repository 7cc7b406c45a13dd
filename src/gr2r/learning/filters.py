"""Blurs, binning and other fixed operations on batches of planes."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional


def blur(image: Tensor, gap: int = 1, edges: str = "replicate") -> Tensor:
    """Apply the 3×3 binomial blur to pixels a `gap` apart, as sums, which autocast leaves alone."""
    x = functional.pad(image, (gap,) * 4, edges)
    x = (x[..., : -2 * gap, :] + x[..., 2 * gap :, :]).add_(x[..., gap:-gap, :], alpha=2)
    return (x[..., : -2 * gap] + x[..., 2 * gap :]).add_(x[..., gap:-gap], alpha=2) / 16


def scale_space(image: Tensor, known: Tensor) -> list[Tensor]:
    """Return the image and four ever wider blurs of its `known` pixels, with the gaps filled."""
    sums = [torch.cat([image * known, known], 1)]
    for gap in (1, 2, 4, 8):
        sums.append(blur(sums[-1], gap, "constant"))
    levels = [sums[-1][:, :1] / sums[-1][:, 1:].clamp(min=1e-6)]
    for each in sums[-2::-1]:
        total, weight = each[:, :1], each[:, 1:]
        levels.insert(0, torch.where(weight > 0, total / weight.clamp(min=1e-6), levels[0]))
    return levels


def halved(image: Tensor) -> Tensor:
    """Bin 2×2. torch's pooling takes several times as long."""
    x = image[..., ::2, :] + image[..., 1::2, :]
    return (x[..., ::2] + x[..., 1::2]) / 4


def doubled(image: Tensor) -> Tensor:
    """Repeat each pixel 2×2."""
    larger: Tensor = functional.interpolate(image, scale_factor=2)
    return larger


def below(power: Tensor, limit: Tensor | float) -> Tensor:
    """Fall smoothly from 1 to 0 as `power` passes `limit`."""
    return 1 / (1 + (power / limit).clamp(max=1e6).square())


def softened(x: Tensor, knee: float = 3.0) -> Tensor:
    """Compress `x`, so that it grows as a square root beyond the `knee`."""
    return x * (1 + x.square() / knee**2).rsqrt().sqrt()


def details(image: Tensor) -> Iterator[Tensor]:
    """Yield what the blur takes out, at full size and after each 2×2 binning."""
    while min(image.shape[-2:]) >= 8:
        yield image - blur(image)
        image = functional.avg_pool2d(image, 2)
