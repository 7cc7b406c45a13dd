"""A raw image with its denoised copy: all that a measurement is handed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gr2r.noise import NoiseModel
from gr2r.stacks.stack import Stack


@dataclass(frozen=True, eq=False)
class ImagePair:
    """Two stacks of one shape, and the noise of the raw one in each channel."""

    raw: Stack
    denoised: Stack
    noise: tuple[NoiseModel, ...]
    steps: Mapping[str, float] = field(default_factory=dict)
    """In µm along Z, Y and X and in seconds along T, where they are known."""
    slow: bool = False
    """Whether denoised pixels are computed when they are read."""
