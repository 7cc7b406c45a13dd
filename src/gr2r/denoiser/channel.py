"""What training leaves for one channel."""

from dataclasses import dataclass, replace

from gr2r.learning.losses import Scaling
from gr2r.learning.network import Network
from gr2r.noise import NoiseModel

# A direct pass is assessed by how it answers draws, which must be too faint to mislead it.
_PROBE = 0.05


@dataclass(frozen=True, eq=False)
class Direct:
    """A network that gives the Monte Carlo mean in one pass on the plain image."""

    network: Network
    output: Scaling


@dataclass(frozen=True, eq=False)
class TrainedChannel:
    noise: NoiseModel
    alpha: float
    loss: str
    scaling: Scaling
    output: Scaling
    """Takes the network's output back to grey levels: `scaling`, trimmed to keep the mean."""
    network: Network
    """On the CPU, and never changed."""
    step: int
    """The step whose weights were kept."""
    held_out: float = 0.0
    """The share of the pixels that never entered the loss."""
    along: str = ""
    """T or Z, if the network takes neighbouring planes."""
    cost_alone: float = 0.0
    """The error that it adds without them, RMS and in grey levels."""
    mirrored: bool = True
    """Whether a prediction takes each draw with both signs."""
    copy_of: int | None = None
    """An earlier channel with the same pixels, as in grey saved as RGB. It shares their draws."""
    direct: Direct | None = None
    plain: bool = False
    """Whether `network` is itself a direct pass."""

    def as_direct(self) -> "TrainedChannel":
        assert self.direct is not None
        alpha = self.noise.snapped(_PROBE)
        return replace(self, **vars(self.direct), alpha=alpha, mirrored=False, plain=True)
