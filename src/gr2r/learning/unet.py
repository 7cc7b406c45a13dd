"""The U-Net."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
import torch
from pydantic import Field, validate_call
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.fusion import REACH, Fusion
from gr2r.learning.network import Network
from gr2r.learning.pedestal import levelled, pedestal_of
from gr2r.learning.scales import blur
from gr2r.learning.training_set import TrainingSet
from gr2r.settings import MOST_CONTEXT

# The share of white noise's variance that the blur takes out as detail.
_DETAIL_NOISE = 41 / 64
Widths = Annotated[list[Annotated[int, Field(gt=0, le=1024)]], Field(min_length=1, max_length=6)]
ContextPlanes = Annotated[int, Field(ge=0, le=MOST_CONTEXT)]


class UNet(Network):
    """A small U-Net behind a 2× pixel-unshuffle, which corrects a 3×3 blur.

    Values are in units of the noise's standard deviation. The blur stays in float32 and the U-Net
    gives only the correction, so bfloat16 never has to hold a bright pixel to within its noise.
    """

    architecture = "unet"
    kept: Tensor
    """The share of the detail lost in the blur that goes straight to the output."""
    pedestal: Tensor
    """Its level and a photon's height, or zeros."""

    @validate_call
    def __init__(self, widths: Widths, context: ContextPlanes = 0) -> None:
        super().__init__()
        self.options, self.context = {"widths": widths, "context": context}, context
        self.stride = stride = max(int(2 ** len(widths)), 4 if context else 2)
        self.reach = 1 + 2 + 2 + 3 * stride + 4 * (stride - 2) + (REACH if context else 0)
        self.fusion = Fusion(context) if context else None
        inputs = 8 + (self.fusion.features if self.fusion else 0)
        self.register_buffer("contrast", torch.ones(()))
        self.register_buffer("kept", torch.zeros(()))
        self.register_buffer("pedestal", torch.zeros(2))
        self.encoders = nn.ModuleList(_Stage(a, b) for a, b in pairwise((inputs, *widths)))
        self.lifts = nn.ModuleList(nn.Conv2d(b, 4 * a, 1) for a, b in pairwise(widths))
        self.decoders = nn.ModuleList(_Stage(a, a) for a in widths[:-1])
        self.head = nn.Conv2d(widths[0], 4, 3, padding=1)

    @classmethod
    def untrained(cls, examples: TrainingSet) -> Self:
        recipe, noise, scaling = examples.recipe, examples.noise, examples.scaling
        network = cls([*recipe.widths], len(recipe.context.weights)).initialise(recipe.seed)
        if pedestal := pedestal_of(examples.values, noise):
            scaled = np.subtract(pedestal, (scaling.centre, 0)) / scaling.unit
            network.pedestal.copy_(torch.from_numpy(scaled))
        if network.fusion:
            network.fusion.adapt(recipe.context, noise, scaling, recipe.alpha)
        y1, y2 = examples.validation.y1, examples.validation.y2
        bulk = blur(y1[:, :1]) < (examples.limit - scaling.centre) / scaling.unit
        # y1 − y2 is noise alone, with variance V/(α(1−α)); that of y1 is α times this.
        variance = float((y1[:, :1] - y2)[bulk].square().mean()) * recipe.alpha
        fixed = float(noise.pattern_variance(scaling.centre)) / scaling.unit**2 / (1 - recipe.alpha)
        return network._adapt(y1, variance, fixed, bulk)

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

    @torch.no_grad()
    def _adapt(self, y1: Tensor, variance: float, fixed: float, bulk: Tensor) -> Self:
        """Suit the fixed parts to the `bulk` of these patches, whose noise has `variance`.

        Where detail stands well above the noise it is kept from the start, as by a Wiener filter.
        No other plane lessens the part of the variance that is `fixed`.
        """
        y1, changes = self._fused(y1)
        if changes is not None:
            variance = fixed + max(variance - fixed, 0) * float(changes[:, 0].mean())
        y1 = y1[..., : bulk.shape[-2], : bulk.shape[-1]]
        # The edge of a bead is no part of the bulk either.
        bulk = bulk if (inner := blur(blur(bulk.float())) == 1).sum() < bulk.sum() / 2 else inner
        blurred, detail = blur(y1)[bulk], (y1 - blur(y1))[bulk]
        # A hot pixel should not set a scale.
        blurred, detail = (
            x.clamp(*x.flatten()[: 2**22].quantile(torch.tensor([2e-4, 1 - 2e-4])))
            for x in (blurred, detail)
        )
        self.contrast.fill_(max(float(blurred.std()), 1.0))
        noise = _DETAIL_NOISE * variance
        self.kept.fill_(1 - noise / max(float(detail.square().mean()), noise, 1e-12))
        return self

    def forward(self, y1: Tensor) -> Tensor:
        """Denoise patches × 1 × rows × columns; with context, their rings follow on axis 1."""
        rows, columns = y1.shape[-2:]
        y1, changes = self._fused(y1)
        blurred = blur(y1)
        detail = y1 - blurred
        correction = self._correction(blurred / self.contrast, detail, changes)
        f: Tensor = blurred + self.kept * detail + correction
        return f[..., :rows, :columns]

    def _correction(self, level: Tensor, detail: Tensor, changes: Tensor | None) -> Tensor:
        x = functional.pixel_unshuffle(torch.cat([level, 0.2 * detail], 1), 2)
        x = x if changes is None else torch.cat([x, changes], 1)
        skips = []
        for depth, encoder in enumerate(self.encoders):
            x = encoder(functional.avg_pool2d(x, 2) if depth else x)
            skips.append(x)
        for depth in reversed(range(len(self.decoders))):
            x = self.decoders[depth](
                functional.pixel_shuffle(self.lifts[depth](x), 2) + skips[depth]
            )
        return functional.pixel_shuffle(self.head(x), 2).float()

    def _fused(self, y1: Tensor) -> tuple[Tensor, Tensor | None]:
        """One plane, padded to the stride, and how its neighbours differ from it."""
        rows, columns = (-length % self.stride for length in y1.shape[-2:])
        if rows or columns:
            y1 = functional.pad(y1, (0, columns, 0, rows), "replicate")
        plane = levelled(y1[:, :1], self.pedestal[0], self.pedestal[1])
        return self.fusion(torch.cat([plane, y1[:, 1:]], 1)) if self.fusion else (plane, None)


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
