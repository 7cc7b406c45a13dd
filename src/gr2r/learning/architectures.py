"""The networks that a recipe or a model file can name."""

from gr2r.learning.network import Network
from gr2r.learning.primed import PrimedUNet
from gr2r.learning.stabilised import StabilisedUNet
from gr2r.learning.temporal import TemporalUNet
from gr2r.learning.unet import UNet

ARCHITECTURES: dict[str, type[Network]] = {
    each.architecture: each for each in (UNet, StabilisedUNet, PrimedUNet, TemporalUNet)
}
