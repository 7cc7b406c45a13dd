"""What the loop, the prediction and the model file ask of a network f."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.conditions import Conditions
from gr2r.preparation.neighbourhood import Neighbourhood


class Network(nn.Module, ABC):
    """Takes a batch of tiles, as `Scaling.tile` makes them, to planes × 1 × rows × columns."""

    architecture: ClassVar[str]
    """Its name in a model file, which it keeps for ever."""
    options: dict[str, Any]
    """The arguments that build it again, as JSON. They come from a file, so it checks them."""
    neighbourhood: Neighbourhood
    contrast: Tensor
    """The standard deviation of the specimen that it learnt from."""
    stride: int
    """Shifting the input by a multiple of this shifts the output by the same."""
    receptive_radius: int
    """No pixel further away than this affects an output pixel."""

    @abstractmethod
    def adapt(self, conditions: Conditions) -> None:
        """Suit the network to another image's noise, and leave its weights as they are."""

    @property
    def context(self) -> int:
        """The planes that the network sees on each side."""
        return self.neighbourhood.context

    @property
    def halo(self) -> int:
        """The receptive radius in whole strides, which puts the grid alike in every tile."""
        return -(-self.receptive_radius // self.stride) * self.stride

    def padded(self, tile: Tensor) -> Tensor:
        """Extend a tile to a multiple of the stride."""
        rows, columns = (-length % self.stride for length in tile.shape[-2:])
        return self._extended(tile, (0, columns, 0, rows)) if rows or columns else tile

    def _extended(self, tile: Tensor, widths: tuple[int, ...]) -> Tensor:
        return functional.pad(tile, widths)  # with counts of 0
