"""One step down a network's gradient."""

from collections.abc import Callable

import torch
from torch import nn
from torch.optim.lr_scheduler import LambdaLR

from gr2r.learning.muon import Muon

_OUTPUT_LAYERS = "head.", "fusion.logits."


class Optimiser:
    """Muon for a network's inner kernels, and AdamW for its biases and output layers."""

    def __init__(
        self,
        network: nn.Module,
        rates: tuple[float, float],
        schedule: Callable[[int], float],
        weight_decay: float = 0.0,
    ) -> None:
        """`rates` are Muon's and AdamW's, and `schedule` gives their share at each step."""
        self._weights = list(network.parameters())
        kernels, others = list[nn.Parameter](), list[nn.Parameter]()
        for name, weights in network.named_parameters():
            inner = weights.ndim == 4 and not name.startswith(_OUTPUT_LAYERS)
            (kernels if inner else others).append(weights)
        fused = others[0].device.type in ("cpu", "cuda")
        self._optimisers = (
            Muon(kernels, rates[0], weight_decay),
            torch.optim.AdamW(
                others, rates[1], (0.9, 0.99), weight_decay=weight_decay, fused=fused
            ),
        )
        self._schedulers = [LambdaLR(each, schedule) for each in self._optimisers]

    def step(self) -> None:
        nn.utils.clip_grad_norm_(self._weights, 0.5)
        for optimiser, scheduler in zip(self._optimisers, self._schedulers, strict=True):
            optimiser.step()
            scheduler.step()
