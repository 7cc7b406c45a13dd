"""The network for planes, z-stacks and films, and its pretrained weights."""

from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import torch
from pydantic import Field, validate_call
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.conditions import Conditions
from gr2r.learning.filters import below, blur, doubled, halved, scale_space, softened
from gr2r.learning.fusion import LARGEST_FEATURE, Fusion, fastest_layout
from gr2r.learning.network import Network
from gr2r.learning.stage import Stage
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.settings import MOST_CONTEXT

PRETRAINED = Path(__file__).with_name("pretrained.npz")
ContextPlanes = Annotated[int, Field(ge=0, le=MOST_CONTEXT)]
_WIDTHS, _FEATURES = (32, 48, 96), 16
_UNTOUCHED = 100.0  # variances: detail that is stronger stays as it was measured
_LARGEST_CHANGE, _LARGEST_SHIFT = 5.0, 0.25  # in σ: of a band, and towards the image's mean
# The square roots of the gains before any learning: four bands, the level, and two of the change.
_FIRST_GAINS = 0.4, 0.8, 1.0, 1.0, 1.0, 0.3, 0.2


class UNet(Network):
    """Fuses a plane with its neighbours, and filters that mean band by band.

    The U-Net sees the bands in units of the noise that is left in them, so its task is much the
    same on every image. It puts out a gain for each band, for the plane's own difference from the
    mean, and a residual. Gains are squares, so that a band can be removed exactly.
    """

    architecture = "pretrained-unet"
    stride = 2 ** len(_WIDTHS)
    conditions: Tensor
    positions: Tensor

    @validate_call
    def __init__(self, context: ContextPlanes = 0, film: bool = False, depth: bool = False) -> None:
        super().__init__()
        self.options = {"context": context, "film": film, "depth": depth}
        self.neighbourhood = Neighbourhood(context, film, depth)
        self.receptive_radius = 63 if context else 52
        self.fusion = Fusion(_WIDTHS) if context else None
        deeper = (Stage(a, b) for a, b in pairwise(_WIDTHS))
        self.encoders = nn.ModuleList([Stage(_FEATURES, _WIDTHS[0], 1), *deeper])
        self.lifts = nn.ModuleList(nn.Conv2d(b, 4 * a, 1) for a, b in pairwise(_WIDTHS))
        self.decoders = nn.ModuleList(
            [Stage(w, w, 3 if i else 1) for i, w in enumerate(_WIDTHS[:-1])]
        )
        # A residual and the finest gain for each pixel, and the rest for each 2×2 pixels.
        self.head = nn.Conv2d(_WIDTHS[0], 8 + len(_FIRST_GAINS), 1)
        self.register_buffer("conditions", torch.zeros(len(Conditions._fields)))
        self.register_buffer("positions", torch.tensor(self.neighbourhood.positions), False)

    @classmethod
    def pretrained(cls, around: Neighbourhood) -> Self:
        """Return the network with the weights that `pretraining/pretrain.py` made."""
        with torch.random.fork_rng(devices=[]):  # new layers draw from the user's generator
            network = cls(around.context, around.film, around.depth)
        with np.load(PRETRAINED) as stored, torch.no_grad():
            for name, weights in network.named_parameters():
                weights.copy_(torch.from_numpy(stored[name]))
        return network

    @property
    def contrast(self) -> Tensor:  # type: ignore[override]
        return Conditions(*self.conditions).contrast

    def adapt(self, conditions: Conditions) -> None:
        self.conditions.copy_(torch.stack(conditions))

    def forward(self, tile: Tensor) -> Tensor:
        f = self.estimate(self.padded(tile), Conditions(*self.conditions.unbind()), self.positions)
        return f[..., : tile.shape[-2], : tile.shape[-1]]

    def estimate(self, tile: Tensor, told: Conditions, positions: Tensor) -> Tensor:
        """Denoise tiles that hold these `positions` of a pyramid, under any conditions."""
        means, counts = tile[:, : len(positions)], tile[:, len(positions) :]
        fused, left, features = means[:, :1], 1 / counts[:, :1].clamp(min=0.01), []
        if self.fusion and len(positions) > 1:
            fused, left, features = self.fusion(means, counts, told, positions)
        known = (counts.sum(1, keepdim=True) > 0).float()
        left = torch.where(known > 0, left, 1) + told.pattern  # the share of a plane's variance
        levels = scale_space(fused, known)
        bands = [finer - coarser for finer, coarser in pairwise(levels)]
        variance = told.variance((levels[1] + levels[2]).detach() / 2)
        variance = variance + told.slope.square() / 16 * left.detach().clamp(max=1)
        sigma, noise = variance.sqrt(), (variance * left).sqrt()
        outputs = self._convolved(_seen(bands, levels[3], noise, left, known, told), features)
        residual, finest = functional.pixel_shuffle(outputs[:, :8], 2).split(1, 1)
        gate, *roots = doubled(outputs[:, 8:]).split(1, 1)

        limit, shift = _LARGEST_CHANGE * sigma, _LARGEST_SHIFT * noise
        terms = [*(band.clamp(-limit, limit) for band in bands), levels[-1].clamp(-shift, shift)]
        correction = residual * (gate + 0.5) * (sigma * noise).sqrt() - sum(terms)
        if features:
            terms += [blur(change := (means[:, :1] - fused) * (counts[:, :1] > 0)), change]
        for term, root, first in zip(terms, [finest, *roots], _FIRST_GAINS, strict=False):
            correction = torch.addcmul(correction, term, (root + first).square())
        weak = below(blur(bands[0].detach().square()), _UNTOUCHED * variance)
        return torch.addcmul(levels[0], correction, weak)

    def _convolved(self, x: Tensor, features: list[Tensor]) -> Tensor:
        skips: list[Tensor] = []
        for encoder, added in zip_longest(self.encoders, features):
            skips.append(encoder(functional.avg_pool2d(skips[-1], 2) if skips else x, added))
        x = skips.pop()
        for lift, decoder in reversed(list(zip(self.lifts, self.decoders, strict=True))):
            x = decoder(functional.pixel_shuffle(lift(x), 2).add_(skips.pop()))
        outputs: Tensor = self.head(x).float().contiguous()
        return outputs


def _seen(
    bands: list[Tensor], level: Tensor, noise: Tensor, left: Tensor, known: Tensor, told: Conditions
) -> Tensor:
    """Return the U-Net's input, at half size."""
    finest = torch.cat([bands[0] / 2, bands[1]], 1) / noise
    noise, level, left = halved(noise), halved(level), halved(left)
    features = (
        functional.pixel_unshuffle(softened(finest), 2),
        softened(3 * halved(bands[2]) / noise),
        (8 * level / noise).tanh(),
        0.4 * ((told.contrast + 0.03) / noise).log().clamp(-5, 5),
        0.4 * left.log(),
        (told.slope * left / noise).clamp(-3, 3),  # the skew of single photons
        (2 * told.correlation).expand_as(level),
        (3 * told.stripes).clamp(max=2).expand_as(level),
        2 * halved(known) - 2,
    )
    return fastest_layout(torch.cat(features, 1).clamp(-LARGEST_FEATURE, LARGEST_FEATURE))
