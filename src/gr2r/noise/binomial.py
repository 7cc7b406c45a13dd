"""Detections in a fixed number of binary frames."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.model import COUNT, POSITIVE, Floats, Log, NoiseModel, Values, about
from gr2r.noise.sensor import Sensor

# In detections: what float32 storage can do to a value at the end of the range.
_SLACK = 1e-3


@dataclass(frozen=True)
class Binomial(NoiseModel):
    """y = gain·z, where z counts the frames, out of ℓ trials, in which the pixel fired."""

    name = "binomial"
    detectors = "Single-photon (SPAD) cameras, whose pixels count detections in binary frames."

    trials: int = field(metadata=about("How many binary frames are summed in each image.", COUNT))
    gain: float = field(default=1.0, metadata=about("Grey levels for each detection.", POSITIVE))

    @property
    def mean_range(self) -> tuple[float, float]:
        return 0.0, self.gain * self.trials

    def check(self, y: Floats) -> None:
        self._check_trials()
        self._check_range(y)

    def snapped(self, alpha: float) -> float:
        self._check_trials()
        return min(max(round(alpha * self.trials), 1), self.trials - 1) / self.trials

    def with_sensor(self, sensor: Sensor) -> Self:
        # Its limits are its own, and whole frames cannot be shared or striped.
        return replace(self, sensor=Sensor(padding=sensor.padding))

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        p, hits = f / self.mean_range[1], y2 / self.mean_range[1]
        return -self.trials * (hits * log(p) + (1 - hits) * log(1 - p))

    def variance_curve(self, x: Floats) -> Floats:
        return x * (self.gain - x / self.trials)

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        self._check_range(x)
        hits = rng.binomial(self.trials, (x / self.mean_range[1]).clip(0, 1))
        return self.gain * np.asarray(hits, np.float64)

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        trials = self.trials
        z = (y / self.gain).clip(0, trials)
        z = np.where(np.abs(z - z.round()) < 1e-5, z.round(), z)
        # A fraction takes the draw of the nearest count, stretched to its own variance.
        whole = z.round().clip(1, trials - 1).astype(np.int64)
        omega = rng.hypergeometric(whole, trials - whole, round(alpha * trials))
        stretch = np.sqrt(z * (trials - z) / (whole * (trials - whole)))
        y1: Floats = y - self.gain * stretch * (omega - alpha * whole) / (1 - alpha)
        return y1

    def _check_trials(self) -> None:
        if self.trials == 1:
            raise InputError(
                "A single binary frame cannot be split; sum frames in groups of 2 or more, "
                "and give the size of a group as the trials.",
                "noise",
            )

    def _check_range(self, y: Floats) -> None:
        z = y[abs(y) < np.inf] / self.gain
        if len(z) and not -_SLACK <= z.min() <= z.max() <= self.trials + _SLACK:
            raise InputError(
                f"{self.trials} trials with a gain of {self.gain:g} give values from 0 to "
                f"{self.mean_range[1]:g}, but the image runs from {z.min() * self.gain:g} to "
                f"{z.max() * self.gain:g}; check the trials and the gain.",
                "noise",
            )
