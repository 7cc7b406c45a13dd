"""What training minimises, for any network."""

from collections.abc import Callable
from typing import TypeAlias

import torch
from torch import Tensor

from gr2r.learning import losses
from gr2r.learning.batches import Batch
from gr2r.learning.network import Network
from gr2r.learning.training_set import TrainingSet
from gr2r.learning.views import turned

Objective: TypeAlias = Callable[[Network, Batch], Tensor]


def gr2r_objective(examples: TrainingSet) -> Objective:
    """Return the loss of A·f(y1) against y2 (eq. 17), plus equivariant imaging in gaps (eq. 18).

    The operator A keeps the measured pixels: it is the mask `Batch.trained`.
    """

    def loss(f: Tensor, y2: Tensor, weights: Tensor) -> Tensor:
        if examples.recipe.loss == "nll":  # which weighs each pixel by its noise already
            return losses.nll(f, y2, examples.noise, examples.scaling)
        return weights * losses.mse(f, y2)

    def objective(network: Network, batch: Batch) -> Tensor:
        gappy = len(batch.gaps)
        tiles = batch.y1, batch.y, _remeasured(batch.y1[:gappy], batch.gaps)
        f, plain, again = network(torch.cat(tiles)).split(list(map(len, tiles)))
        weights, others = examples.weights(batch.y1), examples.weights(batch.y)
        # A control variate: y2 has the mean y, so this has the mean 0. But it shares most of the
        # noise that the draw puts into the gradient, and takes that away.
        control = loss(plain, batch.y[:, :1], others) - loss(plain, batch.y2, others)
        total = ((loss(f, batch.y2, weights) + control) * batch.trained).sum()
        if gappy:
            known = (weights * batch.trained)[:gappy]
            total = total + losses.equivariance(again, f[:gappy], known).sum()
        return total / batch.y2.numel()

    return objective


def _remeasured(tile: Tensor, gaps: Tensor) -> Tensor:
    """Return A·T·y1: the tile after a turn, seen through the same gaps again."""
    if not len(tile):
        return tile
    means, counts = turned(tile).chunk(2, 1)
    return torch.cat([means * ~gaps, counts * ~gaps], 1)
