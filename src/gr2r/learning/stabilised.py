"""The U-Net for any dynamic range, with a last smoothing of what it left."""

import copy
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
import torch
from pydantic import Field, validate_call
from scipy.optimize import lsq_linear
from torch import Tensor

from gr2r.learning.backbone import ContextPlanes, Widths
from gr2r.learning.fallback import Fallback, fallback_for
from gr2r.learning.losses import excess_variance, variance_at
from gr2r.learning.scales import below, blur, gaussian
from gr2r.learning.training_set import TrainingSet
from gr2r.learning.unet import UNet
from gr2r.noise.model import Floats
from gr2r.stacks.hiding import FAIR

SCALED_FROM = 3  # times the variance at the mean, beyond which the network sees in local units
LEVEL_KNEE, _DETAIL_KNEE = 6.0, 12.0  # in contrasts and in σ: where its inputs turn logarithmic
# In variances of the noise: detail that is not blurred, and detail that is left as it was measured.
CERTAIN, UNTOUCHED = 25, 100
# From so many times the variance at the mean, pixels are too few to learn from: those limits fall.
_RARE, _RAREST = 20, 16
_BANDS = 0.64, 0.084, 0.015, 0.0035  # the shares of white noise's variance, from fine to coarse
_FAINT = 4  # a band is smoothed only where its power is within this many times the noise's
_CLEAR = 0.4  # standard errors of its gain; that is twice as many of the share itself
_WIDTHS = 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6  # of the blurs that may be mixed in
# The best share of a blur, before any test, give or take; from benchmarks/verdict.py --development.
_MIXED, _MIXED_SCATTER = 0.2, 0.2
_LEAST_MIXED = 0.05  # less is not worth its time
_MEMORY = 250  # the pixels' worth of noise that a network learns
_Share = Annotated[float, Field(ge=0, le=1)]
_Smoothing = Annotated[list[_Share], Field(max_length=len(_BANDS))]
_Mixture = tuple[Annotated[float, Field(ge=_WIDTHS[0], le=_WIDTHS[-1])], _Share]


