"""The Muon optimiser (Jordan and colleagues, 2024), for convolutions.

It takes each layer's momentum to the nearest orthogonal matrix, so that rare directions are learnt
as fast as common ones. torch's own needs version 2.9, matrices, and bfloat16.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM = 0.9
# Their polynomial, which drives singular values towards 1. They take five rounds; three do as well.
_ROUNDS = 3
_A, _B, _C = 3.4445, -4.7750, 2.0315


class Muon:
    def __init__(self, kernels: Iterable[Tensor]) -> None:
        self._momenta = [(kernel, torch.zeros_like(kernel)) for kernel in kernels]

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        for kernel, momentum in self._momenta:
            assert kernel.grad is not None
            momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
            ahead = kernel.grad.lerp(momentum, _MOMENTUM)
            kernel.sub_(orthogonalised(ahead.flatten(1)).reshape(kernel.shape), alpha=learning_rate)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The Newton–Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    x: Tensor = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ROUNDS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=_B, alpha=_C), x, beta=_A)
    return x
