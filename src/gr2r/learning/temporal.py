"""The network for films, which sees past and future apart."""

import copy
from typing import Self

import numpy as np
import torch
from pydantic import validate_call
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.backbone import Backbone, ContextPlanes, Widths
from gr2r.learning.fallback import Fallback, fallback_for
from gr2r.learning.losses import excess_variance, variance_at
from gr2r.learning.lost_signal import LEVELS, REACH, lost_signal, scatter_of
from gr2r.learning.scales import DETAIL_NOISE, below, blur, ring_sums, softened
from gr2r.learning.stabilised import CERTAIN, LEVEL_KNEE, SCALED_FROM
from gr2r.learning.training_set import TrainingSet
from gr2r.stacks.rings import Neighbourhood

_SHARP = 4  # rings that it sees pixel by pixel; the others it sees at half size
_KNEE = 8.0  # in σ: where its inputs are compressed
_LOG_RATE = 20  # the mismatches have far to go, so their logarithms learn this many times as fast
_TERMS = 6


class TemporalUNet(Backbone):
    """It starts from a weighted mean of the frame and its rings, and sees how each differs from it.

    The U-Net puts out how much brighter the mean's structures are now, and how much of the frame's
    own difference to add. So a cell that fires keeps the shape that hundreds of frames gave it.
    """

    architecture = "temporal-unet"
    curve: Tensor
    """The terms of the variance."""
    detail: Tensor
    """The power of the specimen's finest detail, over the noise's."""
    alertness: Tensor
    """The gain of its smoothed inputs. More finds events sooner, and fits more noise."""
    scatter: Tensor
    """Of the residual at each scale; see `lost_signal`."""

    @validate_call
    def __init__(
        self,
        widths: Widths,
        context: ContextPlanes,
        depth: bool = False,
        checked: bool = False,
        fallback: Fallback | None = None,
    ) -> None:
        rings = len(around := Neighbourhood(context, True, depth))
        super().__init__()
        self._build(widths, widths[0], _TERMS)
        self._sharp = min(rings, _SHARP)
        self.mixer = nn.Conv2d(4 * (2 + self._sharp) + 3 + 2 * (1 + rings), widths[0], 1)
        self.options = {"widths": widths, "context": context, "depth": depth}
        self.context, self._around = context, around
        # Of each ring with the frame, in variances of the noise. It does not average out.
        self.mismatch = nn.Parameter(torch.zeros(rings, 1, 1))
        self.register_buffer("curve", torch.tensor([1.0, 0.0, 0.0]))
        self.register_buffer("detail", torch.zeros(()))
        self.register_buffer("alertness", torch.ones(()))
        self.register_buffer("scatter", torch.ones(LEVELS))
        self._own_reach = self.reach + 8
        self._finish_with(checked, fallback)

    @property
    def neighbourhood(self) -> Neighbourhood:
        return self._around

    @classmethod
    @torch.no_grad()
    def untrained(cls, examples: TrainingSet) -> Self:
        recipe, context = examples.recipe, examples.recipe.context
        network = cls([*recipe.widths], len(context.weights), context.depth)
        network.initialise(recipe.seed)
        network.curve.copy_(torch.tensor(examples.curve))
        network.mismatch.copy_(torch.from_numpy(np.log(context.mismatches))[:, None, None])
        network.alertness.fill_(max(8 * recipe.lessons.share, 1))
        network.mismatch.div_(_LOG_RATE)
        _, mean, own = network._mean(examples.validation.y1)
        blurred = blur(mean)
        bulk = (blurred < (examples.limit - examples.scaling.centre) / examples.scaling.unit) & (
            own <= 1.5 * own.median()
        )
        network.contrast.fill_(max(float(blurred[bulk].std().nan_to_num()), 0.3))
        noise = DETAIL_NOISE * own * variance_at(blurred, network.curve).clamp(min=0)
        power = ((mean - blurred).square() - noise / (1 - recipe.alpha))[bulk].mean()
        network.detail.fill_(max(float(power.nan_to_num()) / DETAIL_NOISE, 1e-4))
        return network

    def forward(self, y1: Tensor, made_up: bool = False) -> Tensor:
        """What is `made_up` says nothing of how this film's frames differ."""
        rows, columns = y1.shape[-2:]
        y1 = self.padded(y1)
        plane, mean, own = self._mean(y1, made_up)
        blurred = blur(mean)
        detail, change = mean - blurred, plane - mean
        texture = blurred - blur(blurred, 2)
        with torch.no_grad():
            _, means, counts = y1.split([1, len(self._around), len(self._around)], 1)
            variance = variance_at(torch.maximum(blurred, blur(plane)), self.curve)
            scale = excess_variance(variance, SCALED_FROM).sqrt()
            left = own * scale.square()
            certain = 1 - below(blur(detail.square()) / left, CERTAIN)
            kept = torch.maximum(self.detail / (self.detail + left), certain)
            level = LEVEL_KNEE * torch.asinh(
                (mean - (1 - kept) * detail) / (LEVEL_KNEE * self.contrast)
            )
            changes = (means - mean).mul_(counts.clamp(max=64).sqrt_().sqrt_()).div_(scale)
            sharp = [
                0.3 * detail / left.sqrt(),
                0.5 * change / scale,
                0.5 * changes[:, : self._sharp],
            ]
            half = [level, own.sqrt(), texture / left.sqrt(), change / scale, changes]
            half = [functional.avg_pool2d(each, 2) for each in half]
            del changes  # on a large tile, these are most of the memory
            seen = self._seen(sharp, half)
            del sharp, half
            seen = seen if seen.is_mps else seen.contiguous(memory_format=torch.channels_last)
            seen = softened(seen, _KNEE)
        seen = self.mixer(seen)
        added, brighter, sharper, rougher, coarse, fine = self._head(seen).split(1, 1)
        amplitude = self.contrast.clamp(max=1.5)
        f = (
            blurred
            + (kept + sharper) * detail
            + rougher * texture
            + coarse * blur(change)
            + 0.3 * fine * change
        )
        f = f + scale * (0.3 * added + amplitude * (1.5 + level) * brighter)
        if self.fallback:
            f = self.fallback.applied(f, y1, self._around, self.curve)
        if self.checked:
            near = min(2 * self.context, 4)
            total = (means[:, :near] * counts[:, :near]).unflatten(1, (-1, 2)).sum(1)
            # A side with no frames stands back, and with neither there is no flash.
            count = counts[:, :near].unflatten(1, (-1, 2)).sum(1)
            around = (total + 1e-3 * mean) / (count + 1e-3)
            f = f + lost_signal(plane, f, around, self.curve, self.scatter)
        result: Tensor = f[..., :rows, :columns]
        return result

    @torch.no_grad()
    def finished(self, examples: TrainingSet) -> Self:
        """It falls back on a blur where that helps, and gives back what stands far out of it."""
        network, y1 = copy.deepcopy(self), examples.validation.y1[:32]
        network._finish_with(False, fallback := fallback_for(self, examples, self.curve))
        planes = network.padded(y1[:, :1]), network.padded(network(y1))
        network._finish_with(True, fallback)
        # Where photons are few, the tallest of their pulses go further than the variance says.
        skewness = float(examples.noise.skewness_at(np.array(examples.scaling.centre)))
        tails = 1 + examples.noise.pulse_spread * abs(skewness) / (abs(skewness) + 3)
        network.scatter.copy_(tails * scatter_of(*planes, self.curve))
        return network

    def _seen(self, sharp: list[Tensor], half: list[Tensor]) -> Tensor:
        """At the size of `half`, whose last two are changes."""
        # Smoothed to the size of a spot and of a cell, an event stands out before any learning.
        spots = blur(torch.cat(half[3:], 1))
        smooth = (1 + self.alertness) / 2 * spots, 1.5 * self.alertness * blur(spots, 2)
        pixels = [functional.pixel_unshuffle(each, 2) for each in sharp]
        return torch.cat([*pixels, *half[:3], *smooth], 1)

    def _finish_with(self, checked: bool, fallback: Fallback | None) -> None:
        self.checked = self.options["checked"] = checked
        self.fallback = fallback
        self.options |= {"fallback": fallback} if fallback else {}
        self.stride = max(self.stride, 2 ** (LEVELS - 1) * checked)
        self.reach = max(self._own_reach + 3, fallback.reach) if fallback else self._own_reach
        self.reach += REACH * checked

    def _mean(self, y1: Tensor, fixed: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """The frame, its weighted mean with the rings, and its share of that."""
        plane, means, counts = y1.split([1, len(self._around), len(self._around)], 1)
        plane = self._levelled(plane)
        mismatch = (_LOG_RATE * self.mismatch).exp()
        weights = counts / (counts * (mismatch.detach() if fixed else mismatch)).add_(1)
        total, weight = ring_sums(means, weights)
        own = 1 / (1 + weight)
        return plane, own * (plane + total), own.detach()
