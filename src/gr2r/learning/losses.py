"""The GR2R losses, pixel by pixel, on values in units of the noise."""

import math

import torch
from torch import Tensor

from gr2r.learning.conditions import Scaling
from gr2r.learning.views import turned
from gr2r.noise.model import NoiseModel

# How far inside the model's range the likelihood is used, as a share of the way to the mean.
_MARGIN = 0.1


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
