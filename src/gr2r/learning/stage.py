"""The pair of convolutions that our networks are built of."""

from torch import Tensor, nn
from torch.nn import functional


class Stage(nn.Module):
    """A convolution whose features gate themselves: the shortest way to an adaptive filter."""

    def __init__(self, inputs: int, width: int, gate_size: int = 3) -> None:
        super().__init__()
        self.first = nn.Conv2d(inputs, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, gate_size, padding=gate_size // 2)

    def forward(self, x: Tensor, added: Tensor | None = None) -> Tensor:
        x = self.first(x) if added is None else self.first(x).add_(added)
        gate: Tensor = self.second(functional.silu(x)).sigmoid_()
        # In place where no gradient needs it: fresh memory costs a tile more than the arithmetic.
        return (gate * x if gate.requires_grad else gate.mul_(x)).mul_(2)
