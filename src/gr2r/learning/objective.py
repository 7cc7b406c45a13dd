"""What training minimises, for any network."""

from collections.abc import Callable
from typing import TypeAlias

import torch
from torch import Tensor
from torch.nn import functional

from gr2r.learning import losses
from gr2r.learning.batches import Batch
from gr2r.learning.network import Network
from gr2r.learning.training_set import TrainingSet

Objective: TypeAlias = Callable[[Network, Batch], Tensor]


def gr2r_objective(examples: TrainingSet) -> Objective:
    """A·f(y1) against y2 (eq. 17), plus equivariant imaging where there are gaps (eq. 18)."""

    def loss(f: Tensor, y2: Tensor, weights: Tensor) -> Tensor:
        if examples.recipe.loss == "nll":  # which weighs each pixel by its noise already
            return losses.nll(f, y2, examples.noise, examples.scaling)
        return weights * losses.mse(f, y2)

    def objective(network: Network, batch: Batch) -> Tensor:
        gappy, inputs = len(batch.remeasured), (batch.y1, batch.remeasured, batch.y)
        outputs = network(torch.cat([each for each in inputs if len(each)]))
        f, again, plain = outputs.split(list(map(len, inputs)))
        weights = examples.weights(batch.y1)
        total = (loss(f, batch.y2, weights) * batch.trained).sum()
        if count := len(plain):
            # y2 has the mean y, so this term has the mean 0. But it shares most of the noise that
            # the draw puts into the gradient, and takes that away.
            theirs, y2, y = examples.weights(batch.y), batch.y2[:count], batch.y[:, :1]
            control = loss(plain, y, theirs) - loss(plain, y2, theirs)
            total = total + (control * batch.trained[:count]).sum()
        if gappy:
            known = (weights * batch.trained)[:gappy]
            total = total + losses.equivariance(again, f[:gappy], known).sum()
        if lit := len(batch.events):
            light, more = batch.events[:, :1], batch.events[:, 1:]
            more = functional.pad(more, (0, 0, 0, 0, 0, batch.y1.shape[1] - more.shape[1]))
            # Against the network's own estimate, this target has no noise.
            added = network(batch.y1[:lit] + more, made_up=True) - f[:lit].detach()
            known = (weights * (batch.trained > 0))[:lit]
            total = (
                total + examples.recipe.lessons.weight * (losses.mse(added, light) * known).sum()
            )
        return total / batch.y2.numel()

    return objective
