"""One step down a network's gradient."""

from functools import cached_property

import torch

from gr2r.learning.muon import Muon
from gr2r.learning.network import Network

_RATE = 1e-3  # AdamW's


class Optimiser:
    """Muon for the inner kernels, at `pace` times the rate of AdamW, which trains the rest."""

    def __init__(self, network: Network, pace: float) -> None:
        self._network, self._pace, self._muon = network, pace, Muon(network.inner_kernels())

    def step(self, share: float) -> None:
        """At this `share` of the full rate."""
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        self._adam.param_groups[0]["lr"] = rate = _RATE * share
        self._adam.step()
        self._muon.step(self._pace * rate)

    @cached_property
    def _adam(self) -> torch.optim.Optimizer:
        # Made at the first step: torch takes a second to load it, which need not delay a preview.
        inner = set(map(id, self._network.inner_kernels()))
        others = [each for each in self._network.parameters() if id(each) not in inner]
        fused = others[0].device.type in ("cpu", "cuda")
        return torch.optim.AdamW(others, betas=(0.9, 0.99), fused=fused)
