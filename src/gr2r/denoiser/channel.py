"""What training leaves for one channel."""

from dataclasses import dataclass, replace

from gr2r.learning.conditions import Scaling
from gr2r.learning.network import Network
from gr2r.noise import NoiseModel

# A single pass is assessed by how it answers draws, which must be too faint to mislead it.
_PROBE = 0.05


@dataclass(frozen=True, eq=False)
class SinglePass:
    """A network for one pass on the plain image: a distilled one, or else the trained one."""

    network: Network
    output: Scaling


@dataclass(frozen=True, eq=False)
class TrainedChannel:
    """A network, with all that is needed to denoise a channel by it."""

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
    """The error that doing without them adds, RMS and in grey levels."""
    mirrored: bool = True
    """Whether a prediction takes each draw with both signs."""
    copy_of: int | None = None
    """An earlier channel with the same pixels, as in grey saved as RGB. It shares their draws."""
    single_pass: SinglePass | None = None
    unsplit: bool = False
    """Whether the result is one pass of `network` on the plain image."""

    def as_single_pass(self) -> "TrainedChannel":
        """Return the channel whose result is one pass, with no draw."""
        own = vars(self.single_pass) if self.single_pass else {}
        return replace(self, **own, alpha=self.noise.snapped(_PROBE), mirrored=False, unsplit=True)
