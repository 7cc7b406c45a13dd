"""What training minimises, for any network."""

from collections.abc import Callable
from functools import partial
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
    nll = partial(losses.nll, noise=examples.noise, scaling=examples.scaling)

    def objective(network: Network, batch: Batch) -> Tensor:
        gappy = len(batch.remeasured)
        f, again = network(torch.cat([batch.y1, batch.remeasured])).split([len(batch), gappy])
        weights = examples.weights(batch.y1)
        # The likelihood weighs each pixel by its noise already.
        loss = (
            nll(f, batch.y2) if examples.recipe.loss == "nll" else weights * losses.mse(f, batch.y2)
        )
        total: Tensor = (loss * batch.trained).sum()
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
