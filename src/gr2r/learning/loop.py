"""The training loop: any network, under any objective, with early stopping."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
import torch

from gr2r.learning import losses
from gr2r.learning.batches import Batch, feed
from gr2r.learning.devices import Device, is_out_of_memory
from gr2r.learning.muon import Muon
from gr2r.learning.network import Network
from gr2r.learning.objective import Objective
from gr2r.learning.training_set import TrainingSet
from gr2r.noise.model import Floats

# Held-out losses are noisy: newer weights are dropped only if worse by this many standard errors.
_TOLERANCE = 1.5

_RATE = 1e-3  # AdamW's
_T = TypeVar("_T")


class Loop:
    """Call `step` to learn and `check` to score; `best` always holds the weights to keep."""

    def __init__(
        self, network: Network, objective: Objective, examples: TrainingSet, device: Device
    ) -> None:
        self.objective, self.examples, self.device = objective, examples, device
        self.best, self.steps_done, self.best_step = network.requires_grad_(False).eval(), 0, 0
        # Patches in one pass. After running out of memory, a batch takes several passes.
        self.at_once = examples.recipe.batch
        self.network = device.place(network).requires_grad_(True).train()
        self._muon = Muon(self.network.inner_kernels())
        # The running mean of the weights is steadier than they are, so a run can stop at any time.
        self.averaged = device.place(network)
        self.batches = feed(examples.draw, ahead=device.kind != "cpu")
        self._first: Floats | None = None
        self._lowest: Floats | None = None

    def step(self) -> None:
        batch = next(self.batches)
        self._within_memory(lambda: self._backward(batch))
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        # One cycle: up for a tenth of the run, then down.
        self.steps_done += 1
        done = self.steps_done / self.examples.recipe.steps
        self._adam.param_groups[0]["lr"] = rate = _RATE * min(10 * done, (1 - done) / 0.9 + 0.02, 1)
        self._adam.step()
        self._muon.step(self.examples.recipe.pace * rate)
        pairs = zip(self.averaged.parameters(), self.network.parameters(), strict=True)
        for mean, new in pairs:
            mean.lerp_(new.detach(), max(0.02, 9 / (9 + self.steps_done)))
        for kept, latest in zip(self.averaged.buffers(), self.network.buffers(), strict=True):
            kept.copy_(latest)

    def check(self) -> tuple[float, float]:
        """Keep the current weights unless they are clearly worse.

        Gives the squared error on trained and on held-out pixels, in noise variances from step 0.
        """
        if not np.isfinite(scores := self._within_memory(self._scores)).all():
            raise FloatingPointError("Training diverged; check the noise model and its parameters.")
        if self._first is None or self._lowest is None:
            self._first = self._lowest = scores
        excess = (scores - self._lowest)[:, 1]
        if excess.mean() <= _TOLERANCE * excess.std() / np.sqrt(len(excess)):
            self.best, self.best_step = copy.deepcopy(self.averaged).cpu(), self.steps_done
        if excess.mean() < 0:
            self._lowest = scores
        trained, held_out = (scores - self._first).mean(0).tolist()
        return trained, held_out

    @cached_property
    def _adam(self) -> torch.optim.Optimizer:
        # Made at the first step: torch takes a second to load it, which need not delay a preview.
        inner = set(map(id, self.network.inner_kernels()))
        others = [each for each in self.network.parameters() if id(each) not in inner]
        fused = self.device.kind in ("cpu", "cuda")
        return torch.optim.AdamW(others, betas=(0.9, 0.99), fused=fused)

    def _backward(self, batch: Batch) -> None:
        self.network.zero_grad()
        for start in range(0, len(batch), self.at_once):
            part = batch[start : start + self.at_once].sent(self.device.send)
            with self.device.mixed_precision():
                loss = self.objective(self.network, part)
            (loss * (len(part) / len(batch))).backward()

    def _scores(self) -> Floats:
        """For each patch, the squared error on its trained and on its held-out pixels."""
        sums, batch = [], self.examples.validation
        for start in range(0, len(batch), self.at_once):
            part = batch[start : start + self.at_once].sent(self.device.send)
            with torch.no_grad(), self.device.mixed_precision():
                error = losses.mse(self.averaged(part.y1), part.y2) * self.examples.weights(part.y1)
            sums.append((error * torch.cat([part.trained, part.held_out], 1)).sum((2, 3)))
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
                    raise MemoryError(
                        f"{self.device.label} has too little free memory to train; "
                        "close other programs, or choose another device."
                    ) from error
            self.at_once //= 2
            self.device.release_memory()
