"""The released networks for single planes, z-stacks and short films."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field, validate_call
from torch import Tensor
from torch.nn import functional

from gr2r.denoiser.released.backbone import (
    CERTAIN,
    LEVEL_KNEE,
    SCALED_FROM,
    Backbone,
    Widths,
    variance_at,
)
from gr2r.denoiser.released.fusion import FUSION_RADIUS, GatedFusion
from gr2r.denoiser.released.neighbourhood import DyadicNeighbourhood
from gr2r.learning.filters import below, blur, softened
from gr2r.learning.unet import ContextPlanes

_DETAIL_KNEE, _UNTOUCHED, _RARE, _RAREST, _FAINT = 12.0, 100, 20, 16, 4
_BANDS = 0.64, 0.084, 0.015, 0.0035  # the shares of white noise's variance, from fine to coarse
_Share = Annotated[float, Field(ge=0, le=1)]
_Smoothing = Annotated[list[_Share], Field(max_length=len(_BANDS))]
_Mixture = tuple[Annotated[float, Field(ge=0.7, le=5.6)], _Share]


class PlainUNet(Backbone):
    """Corrects a 3×3 blur of the plane, or of its mean with its neighbours."""

    architecture = "unet"
    kept: Tensor
    """The share of the detail lost in the blur that goes straight to the output."""

    @validate_call
    def __init__(self, widths: Widths, context: ContextPlanes = 0) -> None:
        super().__init__()
        self.options = {"widths": widths, "context": context}
        self.neighbourhood = DyadicNeighbourhood(context)
        self.fusion = fusion = GatedFusion(len(self.neighbourhood)) if context else None
        self.register_buffer("kept", torch.zeros(()))
        self._build(widths, 8 + (fusion.features if fusion else 0), 1, 4 if context else 2)
        self.receptive_radius += FUSION_RADIUS if context else 0

    def _denoised(self, plane: Tensor, means: Tensor, counts: Tensor) -> Tensor:
        y1 = self._levelled(plane)
        return self._finished(*(self.fusion(y1, means, counts) if self.fusion else (y1, None)))

    def _finished(self, y1: Tensor, changes: Tensor | None) -> Tensor:
        detail = y1 - (blurred := blur(y1))
        correction = self._correction(blurred / self.contrast, detail, changes)
        return blurred + self.kept * detail + correction

    def _correction(self, level: Tensor, detail: Tensor, changes: Tensor | None) -> Tensor:
        x = functional.pixel_unshuffle(torch.cat([level, 0.2 * detail], 1), 2)
        return self._head(x if changes is None else torch.cat([x, changes], 1))


class StabilisedUNet(PlainUNet):
    """Corrects in units of the local noise, then smooths faint bands and mixes in a blur."""

    architecture = "stabilised-unet"

    @validate_call
    def __init__(
        self,
        widths: Widths,
        context: ContextPlanes = 0,
        smoothing: _Smoothing | None = None,
        mixture: _Mixture | None = None,
    ) -> None:
        super().__init__(widths, context)
        self.register_buffer("curve", torch.tensor([1.0, 0.0, 0.0]))
        self.smoothing, self.mixture = smoothing or [], mixture
        self.options |= {"smoothing": self.smoothing, "mixture": mixture}
        self.receptive_radius += (3 * 2 ** len(smoothing) // 2 if smoothing else 0) + bool(mixture)

    def _finished(self, y1: Tensor, changes: Tensor | None) -> Tensor:
        f = self._estimate(y1, changes)
        for share, band in zip(self.smoothing, self._faint_bands(f), strict=False):
            f = f - share * band
        if not self.mixture:
            return f
        lead, variance = f - _gaussian(y1, self.mixture[0]), variance_at(f, self.curve)
        faint = below(blur(lead.square()), _FAINT * variance.clamp(min=0.25))
        return f - self.mixture[1] * lead * faint

    def _estimate(self, y1: Tensor, changes: Tensor | None) -> Tensor:
        blurred = blur(y1)
        detail, variance = y1 - blurred, variance_at(blurred, self.curve)
        scale = (variance / SCALED_FROM).clamp(min=1).sqrt()
        level = LEVEL_KNEE * torch.asinh(blurred / (LEVEL_KNEE * self.contrast))
        seen = _DETAIL_KNEE * torch.asinh(detail / (_DETAIL_KNEE * scale))
        with torch.no_grad():
            power = _detail_power(detail, variance)
            blurring, correcting = below(power, CERTAIN), scale * below(power, _UNTOUCHED)
        f = y1 - (1 - self.kept) * blurring * detail
        return f + correcting * self._correction(level, seen, changes)

    def _faint_bands(self, f: Tensor) -> Iterator[Tensor]:
        """Yield the detail at each scale, where that is no stronger than noise."""
        variance = variance_at(f, self.curve).clamp(min=0.25)
        for level, share in enumerate(_BANDS):
            band = f - (f := blur(f, 2**level))
            yield band * below(blur(band.square(), 2**level), _FAINT * share * variance)


class PrimedUNet(StabilisedUNet):
    """Sees three bands of detail in units of the local noise, and puts out a gain for each."""

    architecture = "primed-unet"
    shared: Tensor
    """The correlation between neighbours' noise."""
    noisier: Tensor
    """The variance of its input, over V."""

    def _build(self, widths: list[int], inputs: int, outputs: int, stride: int = 2) -> None:
        super()._build(widths, 16, 4, stride)
        self.receptive_radius += 8
        self.register_buffer("shared", torch.zeros(()))
        self.register_buffer("noisier", torch.ones(()))

    def _estimate(self, y1: Tensor, changes: Tensor | None) -> Tensor:
        with torch.no_grad():
            blurs = [y1]
            for gap in (1, 2, 4):
                blurs.append(blur(blurs[-1], gap))
            variance = variance_at(torch.lerp(blurs[1], blurs[2], 0.5), self.curve)
            sigma = (variance.clamp(min=0.1) * self.noisier).sqrt_()
            bands = [finer - coarser for finer, coarser in pairwise(blurs)]
            scale = sigma * below(_detail_power(bands[0], variance), _UNTOUCHED)
            bands = [
                softened(band.div_(sigma).mul_(times))
                for band, times in zip(bands, (0.5, 1.0, 2.0), strict=True)
            ]
            level, noise = blurs[3][..., ::2, ::2], sigma[..., ::2, ::2]
            facts = (
                softened(level / self.contrast),
                0.5 * noise.log(),
                (self.curve[1] / noise).clamp(-3, 3),  # the skew of single photons
                (2 * self.shared).expand_as(level),
            )
            seen = torch.cat([*(functional.pixel_unshuffle(b, 2) for b in bands), *facts], 1)
        change, *gains = self._head(seen).split(1, 1)
        change = 0.5 * change
        for band, gain, removed in zip(bands, gains, (1.8, 0.3, 0.0), strict=True):
            change = torch.addcmul(change, band, gain - removed)
        return torch.addcmul(y1, scale, change)


def _detail_power(detail: Tensor, variance: Tensor) -> Tensor:
    """Return the power in variances, overstated where pixels are too rare to learn from."""
    return blur(detail.square()) / variance.clamp(min=1) * (variance / _RARE).clamp(1, _RAREST)


def _gaussian(image: Tensor, width: float) -> Tensor:
    radius = round(3 * width)
    taps = (-(torch.arange(-radius, radius + 1).to(image) / width).square() / 2).softmax(0)
    x = functional.pad(image, (radius,) * 4, "replicate")
    return functional.conv2d(functional.conv2d(x, taps.view(1, 1, -1, 1)), taps.view(1, 1, 1, -1))
