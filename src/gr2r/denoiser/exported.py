"""A model's single pass as an ONNX graph, for programs that have no torch."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from gr2r.denoiser.channel import TrainedChannel
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.preparation.registration import long_shares, start_of, stretch_of

OPSET = 18


class Exported(nn.Module):
    """The single pass from grey levels to grey levels.

    It takes batch × channels × rows × columns; with context, batch × channels × planes × rows ×
    columns. Rows and columns are multiples of the networks' stride.
    """

    def __init__(self, channels: Sequence[TrainedChannel | None]) -> None:
        super().__init__()
        self._channels = [each and each.as_single_pass() for each in channels]
        self.networks = nn.ModuleList(c.network if c else nn.Identity() for c in self._channels)

    def forward(self, raw: Tensor) -> Tensor:
        stacks, results = raw if raw.ndim == 5 else raw[:, :, None], []
        for index, (trained, network) in enumerate(zip(self._channels, self.networks, strict=True)):
            y = stacks[:, index]
            if trained:
                x = (y - trained.scaling.centre) / trained.scaling.unit
                f = network(_tiles(x, trained.network.neighbourhood))
                y = f.reshape(y.shape) * trained.output.unit + trained.output.centre
            results.append(y)
        return torch.stack(results, 1).reshape(raw.shape)


def onnx_graph(
    channels: Sequence[TrainedChannel | None], y: NDArray[np.float32]
) -> tuple[bytes, NDArray[np.float32]]:
    """Return the serialised graph, which takes any size, and torch's result for `y`."""
    module, stride = Exported(channels).eval(), max(c.network.stride for c in channels if c)
    # torch 2.7 cannot export these two without a bound.
    batch, planes = (torch.export.Dim(name, max=2**31) for name in ("batch", "planes"))
    sizes = [batch, torch.export.Dim.STATIC, planes][: y.ndim - 2]
    sizes += [stride * torch.export.Dim(name, min=4) for name in ("rows", "columns")]
    # No two sizes are alike and none is 1, or the graph would be fixed to that.
    example = torch.zeros(2, y.shape[1], *[3] * (y.ndim - 4), 5 * stride, 7 * stride)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists absent libraries
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        program = torch.onnx.export(
            module,
            (example,),
            input_names=["raw"],
            output_names=["denoised"],
            opset_version=OPSET,
            dynamo=True,
            dynamic_shapes=(sizes,),
            optimize=False,  # a runtime does that itself, and far sooner
            verbose=False,
        )
        assert program is not None
        graph = program.model_proto
        for node in graph.graph.node:  # its stack trace names the user's folders
            del node.metadata_props[:]
        return graph.SerializeToString(), module(torch.from_numpy(y)).numpy()


def _tiles(stacks: Tensor, around: Neighbourhood) -> Tensor:
    """Return a tile for each plane of batch × planes × rows × columns, without registration."""
    batch, length, rows, columns = stacks.shape
    planes = stacks.reshape(batch * length, 1, rows, columns)
    if not around.context:
        return torch.cat([planes, torch.ones_like(planes)], 1)
    weights = _pyramid_weights(around, length)
    counts = weights.sum(2, keepdim=True)
    means = (weights / counts.clamp(min=0.5)).flatten(0, 1) @ stacks.flatten(2)
    counts = (counts * (counts > 0.5)).expand(batch, -1, -1, -1).flatten(0, 1)
    means = means.reshape(batch * length, -1, rows, columns)
    return torch.cat([means, counts[..., None].expand_as(means)], 1)


def _pyramid_weights(around: Neighbourhood, length: int) -> Tensor:
    """Return planes × means × planes: the weight of each plane in each mean around each plane."""
    frames, radius = torch.arange(length), around.context + 1
    table = np.pad(around.membership[: len(around.groups)], ((1, 0), (1, 1)))
    table[0, radius] = 1
    distances = (frames - frames[:, None]).clamp(-radius, radius)
    weights = torch.from_numpy(table.T.astype(np.float32))[distances + radius].transpose(1, 2)
    if not around.long:
        return weights
    stretches = stretch_of(frames, length)
    first, last = start_of(stretches, length), start_of(stretches + 1, length) - 1
    shares = long_shares(*((each - frames[:, None]).float() for each in (first, last)))
    return torch.cat([weights, shares[:, None]], 1)
