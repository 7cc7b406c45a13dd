"""What the loop, the prediction and the model file ask of a network f."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn
from torch.nn import functional

from gr2r.learning.training_set import TrainingSet
from gr2r.stacks.rings import Neighbourhood


class Network(nn.Module, ABC):
    """Takes `Batch.y1` to patches × 1 × rows × columns, both in the units of `Scaling`.

    With context, axis 1 of its input also holds each ring's mean, and then each one's count.
    """

    architecture: ClassVar[str]
    """Its name in a model file, which it keeps for ever."""
    options: dict[str, Any]
    """The arguments that build it again, as JSON. They come from a file, so it checks them."""
    context: int
    """How many planes on each side go into its rings; see `stacks.rings`."""
    contrast: Tensor
    """The standard deviation of the image that it learnt from; a buffer, so that it is saved."""
    stride: int
    """Shifting the input by a multiple of this shifts the output by the same."""
    reach: int
    """No pixel further away than this affects an output pixel."""

    @property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self.context)

    @classmethod
    @abstractmethod
    def untrained(cls, examples: TrainingSet) -> Self:
        """Sized and seeded by their recipe, and suited to their pixels."""

    @abstractmethod
    def inner_kernels(self) -> list[nn.Parameter]:
        """The weights that Muon trains; AdamW trains the others."""

    def finished(self, examples: TrainingSet) -> Self:
        """The network to deliver, once this one has been trained."""
        return self

    def unsplit(self) -> Self:
        """Suit it to inputs that were not recorrupted."""
        return self

    @torch.no_grad()
    def take_weights(self, other: "Network") -> Self:
        """Only what was learnt: what suits it to its own pixels stays."""
        for ours, theirs in zip(self.parameters(), other.parameters(), strict=True):
            ours.copy_(theirs)
        return self

    def padded(self, y1: Tensor) -> Tensor:
        """To a multiple of the stride."""
        rows, columns = (-length % self.stride for length in y1.shape[-2:])
        return functional.pad(y1, (0, columns, 0, rows), "replicate") if rows or columns else y1
