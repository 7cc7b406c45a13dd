"""The U-Net."""

from typing import Self

import torch
from pydantic import validate_call
from torch import Tensor
from torch.nn import functional

from gr2r.learning.backbone import Backbone, ContextPlanes, Widths
from gr2r.learning.fusion import REACH, Fusion
from gr2r.learning.scales import DETAIL_NOISE, blur
from gr2r.learning.training_set import TrainingSet


class UNet(Backbone):
    """A small U-Net behind a 2× pixel-unshuffle, which corrects a 3×3 blur.

    Values are in units of the noise's standard deviation. The blur stays in float32 and the U-Net
    gives only the correction, so bfloat16 never has to hold a bright pixel to within its noise.
    """

    architecture = "unet"
    kept: Tensor
    """The share of the detail lost in the blur that goes straight to the output."""

    @validate_call
    def __init__(self, widths: Widths, context: ContextPlanes = 0) -> None:
        super().__init__()
        self.options, self.context = {"widths": widths, "context": context}, context
        self.fusion = fusion = Fusion(context) if context else None
        self.register_buffer("kept", torch.zeros(()))
        self._build(widths, 8 + (fusion.features if fusion else 0), 1, 4 if context else 2)
        self.reach += REACH if context else 0

    @classmethod
    def untrained(cls, examples: TrainingSet) -> Self:
        recipe, noise, scaling = examples.recipe, examples.noise, examples.scaling
        network = cls([*recipe.widths], len(recipe.context.weights)).initialise(recipe.seed)
        if network.fusion:
            network.fusion.adapt(recipe.context, noise, scaling, recipe.alpha)
        y1, y2 = examples.validation.y1, examples.validation.y2
        bulk = blur(y1[:, :1]) < (examples.limit - scaling.centre) / scaling.unit
        # y1 − y2 is noise alone, with variance V/(α(1−α)); that of y1 is α times this.
        variance = float((y1[:, :1] - y2)[bulk].square().mean()) * recipe.alpha
        fixed = float(noise.pattern_variance(scaling.centre)) / scaling.unit**2 / (1 - recipe.alpha)
        return network._adapt(y1, variance, fixed, bulk)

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
        noise = DETAIL_NOISE * variance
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
        return self._head(x if changes is None else torch.cat([x, changes], 1))

    def _fused(self, y1: Tensor) -> tuple[Tensor, Tensor | None]:
        """One plane, padded to the stride, and how its neighbours differ from it."""
        y1 = self.padded(y1)
        plane = self._levelled(y1[:, :1])
        return self.fusion(torch.cat([plane, y1[:, 1:]], 1)) if self.fusion else (plane, None)
