"""The pixels of an analogue detector that caught no photon.

A split of a fraction of a photon is not independent: a y1 just below the pedestal gives away that
a pulse went to y2, and one just above it that none did. In a long run a network learns to read
that, and turns it into grain. So it is shown all such pixels alike.
"""

import numpy as np
import torch
from torch import Tensor

from gr2r.noise.model import Floats, NoiseModel

# A pedestal is at least this share of the pixels, within so many photons of the offset.
_SHARE, _WIDTH = 0.4, 0.1


def pedestal_of(values: Floats, noise: NoiseModel) -> tuple[float, float] | None:
    """Its level, and the height of one photon above it. Whole counts need none."""
    if not noise.shot_noise:
        return None
    z = (values - noise.black) / noise.photon
    analogue = np.mean(np.abs(z - z.round()) > 1e-3) > 0.01
    piled = np.mean(np.abs(z) < _WIDTH) > _SHARE
    return (noise.black, noise.photon) if analogue and piled else None


def levelled(y1: Tensor, level: Tensor, photon: Tensor) -> Tensor:
    """Flat up to a quarter of a photon, and unchanged from a half; all unchanged if that is 0."""
    ramp = level + (2 * (y1 - level) - photon / 2).clamp(min=0)
    return torch.where((y1 < level + photon / 2) & (photon > 0), ramp, y1)
