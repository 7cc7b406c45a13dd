"""The units that a network computes in, and what it is told about the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gr2r.noise.model import NoiseModel
from gr2r.stacks.arrays import Array

_LEAST_VARIANCE = 0.02  # of that at the mean


@dataclass(frozen=True)
class Scaling:
    """Maps grey levels to the network's units: 0 at the image's mean, 1 a noise deviation above."""

    centre: float
    unit: float

    def inward(self, y: Array) -> Tensor:
        """Scale planes × rows × columns before any bits are dropped, and add an axis 1."""
        return torch.as_tensor((y - self.centre) / self.unit).float()[:, None]

    def tile(self, y1: Array, counts: Array, neighbours: Array) -> Tensor:
        """Return a network's input: the plane and its pyramid's means, and then their counts.

        A count is the number of planes in a mean, so it is both a mask and a noise level: 0 where
        nothing was measured, 1 in a plane as it was recorded, and 1 − α in y1.
        """
        half = neighbours.shape[1] // 2
        others = torch.as_tensor(neighbours[:, half:]).float()
        means = self.inward(neighbours[:, :half])[:, 0].mul_(others > 0)
        own = torch.as_tensor(counts).float()[:, None]
        return torch.cat([self.inward(y1), means, own, others], 1)

    def outward(self, f: Tensor, like: Array) -> Array:
        """Return a network's output in grey levels, as the kind of array that `like` is."""
        if isinstance(like, np.ndarray):
            return f[:, 0].cpu().numpy().astype(like.dtype) * self.unit + self.centre
        return f[:, 0].to(like.dtype) * self.unit + self.centre


class Conditions(NamedTuple):
    """What a network is told about the noise and the image, in its own units."""

    constant: Tensor
    slope: Tensor
    curvature: Tensor
    """With `constant` and `slope`, the terms of the variance of one plane."""
    correlation: Tensor
    """Between the noise of adjacent pixels."""
    stripes: Tensor
    """The standard deviation of the noise that whole rows or columns share."""
    pattern: Tensor
    """The variance of the fixed pattern, which no mean of planes lessens."""
    contrast: Tensor
    """The standard deviation of the specimen."""
    axial: Tensor
    """1 if the neighbours lie along Z, and 0 if along T."""

    @classmethod
    def of(cls, noise: NoiseModel, scaling: Scaling, contrast: float, axis: str) -> "Conditions":
        x, sensor = np.array([-1.0, 0.0, 1.0]), noise.sensor
        variance = noise.variance_curve(scaling.centre + scaling.unit * x) / scaling.unit**2
        terms = np.polynomial.polynomial.polyfit(x, variance, 2).round(9)
        stripes = np.hypot(sensor.rows, sensor.columns) / scaling.unit
        pattern = float(noise.pattern_variance(scaling.centre)) / scaling.unit**2
        told = [*terms, sensor.neighbours, stripes, pattern, contrast, axis == "Z"]
        return cls(*torch.from_numpy(np.array(told, np.float32)))

    def variance(self, x: Tensor) -> Tensor:
        """Return V at a mean `x`."""
        terms = self.constant + x * (self.slope + x * self.curvature)
        return terms.clamp(min=_LEAST_VARIANCE)
