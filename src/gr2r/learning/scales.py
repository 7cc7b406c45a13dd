"""An image's detail, scale by scale."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional

DETAIL_NOISE = 41 / 64  # the share of white noise's variance that `blur` takes out


def blur(image: Tensor, gap: int = 1) -> Tensor:
    """The 3×3 binomial blur of pixels a `gap` apart, as sums, which autocast leaves in float32."""
    x = functional.pad(image, (gap,) * 4, "replicate")
    x = (x[..., : -2 * gap, :] + x[..., 2 * gap :, :]).add_(x[..., gap:-gap, :], alpha=2)
    return (x[..., : -2 * gap] + x[..., 2 * gap :]).add_(x[..., gap:-gap], alpha=2) / 16


def gaussian(image: Tensor, width: float, edges: str = "replicate") -> Tensor:
    reach = round(3 * width)
    # An export records the device of `to` and of every new tensor. `type_as` alone follows a move.
    taps = (-(torch.arange(-reach, reach + 1).type_as(image) / width).square() / 2).softmax(0)
    x = functional.pad(image, (reach,) * 4, edges)
    return functional.conv2d(functional.conv2d(x, taps.view(1, 1, -1, 1)), taps.view(1, 1, 1, -1))


def ring_sums(means: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Return the weighted sum of the rings, and its weight.

    A pixel that no plane measured takes its neighbours' sums, or it alone would stay noisy.
    """
    total, weight = (weights * means).sum(1, keepdim=True), weights.sum(1, keepdim=True)
    return torch.where(weight > 0, total, blur(total)), torch.where(
        weight > 0, weight, blur(weight)
    )


def widened(image: Tensor) -> Tensor:
    """The highest of each 3×3 square. torch's pooling takes several times as long."""
    x = functional.pad(image, (1, 1, 1, 1))
    x = torch.maximum(torch.maximum(x[..., :-2, :], x[..., 2:, :]), x[..., 1:-1, :])
    return torch.maximum(torch.maximum(x[..., :-2], x[..., 2:]), x[..., 1:-1])


def below(power: Tensor, limit: Tensor | float) -> Tensor:
    """Falls smoothly from 1 to 0 as `power` passes `limit`."""
    return 1 / (1 + (power / limit).clamp(max=1e6).square())


def softened(x: Tensor, knee: float) -> Tensor:
    """Beyond the `knee` it grows as a square root. It passes no gradient."""
    return torch.addcmul(x.new_ones(()).type_as(x), x, x, value=knee**-2).rsqrt_().sqrt_().mul_(x)


def details(image: Tensor) -> Iterator[Tensor]:
    """What the blur takes out, at full size and after each 2×2 binning."""
    while min(image.shape[-2:]) >= 8:
        yield image - blur(image)
        image = functional.avg_pool2d(image, 2)


def powers(first: Tensor, second: Tensor) -> tuple[float, float]:
    """Those of the specimen and of the image's noise, from the halves of an even split."""
    return float((first * second).mean()), float((first - second).square().mean()) / 4
