"""A model as one plain torch module, for programs that cannot recorrupt."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.jit._serialization import save  # torch 2.16 no longer has these two in torch.jit
from torch.jit._trace import trace

from gr2r.denoiser.channel import TrainedChannel
from gr2r.learning.losses import under_view, upright


class SinglePass(nn.Module):
    """The direct pass from grey levels to grey levels, on batch × channels × rows × columns.

    It is averaged over the eight flips and turns, which is most of what the Monte Carlo mean gains.
    """

    def __init__(self, channels: Sequence[TrainedChannel | None]) -> None:
        super().__init__()
        self._channels = channels = [c.as_direct() if c and c.direct else c for c in channels]
        self.networks = nn.ModuleList(each.network if each else nn.Identity() for each in channels)

    def forward(self, y: Tensor) -> Tensor:
        results = []
        for index, (trained, network) in enumerate(zip(self._channels, self.networks, strict=True)):
            x = y[:, index : index + 1]
            if trained:
                x = (x - trained.scaling.centre) / trained.scaling.unit
                # Rings that hold no planes, as at the end of a stack.
                empty = [torch.zeros_like(x).type_as(x)] * (2 * len(trained.network.neighbourhood))
                x = torch.cat([x, *empty], 1)
                views = [upright(network(under_view(x, view)), view) for view in range(8)]
                x = torch.stack(views).mean(0) * trained.output.unit + trained.output.centre
            results.append(x)
        return torch.cat(results, 1)


def torchscript(
    channels: Sequence[TrainedChannel | None], y: NDArray[np.float32]
) -> tuple[bytes, NDArray[np.float32], str]:
    """The saved module, its result for `y`, and torch's version.

    The module takes any size that is a multiple of the networks' stride.
    """
    module, example, stream = SinglePass(channels), torch.from_numpy(y), io.BytesIO()
    with warnings.catch_warnings(), torch.no_grad():
        # Tracing fixes the choice not to pad. And TorchScript is old, but what deepImageJ runs.
        warnings.filterwarnings("ignore", ".*(the trace to be incorrect|torch.jit)")
        save(trace(module, example, check_trace=False), stream)
        return stream.getvalue(), module(example).numpy(), torch.__version__.partition("+")[0]
