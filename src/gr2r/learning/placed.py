"""A trained network on its device, taking as much at once as the memory allows."""

import math

import torch
from torch import Tensor

from gr2r.learning.devices import Device, is_out_of_memory
from gr2r.learning.network import Network


class Placed:
    """Runs a network. Out of memory, it halves the batch and then the tile; no value changes."""

    def __init__(self, network: Network, device: Device) -> None:
        self._network, self._device, self._most = device.place(network), device, math.inf

    def __call__(self, x: Tensor) -> Tensor:
        """Return f(x), on the device that holds x."""
        device, rows, columns = self._device, *x.shape[-2:]
        longer, stride = -2 if rows > columns else -1, self._network.stride
        divisible = len(x) > 1 or max(rows, columns) > 3 * self._network.halo + 2 * stride
        if x.numel() < self._most or not divisible:
            try:
                # Always float32: with fewer bits, the rounding would depend on the tiles.
                with torch.no_grad(), device.alone(), device.full_precision():
                    f: Tensor = self._network(device.send(x))
                    return f.to(x.device)
            except (RuntimeError, MemoryError) as error:
                if not is_out_of_memory(error):
                    raise
                if not divisible:
                    raise device.shortage("predict") from error
            self._most = x.numel()
            device.release_memory()
        if len(x) > 1:
            return torch.cat([self(half) for half in x.chunk(2)])
        length, halo = x.shape[longer], self._network.halo
        cut = length // 2 // stride * stride
        first = self(x.narrow(longer, 0, cut + halo)).narrow(longer, 0, cut)
        second = self(x.narrow(longer, cut - halo, length - cut + halo))
        return torch.cat([first, second.narrow(longer, halo, length - cut)], longer)
