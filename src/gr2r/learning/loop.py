"""The training loop: any network, under any objective, with early stopping."""

import copy
from collections.abc import Callable, Generator
from itertools import count
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import get_ema_multi_avg_fn

from gr2r.learning import losses
from gr2r.learning.batches import Batch
from gr2r.learning.devices import Device, is_out_of_memory
from gr2r.learning.network import Network
from gr2r.learning.objective import Objective
from gr2r.learning.optimiser import Optimiser
from gr2r.learning.recipe import Recipe
from gr2r.learning.thread_pool import ThreadPool
from gr2r.learning.training_set import TrainingSet
from gr2r.noise.model import Floats
from gr2r.work import ahead

# Newer weights are dropped only if worse by this many standard errors. The lowest of many noisy
# held-out losses is itself low by chance.
_TOLERANCE = 2.5
_DRAWING_THREADS = 4

_T = TypeVar("_T")


class Loop:
    """Call `step` to learn and `check` to score; `best` always holds the weights to keep."""

    def __init__(
        self,
        network: Network,
        objective: Objective,
        examples: TrainingSet,
        device: Device,
        recipe: Recipe | None = None,
        draw: Callable[[int], Batch] | None = None,
    ) -> None:
        """The `recipe`, and how to `draw` a step's batch, are those of the examples by default."""
        self.recipe, drawn = recipe or examples.recipe, draw or examples.draw
        self.objective, self.examples, self.device = objective, examples, device
        self.best, self.steps_done, self.best_step = network.requires_grad_(False).eval(), 0, 0
        self._threads = ThreadPool(device)
        # Patches in one pass. After running out of memory, a batch takes more passes.
        self.at_once = -(-self.recipe.batch // self._threads.size)
        self.network = device.place(network).requires_grad_(True).train()
        with device.allocating("train"):
            self._optimiser = Optimiser(self.network, self.recipe.rates, self.recipe.rate_share)
        # The running mean of the weights is steadier than they are, so a run can stop at any time.
        self.averaged = device.place(network)
        self.batches = _feed(lambda step: drawn(step).sent(device.staged), device)
        self._next: Batch | None = None
        self._first: Floats | None = None
        self._lowest: Floats | None = None
        self._kept = np.zeros(2)

    def step(self) -> None:
        batch = self._next or self._threads.call(self._draw)[0]
        assert batch is not None
        self._within_memory(lambda: self._backward(batch))
        _, self._next = self._threads.call(self._descend, self._draw)

    def close(self) -> None:
        """End the loop's threads."""
        self.batches.close()
        self._threads.close()

    def _draw(self) -> Batch:
        return next(self.batches)

    def _descend(self) -> None:
        self.steps_done += 1
        self._optimiser.step()
        follow = get_ema_multi_avg_fn(1 - max(0.02, 9 / (9 + self.steps_done)))
        follow(list(self.averaged.parameters()), list(self.network.parameters()), None)

    def check(self) -> tuple[float, float]:
        """Keep the current weights unless clearly worse; beyond the recipe, if clearly better.

        Gives the squared error on trained and on held-out pixels, in noise variances from step 0.
        """
        if not np.isfinite(scores := self._within_memory(self._scores)).all():
            raise FloatingPointError("Training diverged; check the noise model and its parameters.")
        if self._first is None or self._lowest is None:
            self._first = self._lowest = scores
        further = self.steps_done > self.recipe.steps
        excess = (scores - (self._kept if further else self._lowest))[:, 1]
        doubt = _TOLERANCE * excess.std() / np.sqrt(len(excess))
        if excess.mean() <= (-doubt if further else doubt):
            self.best, self.best_step = copy.deepcopy(self.averaged).cpu(), self.steps_done
            self._kept = scores
        if excess.mean() < 0:
            self._lowest = scores
        trained, held_out = (scores - self._first).mean(0).tolist()
        return trained, held_out

    def _backward(self, batch: Batch) -> None:
        weights = list(self.network.parameters())

        def slopes(part: Batch) -> tuple[Tensor, ...]:
            with torch.enable_grad():
                with self.device.mixed_precision():
                    loss = self.objective(self.network, part.sent(self.device.send))
                return torch.autograd.grad(loss * (len(part) / len(batch)), weights)

        for each, *parts in zip(
            weights, *self._threads.map(slopes, self._parts(batch)), strict=True
        ):
            total = sum(parts[1:], parts[0])
            # A fused optimiser takes the gradient to lie in memory as its weights do.
            each.grad = (
                total if total.stride() == each.stride() else torch.empty_like(each).copy_(total)
            )

    def _parts(self, batch: Batch, times: int = 1) -> list[Batch]:
        size = times * self.at_once
        return [batch[start : start + size] for start in range(0, len(batch), size)]

    def _scores(self) -> Floats:
        """For each patch, the squared error on its trained and on its held-out pixels."""

        def errors(part: Batch) -> Tensor:
            part = part.sent(self.device.send)
            with torch.no_grad(), self.device.mixed_precision():
                error = losses.mse(self.averaged(part.y1), part.y2) * self.examples.weights(part.y1)
            return (error * torch.cat([part.trained, part.held_out], 1)).sum((2, 3))

        # With no gradient to keep, more patches fit.
        sums = list(self._threads.map(errors, self._parts(batch := self.examples.validation, 2)))
        pixels = [max(int(which.sum()), 1) for which in (batch.trained, batch.held_out)]
        scores: Floats = torch.cat(sums).cpu().double().numpy() * len(batch) / pixels
        return scores

    def _within_memory(self, work: Callable[[], _T]) -> _T:
        while True:
            try:
                return work()
            except (RuntimeError, MemoryError) as error:
                if not is_out_of_memory(error):
                    raise
                if self.at_once == 1:
                    raise self.device.shortage("train") from error
            self.at_once //= 2
            self.device.release_memory()


def _feed(draw: Callable[[int], Batch], device: Device) -> Generator[Batch, None, None]:
    """Yield draw(0), draw(1), …; for a GPU, drawn ahead on threads so that it does not wait."""
    yield from (
        map(draw, count()) if device.kind == "cpu" else ahead(draw, count(), _DRAWING_THREADS)
    )