class StabilisedUNet(UNet):
    """Sees and corrects in units of the local noise, so a bead is as ordinary to it as a cell."""

    architecture = "stabilised-unet"
    curve: Tensor
    """The terms of the variance."""

    @validate_call
    def __init__(
        self,
        widths: Widths,
        context: ContextPlanes = 0,
        smoothing: _Smoothing | None = None,
        mixture: _Mixture | None = None,
        fallback: Fallback | None = None,
    ) -> None:
        super().__init__(widths, context)
        self.register_buffer("curve", torch.tensor([1.0, 0.0, 0.0]))
        self._own_reach = self.reach
        self._finish_with(smoothing or [], mixture, fallback)

    @classmethod
    def untrained(cls, examples: TrainingSet) -> Self:
        network = super().untrained(examples)
        network.curve.copy_(torch.tensor(examples.curve))
        return network

    def forward(self, y1: Tensor) -> Tensor:
        rows, columns = y1.shape[-2:]
        y1, changes = self._fused(given := self.padded(y1))
        f = self._estimate(y1, changes)
        for share, band in zip(self.smoothing, self._faint_bands(f), strict=False):
            f = f - share * band
        if self.mixture:
            f = f - self.mixture[1] * self._lead(f, y1, self.mixture[0])
        if self.fallback:
            f = self.fallback.applied(f, given, self.neighbourhood, self.curve)
        return f[..., :rows, :columns]

    def _estimate(self, y1: Tensor, changes: Tensor | None) -> Tensor:
        blurred = blur(y1)
        detail, variance = y1 - blurred, variance_at(blurred, self.curve)
        scale = excess_variance(variance, SCALED_FROM).sqrt()
        level = LEVEL_KNEE * torch.asinh(blurred / (LEVEL_KNEE * self.contrast))
        seen = _DETAIL_KNEE * torch.asinh(detail / (_DETAIL_KNEE * scale))
        with torch.no_grad():
            power = detail_power(detail, variance)
            blurring, correcting = below(power, CERTAIN), scale * below(power, UNTOUCHED)
        f = y1 - (1 - self.kept) * blurring * detail
        return f + correcting * self._correction(level, seen, changes)

    @torch.no_grad()
    def finished(self, examples: TrainingSet) -> Self:
        """Smoothed in the plane, and with context drawn towards a blur along its series too."""
        network = self._smoothed(examples)
        if self.context and (fallback := fallback_for(network, examples, self.curve)):
            network = copy.deepcopy(network)
            network._finish_with(network.smoothing, network.mixture, fallback)
        return network

    def _smoothed(self, examples: TrainingSet) -> Self:
        """With as much of each band removed, and of a blur mixed in, as helps on hidden pixels.

        A small network cannot average over hundreds of pixels, and on a small image it learns some
        of the noise. It also turns any error of the noise model into grain, and this needs none.
        """
        batch, sensor, columns = examples.with_hidden_pixels(), examples.noise.sensor, []
        for part in (batch[start : start + 8] for start in range(0, len(batch), 8)):
            f = self(part.y1)
            y1 = self._fused(part.y1)[0][..., : f.shape[-2], : f.shape[-1]]
            sigma = variance_at(f, self.curve).clamp(min=0.25).sqrt()
            beyond = (self._lead(f, y1, width) for width in _WIDTHS)
            maps = torch.stack([*self._faint_bands(f), *beyond, f - part.y2, sigma])
            columns.append((maps * examples.weights(part.y1).sqrt())[:, part.held_out])
        *terms, error, noise = torch.cat(columns, 1).double().numpy()
        if not error.size or (sensor.margin and error @ error > FAIR * (noise @ noise)):
            return self
        repeats = max(batch.y2.numel() / examples.source.pixels, 1)
        bands, leads = np.split(np.array(terms), [len(_BANDS)])
        smoothing = _shares(bands.T, error, repeats)
        removed = smoothing @ bands[: len(smoothing)]
        # Shared noise needs holes too wide for held-out pixels, so what was learnt of it scores.
        learnt = _MEMORY * sensor.correlation().sum() / examples.source.pixels * bool(sensor.margin)
        chance = float(np.mean(error**2)) * (1 if sensor.margin else repeats)
        mixture = _mixture(leads - removed, error - removed, chance, learnt * (noise @ noise))
        (network := copy.deepcopy(self))._finish_with(smoothing, mixture)
        return network

    def _finish_with(
        self,
        smoothing: list[float],
        mixture: tuple[float, float] | None,
        fallback: Fallback | None = None,
    ) -> None:
        self.smoothing, self.mixture, self.fallback = smoothing, mixture, fallback
        self.options |= {"smoothing": smoothing, "mixture": mixture}
        self.reach = (
            self._own_reach + (3 * 2 ** len(smoothing) // 2 if smoothing else 0) + bool(mixture)
        )
        if fallback:
            self.options["fallback"] = fallback
            self.reach = max(self.reach + 3, fallback.reach)

    def _lead(self, f: Tensor, y1: Tensor, width: float) -> Tensor:
        """What it holds beyond a blur, where that is no stronger than noise."""
        lead = f - gaussian(y1, width)
        return lead * below(
            blur(lead.square()), _FAINT * variance_at(f, self.curve).clamp(min=0.25)
        )

    def _faint_bands(self, f: Tensor) -> Iterator[Tensor]:
        """Its detail at each scale, where that is no stronger than noise."""
        variance = variance_at(f, self.curve).clamp(min=0.25)
        for level, share in enumerate(_BANDS):
            band = f - (f := blur(f, 2**level))
            yield band * below(blur(band.square(), 2**level), _FAINT * share * variance)


def detail_power(detail: Tensor, variance: Tensor) -> Tensor:
    """In variances of the noise, and overstated where pixels are too rare to learn from."""
    return blur(detail.square()) / variance.clamp(min=1) * (variance / _RARE).clamp(1, _RAREST)


def _shares(bands: Floats, error: Floats, repeats: float) -> list[float]:
    """By least squares, taking in bands from the finest for as long as they gain beyond chance."""
    shares, before = np.zeros(0), error
    while len(shares) < len(_BANDS) and bands[:, len(shares)].any():
        tried = lsq_linear(taken := bands[:, : len(shares) + 1], error, (0, 1), "bvls").x
        gains = before**2 - (after := error - taken @ tried) ** 2
        if not gains.sum() > _CLEAR * np.sqrt(repeats * (gains**2).sum()):
            break
        shares, before = tried, after
    return list(shares.clip(0, 1).round(2).tolist())


def _mixture(
    leads: Floats, error: Floats, chance: float, learnt: float
) -> tuple[float, float] | None:
    """The best blur's width and its share. Even an equal errs elsewhere, so the mean beats both."""
    best = int(np.argmin(((error - leads) ** 2).sum(1)))
    lead, prior = leads[best], chance / _MIXED_SCATTER**2
    share = (lead @ error + learnt + prior * _MIXED) / (lead @ lead + prior + 1e-12)
    return (_WIDTHS[best], round(min(float(share), 1), 2)) if share > _LEAST_MIXED else None
