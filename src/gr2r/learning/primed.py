"""The network for single planes, which starts from weights that simulated specimens trained."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from gr2r.learning.losses import variance_at
from gr2r.learning.scales import below, blur, softened
from gr2r.learning.stabilised import UNTOUCHED, StabilisedUNet, detail_power
from gr2r.learning.training_set import TrainingSet

# Each band is seen so many times enlarged, and so much of that is removed before any learning.
_ENLARGED, _REMOVED = (0.5, 1.0, 2.0), (1.8, 0.3, 0.0)
_KNEE = 3.0
_LEAST = 0.1  # of the variance at the mean


def primer_path(widths: Sequence[int]) -> Path:
    return Path(__file__).with_name("primers") / f"{'-'.join(map(str, widths))}.npz"


class PrimedUNet(StabilisedUNet):
    """Sees three bands of detail in units of the local noise, and puts out a gain for each.

    Its task is then much the same on every image, so what it learnt on others carries over.
    """

    architecture = "primed-unet"
    _INPUTS, _OUTPUTS, _FURTHER = 16, 4, 8
    shared: Tensor
    """The correlation between neighbours' noise."""
    noisier: Tensor
    """The variance of its input, over V."""

    def _build(self, widths: list[int], inputs: int, outputs: int, stride: int = 2) -> None:
        super()._build(widths, self._INPUTS, self._OUTPUTS, stride)
        self.reach += self._FURTHER
        self.register_buffer("shared", torch.zeros(()))
        self.register_buffer("noisier", torch.ones(()))

    @classmethod
    @torch.no_grad()
    def untrained(cls, examples: TrainingSet) -> Self:
        network = super().untrained(examples)
        network.shared.fill_(examples.noise.sensor.neighbours)
        network.noisier.fill_(1 / (1 - examples.recipe.alpha))
        with np.load(primer_path(examples.recipe.widths)) as primer:
            for name, weights in network.named_parameters():
                weights.copy_(torch.from_numpy(primer[name]))
        return network

    def unsplit(self) -> Self:
        self.noisier.fill_(1)
        return self

    def _estimate(self, y1: Tensor, changes: Tensor | None) -> Tensor:
        with torch.no_grad():
            blurs = [y1]
            for gap in (1, 2, 4):
                blurs.append(blur(blurs[-1], gap))
            variance = variance_at(torch.lerp(blurs[1], blurs[2], 0.5), self.curve)
            sigma = (variance.clamp(min=_LEAST) * self.noisier).sqrt_()
            bands = [finer - coarser for finer, coarser in pairwise(blurs)]
            scale = sigma * below(detail_power(bands[0], variance), UNTOUCHED)
            bands = [
                softened(band.div_(sigma).mul_(times), _KNEE)
                for band, times in zip(bands, _ENLARGED, strict=True)
            ]
            level, noise = blurs[3][..., ::2, ::2], sigma[..., ::2, ::2]
            facts = (
                softened(level / self.contrast, _KNEE),
                0.5 * noise.log(),
                (self.curve[1] / noise).clamp(-3, 3),  # the skew of single photons
                (2 * self.shared).expand_as(level),
            )
            seen = torch.cat([*(functional.pixel_unshuffle(b, 2) for b in bands), *facts], 1)
        change, *gains = self._head(seen).split(1, 1)
        change = 0.5 * change
        for band, gain, removed in zip(bands, gains, _REMOVED, strict=True):
            change = torch.addcmul(change, band, gain - removed)
        return torch.addcmul(y1, scale, change)
