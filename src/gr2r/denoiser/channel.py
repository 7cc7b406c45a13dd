"""What training leaves for one channel."""

from dataclasses import dataclass

from gr2r.learning.losses import Scaling
from gr2r.learning.network import Network
from gr2r.noise import NoiseModel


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
