"""One step down a network's gradient."""

import torch
from torch.optim.adamw import adamw

from gr2r.learning.muon import Muon
from gr2r.learning.network import Network

_RATE = 1e-3  # AdamW's


class Optimiser:
    """Muon for the inner kernels, at `pace` times the rate of AdamW, which trains the rest."""

    def __init__(self, network: Network, pace: float) -> None:
        self._network, self._pace, self._muon = network, pace, Muon(network.inner_kernels())
        inner = set(map(id, network.inner_kernels()))
        self._others: list[torch.Tensor] = [
            each for each in network.parameters() if id(each) not in inner
        ]
        self._means = [torch.zeros_like(each) for each in self._others]
        self._squares = [torch.zeros_like(each) for each in self._others]
        self._fused = self._others[0].device.type in ("cpu", "cuda")
        place = self._others[0].device if self._fused else "cpu"
        self._steps = [torch.zeros((), dtype=torch.float32, device=place) for _ in self._others]

    @torch.no_grad()
    def step(self, share: float) -> None:
        """At this `share` of the full rate."""
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        slopes = [each.grad for each in self._others if each.grad is not None]
        assert len(slopes) == len(self._others)
        # torch's class would import its compiler, which takes seconds and much memory.
        adamw(
            self._others,
            slopes,
            self._means,
            self._squares,
            [],
            self._steps,
            fused=self._fused,
            amsgrad=False,
            beta1=0.9,
            beta2=0.99,
            lr=(rate := _RATE * share),
            weight_decay=0.01,
            eps=1e-8,
            maximize=False,
        )
        self._muon.step(self._pace * rate)
