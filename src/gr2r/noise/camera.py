"""Shot noise plus read noise."""

from dataclasses import dataclass, field

from gr2r.noise.detector import READ_NOISE, Detector


@dataclass(frozen=True)
class Camera(Detector):
    """y = offset + gain·photons + read_noise·N(0, 1)."""

    name = "camera"
    title = "sCMOS or CCD"
    detectors = "Shot noise plus read noise: sCMOS and CCD cameras."

    read_noise: float = field(metadata=READ_NOISE)
