"""What the released networks have in common."""

from abc import abstractmethod
from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.conditions import Conditions
from gr2r.learning.network import Network
from gr2r.learning.stage import Stage

Widths = Annotated[list[Annotated[int, Field(gt=0, le=1024)]], Field(min_length=1, max_length=6)]
SCALED_FROM = 3  # times the variance at the mean, beyond which they see in local units
LEVEL_KNEE = 6.0  # in contrasts: where the level that they see turns logarithmic
CERTAIN = 25  # variances: detail that is not blurred


class Backbone(Network):
    """A small U-Net from features at half size to outputs at full size.

    Parts keep their order, as a partial output knows its model by the weights in order.
    """

    pedestal: Tensor
    """Zeros, or a level and a photon's height; see `_levelled`."""
    curve: Tensor
    """The terms of the variance, in all but the first network."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("contrast", torch.ones(()))

    def adapt(self, conditions: Conditions) -> None:
        if hasattr(self, "curve"):
            self.curve.copy_(torch.stack(conditions[:3]))

    def forward(self, tile: Tensor) -> Tensor:
        means, counts = self.padded(tile).chunk(2, 1)
        f = self._denoised(means[:, :1], means[:, 1:], counts[:, 1:])
        return f[..., : tile.shape[-2], : tile.shape[-1]]

    @abstractmethod
    def _denoised(self, plane: Tensor, means: Tensor, counts: Tensor) -> Tensor: ...

    def _extended(self, tile: Tensor, widths: tuple[int, ...]) -> Tensor:
        return functional.pad(tile, widths, "replicate")

    def _build(self, widths: list[int], inputs: int, outputs: int, stride: int = 2) -> None:
        self.stride = stride = max(int(2 ** len(widths)), stride)
        self.receptive_radius = 1 + 2 + 2 + 3 * stride + 4 * (stride - 2)
        self.register_buffer("pedestal", torch.zeros(2))
        self.encoders = nn.ModuleList(Stage(a, b) for a, b in pairwise((inputs, *widths)))
        self.lifts = nn.ModuleList(nn.Conv2d(b, 4 * a, 1) for a, b in pairwise(widths))
        self.decoders = nn.ModuleList(Stage(a, a) for a in widths[:-1])
        self.head = nn.Conv2d(widths[0], 4 * outputs, 3, padding=1)

    def _levelled(self, y1: Tensor) -> Tensor:
        """Flatten the first quarter of a photon, for stored weights that were trained on that."""
        level, photon = self.pedestal[0], self.pedestal[1]
        ramp = level + (2 * (y1 - level) - photon / 2).clamp(min=0)
        return torch.where((y1 < level + photon / 2) & (photon > 0), ramp, y1)

    def _head(self, x: Tensor) -> Tensor:
        skips = []
        for depth, encoder in enumerate(self.encoders):
            x = encoder(functional.avg_pool2d(x, 2) if depth else x)
            skips.append(x)
        for depth in reversed(range(len(self.decoders))):
            x = self.decoders[depth](
                functional.pixel_shuffle(self.lifts[depth](x), 2) + skips[depth]
            )
        return functional.pixel_shuffle(self.head(x), 2).float()


def variance_at(x: Tensor, terms: Tensor) -> Tensor:
    return terms[0] + x * (terms[1] + x * terms[2])


def widened(image: Tensor) -> Tensor:
    """Return the highest of each 3×3 square."""
    x = functional.pad(image, (1, 1, 1, 1))
    x = torch.maximum(torch.maximum(x[..., :-2, :], x[..., 2:, :]), x[..., 1:-1, :])
    return torch.maximum(torch.maximum(x[..., :-2], x[..., 2:]), x[..., 1:-1])
