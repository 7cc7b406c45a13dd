"""Shot noise alone."""

from dataclasses import dataclass, field

from gr2r.noise.detector import GAIN, OFFSET, Detector


@dataclass(frozen=True)
class Poisson(Detector):
    """y = offset + γ·z, where z counts photons and γ is the gain."""

    name = "poisson"
    title = "Photon counter"
    detectors = "Poisson noise alone: photon counters, and any detector in good light."

    gain: float = field(default=1.0, metadata=GAIN)
    offset: float = field(default=0.0, metadata=OFFSET)
