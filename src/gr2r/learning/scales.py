"""An image's detail, scale by scale."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional


def blur(image: Tensor, gap: int = 1) -> Tensor:
    """The 3×3 binomial blur of pixels a `gap` apart, as sums, which autocast leaves in float32."""
    x = functional.pad(image, (gap,) * 4, "replicate")
    x = (x[..., : -2 * gap, :] + x[..., 2 * gap :, :]).add_(x[..., gap:-gap, :], alpha=2)
    return (x[..., : -2 * gap] + x[..., 2 * gap :]).add_(x[..., gap:-gap], alpha=2) / 16


def gaussian(image: Tensor, width: float) -> Tensor:
    reach = round(3 * width)
    taps = (-(torch.arange(-reach, reach + 1).to(image) / width).square() / 2).softmax(0)
    x = functional.pad(image, (reach,) * 4, "replicate")
    return functional.conv2d(functional.conv2d(x, taps.view(1, 1, -1, 1)), taps.view(1, 1, 1, -1))


def details(image: Tensor) -> Iterator[Tensor]:
    """What the blur takes out, at full size and after each 2×2 binning."""
    while min(image.shape[-2:]) >= 8:
        yield image - blur(image)
        image = functional.avg_pool2d(image, 2)


def powers(first: Tensor, second: Tensor) -> tuple[float, float]:
    """Those of the specimen and of the image's noise, from the halves of an even split."""
    return float((first * second).mean()), float((first - second).square().mean()) / 4
