"""The convolutions that every network of ours is built on."""

from itertools import pairwise
from typing import Annotated, Self

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.network import Network
from gr2r.settings import MOST_CONTEXT

Widths = Annotated[list[Annotated[int, Field(gt=0, le=1024)]], Field(min_length=1, max_length=6)]
ContextPlanes = Annotated[int, Field(ge=0, le=MOST_CONTEXT)]


class Backbone(Network):
    """A small U-Net, from `inputs` planes at half size to `outputs` at full size."""

    pedestal: Tensor
    """Zeros, unless a version 2 model file gives a level and a photon's height; see `_levelled`."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("contrast", torch.ones(()))

    def _build(self, widths: list[int], inputs: int, outputs: int, stride: int = 2) -> None:
        """After a network's own parts: a partial output knows its model by the weights in order."""
        self.stride = stride = max(int(2 ** len(widths)), stride)
        self.reach = 1 + 2 + 2 + 3 * stride + 4 * (stride - 2)
        self.register_buffer("pedestal", torch.zeros(2))
        self.encoders = nn.ModuleList(_Stage(a, b) for a, b in pairwise((inputs, *widths)))
        self.lifts = nn.ModuleList(nn.Conv2d(b, 4 * a, 1) for a, b in pairwise(widths))
        self.decoders = nn.ModuleList(_Stage(a, a) for a in widths[:-1])
        self.head = nn.Conv2d(widths[0], 4 * outputs, 3, padding=1)

    def inner_kernels(self) -> list[nn.Parameter]:
        """The weights of every convolution but the last."""
        return [
            each for each in self.parameters() if each.ndim == 4 and each is not self.head.weight
        ]

    def initialise(self, seed: int) -> Self:
        """Start as the plain blur, so that even step 0 is of some use."""
        generator = torch.Generator().manual_seed(seed)
        with torch.no_grad():
            for layer in self.modules():
                if isinstance(layer, nn.Conv2d) and layer.bias is not None:
                    bound = (3 / layer.weight[0].numel()) ** 0.5
                    layer.weight.uniform_(-bound, bound, generator=generator)
                    layer.bias.zero_()
            self.head.weight.zero_()
        return self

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


class _Stage(nn.Module):
    """Features that gate themselves: the shortest way to a filter that adapts to the image."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(inputs, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        x = self.first(x)
        gate: Tensor = self.second(functional.silu(x)).sigmoid_()
        # In place where no gradient needs it: fresh memory costs a tile more than the arithmetic.
        return (gate * x if gate.requires_grad else gate.mul_(x)).mul_(2)
