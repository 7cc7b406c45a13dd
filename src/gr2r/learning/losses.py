"""The GR2R losses, pixel by pixel, on values in units of the noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gr2r.noise.model import Floats, NoiseModel

# How far inside the model's range the likelihood is used, as a share of the way to the mean.
_MARGIN = 0.1
_TURNS = 0, 2, 1, 3


@dataclass(frozen=True)
class Scaling:
    """Maps grey levels to the network's units: 0 at the image's mean, 1 a noise deviation above."""

    centre: float
    unit: float

    def inward(self, y: Floats) -> Tensor:
        """Planes as the network takes them. Scaled in float64, so offsets cost nothing."""
        return torch.from_numpy(((y - self.centre) / self.unit).astype(np.float32))[:, None]

    def with_rings(self, y1: Floats, rings: Floats) -> Tensor:
        """The same, followed by the means and the counts of the planes' rings, if they have any."""
        if not rings.shape[1]:
            return self.inward(y1)
        half = rings.shape[1] // 2
        means, counts = self.inward(rings[:, :half])[:, 0], torch.from_numpy(rings[:, half:])
        return torch.cat([self.inward(y1), means, counts.float()], 1)

    def outward(self, f: Tensor) -> Floats:
        return f[:, 0].cpu().numpy().astype(np.float64) * self.unit + self.centre


def variance_terms(noise: NoiseModel, scaling: Scaling) -> tuple[float, ...]:
    """V in the network's units, as the coefficients of 1, x and x²."""
    x = np.array([-1.0, 0.0, 1.0])
    variance = noise.variance_curve(scaling.centre + scaling.unit * x) / scaling.unit**2
    return tuple(np.polynomial.polynomial.polyfit(x, variance, 2).round(9).tolist())


def variance_at(x: Tensor, terms: Sequence[float] | Tensor) -> Tensor:
    return terms[0] + x * (terms[1] + x * terms[2])


def excess_variance(variance: Tensor, times: float) -> Tensor:
    """1 up to so many `times` the variance at the mean, and in proportion beyond."""
    return (variance / times).clamp(min=1)


def mse(f: Tensor, y2: Tensor) -> Tensor:
    """GR2R-MSE: eq. 14."""
    return (f - y2) ** 2


def nll(f: Tensor, y2: Tensor, noise: NoiseModel, scaling: Scaling) -> Tensor:
    """GR2R-NLL (Table 1): twice −log p(y2 | f), which for Gaussian noise is `mse`.

    The likelihood has a pole where the variance ends, so near there it goes on as a parabola with
    the same slope. The minimum stays at the mean of y2, and f need not be forced into range.
    """
    f, y2 = (values * scaling.unit + scaling.centre for values in (f, y2))
    low, high = _trusted_range(noise, scaling)
    loss: Tensor = 2 * noise.nll(f.clamp(low, high), y2, torch.log)
    for edge, outside in ((low, f.clamp(max=low)), (high, f.clamp(min=high))):
        if math.isfinite(edge):
            deviation = math.sqrt(noise.variance(edge))
            loss = loss + ((outside - y2) / deviation) ** 2 - ((edge - y2) / deviation) ** 2
    return loss


def turned(patches: Tensor) -> Tensor:
    """T, which moves the specimen under the gaps: a quarter turn, or a half if not square."""
    return patches.rot90(1 if patches.shape[-2] == patches.shape[-1] else 2, (-2, -1))


def under_view(planes: Tensor, view: int) -> Tensor:
    """Under one of the eight flips and quarter turns."""
    flipped = planes.flip(-1) if view & 4 else planes
    return flipped.rot90(_TURNS[view % 4], (-2, -1)).contiguous()


def upright(planes: Tensor, view: int) -> Tensor:
    """Back from that view."""
    planes = planes.rot90(-_TURNS[view % 4], (-2, -1))
    return planes.flip(-1) if view & 4 else planes


def equivariance(again: Tensor, f: Tensor, measured: Tensor) -> Tensor:
    """The equivariant-imaging term (eq. 19), ‖f(A·T·x̂ + noise) − T·x̂‖², for x̂ = `f`.

    The noise is x̂'s own residual, so `again` is f(A·T·y1). The paper adds none, but a network
    that is shown clean inputs learns the gaps of clean inputs. x̂ counts where it was `measured`.
    """
    return (again - turned(f.detach())) ** 2 * turned(measured)


def _trusted_range(noise: NoiseModel, scaling: Scaling) -> tuple[float, float]:
    low, high = noise.mean_range
    if math.isfinite(low):
        low += _MARGIN * max(scaling.centre - low, scaling.unit / 100)
    if math.isfinite(high):
        high -= _MARGIN * max(high - scaling.centre, scaling.unit / 100)
    return low, high
