"""The four numbers that describe a detector."""

from typing import NamedTuple

MOST_EXCESS = 4.0


class Response(NamedTuple):
    """A detector's numbers. Its variance at a mean x is gain·(x − offset) + read_noise²."""

    gain: float
    offset: float
    read_noise: float = 0.0
    excess: float = 0.0
    """The variance of one photon's pulse, over its squared mean."""

    @property
    def pulse(self) -> float:
        """The mean pulse of one photon, in grey levels."""
        return self.gain / (1 + self.excess)

    def reshaped(self, read_noise: float, excess: float) -> "Response":
        """Return the detector with the same variance at every mean, and these two numbers."""
        offset = self.offset + (read_noise**2 - self.read_noise**2) / self.gain
        return Response(self.gain, offset, read_noise, excess)
