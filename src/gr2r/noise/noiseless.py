"""A channel with nothing to remove."""

from dataclasses import dataclass

import numpy as np

from gr2r.noise.model import Floats, Log, NoiseModel, Values


@dataclass(frozen=True)
class Noiseless(NoiseModel):
    """y = x. Such a channel is not trained on, and comes back unchanged."""

    name = "noiseless"
    detectors = "Leave this channel as it is."
    noisy = False

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        raise TypeError("A noiseless channel has no likelihood.")

    def variance_curve(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        return x.copy()

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        return y.copy()
