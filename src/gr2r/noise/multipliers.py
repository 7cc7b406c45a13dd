"""Detectors that multiply each photon into a pulse of its own height."""

from dataclasses import dataclass, field
from typing import ClassVar

from gr2r.noise.detector import READ_NOISE, SLOPE, Detector
from gr2r.noise.model import about
from gr2r.noise.response import MOST_EXCESS


@dataclass(frozen=True)
class EMCCD(Detector):
    """y = offset + exponential pulses with a mean of gain/2 + read_noise·N(0, 1)."""

    name = "emccd"
    detectors = "Electron-multiplying cameras, whose pulses have exponential heights."
    fixed: ClassVar[dict[str, float]] = {"excess": 1.0}

    gain: float = field(metadata=SLOPE)
    read_noise: float = field(metadata=READ_NOISE)


@dataclass(frozen=True)
class Photomultiplier(Detector):
    """y = offset + gamma pulses with a mean of gain/(1 + excess) + read_noise·N(0, 1)."""

    name = "photomultiplier"
    detectors = "Analogue photomultipliers and hybrid detectors, whose pulses differ in height."

    gain: float = field(metadata=SLOPE)
    read_noise: float = field(metadata=READ_NOISE)
    excess: float = field(
        metadata=about(
            "The variance of one photon's pulse over its squared mean: 0.2 to 0.5 for most tubes.",
            (f"from 0 to {MOST_EXCESS:g}", lambda number: 0 <= number <= MOST_EXCESS),
        )
    )
