"""Recorrupted patches, ready for the network."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count

import numpy as np
import torch
from torch import Tensor

from gr2r.learning.devices import Device
from gr2r.learning.losses import Scaling
from gr2r.noise import NoiseModel
from gr2r.stacks.gaps import bridged
from gr2r.stacks.patches import Patches

_THREADS = 4


@dataclass(frozen=True)
class Batch:
    """Tensors of patches × 1 × rows × columns."""

    y1: Tensor
    y2: Tensor
    trained: Tensor
    """True at the measured pixels that enter the loss."""
    held_out: Tensor
    """True at the measured pixels that never do."""

    def on(self, device: Device) -> "Batch":
        return Batch(*(device.send(values) for values in vars(self).values()))

    def __getitem__(self, patches: slice) -> "Batch":
        return Batch(*(values[patches] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.y1)


def recorrupted(
    patches: Patches, noise: NoiseModel, alpha: float, scaling: Scaling, rng: np.random.Generator
) -> Batch:
    y1, y2 = noise.split(patches.y, alpha, rng)
    measured = np.isfinite(patches.y)
    return Batch(
        scaling.inward(bridged(y1, scaling.centre)),
        scaling.inward(np.where(measured, y2, scaling.centre)),
        torch.from_numpy(measured & ~patches.held_out)[:, None],
        torch.from_numpy(measured & patches.held_out)[:, None],
    )


def feed(draw: Callable[[int], Batch], ahead: bool) -> Generator[Batch, None, None]:
    """Yield draw(0), draw(1), …; with `ahead`, made on threads so that a GPU does not wait."""
    if not ahead:
        yield from map(draw, count())
        return
    with ThreadPoolExecutor(_THREADS, "gr2r-draw") as pool:
        coming = deque(pool.submit(draw, step) for step in range(_THREADS))
        for step in count(_THREADS):
            coming.append(pool.submit(draw, step))
            yield coming.popleft().result()
