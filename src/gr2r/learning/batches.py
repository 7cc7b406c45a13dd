"""Recorrupted patches, ready for the network."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gr2r.learning.losses import Scaling, turned
from gr2r.noise.model import Floats, NoiseModel, target_of
from gr2r.stacks.gaps import bridged, too_wide
from gr2r.stacks.patches import Patches
from gr2r.stacks.rings import recorrupted_rings, with_pattern
from gr2r.stacks.stack import Flags

_THREADS = 4
# A patch with fewer gaps than this share teaches too little about them to be worth a second pass.
_GAPPY = 0.005


@dataclass(frozen=True)
class Batch:
    """Tensors of patches × 1 × rows × columns."""

    y1: Tensor
    """With context, its rings follow on axis 1."""
    y2: Tensor
    trained: Tensor
    """Each pixel's weight in the loss: 0, or false, if it is missing or held out."""
    held_out: Tensor
    """True at the measured pixels that never do."""
    remeasured: Tensor
    """A·T·y1 for the first few patches, if they have gaps: turned, then seen through them again."""
    events: Tensor = field(default_factory=lambda: torch.zeros(0))
    """For the first few patches of a film: made-up light, then what it adds to y1 and each ring."""
    y: Tensor = field(default_factory=lambda: torch.zeros(0))
    """As y1, but not recorrupted; for the first few patches, or for none."""

    def sent(self, send: Callable[[Tensor], Tensor]) -> "Batch":
        return Batch(*map(send, vars(self).values()))

    def __getitem__(self, patches: slice) -> "Batch":
        return Batch(*(values[patches] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.y1)


def recorrupted(
    patches: Patches,
    noise: NoiseModel,
    alpha: float,
    scaling: Scaling,
    rng: np.random.Generator,
    plain: bool = False,
) -> Batch:
    """If the `plain` patches are wanted too, they come as its `y`."""
    batch = batch_of(patches, split(patches, noise, alpha, rng), noise, alpha, scaling, rng)
    if not plain:
        return batch
    y, rings = patches.moved(patches.y), patches.moved(patches.rings)
    order = gaps_first(np.isnan(y))[0]
    return replace(batch, y=scaling.with_rings(bridged(y[order], scaling.centre), rings[order]))


def batch_of(
    patches: Patches,
    parts: tuple[Floats, Floats, Floats],
    noise: NoiseModel,
    alpha: float,
    scaling: Scaling,
    rng: np.random.Generator,
) -> Batch:
    """From the `parts` that `split` gives. The rings are recorrupted by `alpha`."""
    y1, y2, rings = map(patches.moved, parts)
    masks = [torch.from_numpy(patches.moved(m))[:, None] for m in (patches.trained, patches.scored)]
    if rings.size and alpha:
        normal = rng.standard_normal(rings[:, ::2].shape, rings.dtype)
        rings = recorrupted_rings(rings, noise, alpha, normal)
    if not (missing := np.isnan(y1)).any():
        seen = scaling.with_rings(y1, rings)
        return Batch(seen, scaling.inward(y2), masks[0], masks[1], seen[:0])
    order, gaps = gaps_first(missing)
    shares = gaps.mean((1, 2))
    gappy = order[: min(int((shares > _GAPPY).sum()), -(-len(shares) // 4))]
    lost = gaps[gappy]
    again, around = (turned(torch.from_numpy(each[gappy])).numpy() for each in (y1, rings))
    return Batch(
        scaling.with_rings(bridged(y1[order], scaling.centre), rings[order]),
        scaling.inward(np.where(missing, scaling.centre, y2)[order]),
        masks[0][order],
        masks[1][order],
        scaling.with_rings(
            bridged(np.where(lost, np.nan, again), scaling.centre), around * ~lost[:, None]
        ),
    )


def gaps_first(missing: Flags) -> tuple[NDArray[np.intp], Flags]:
    """The order of a batch's patches, and the gaps that can be filled."""
    gaps = missing & ~too_wide(missing)
    return np.argsort(-gaps.mean((1, 2)), kind="stable"), gaps


def split(
    patches: Patches, noise: NoiseModel, alpha: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """y1, y2 and the rings, which share the plane's draw of any fixed pattern."""
    y, rings = patches.y, patches.rings
    if not noise.sensor:
        return *noise.split(y, alpha, rng), rings
    y1 = noise.recorrupt(y, alpha, rng, patches.origins)
    if noise.sensor.patterned:
        pattern = noise.pattern(y, alpha, rng.standard_normal(y.shape))
        y1, rings = y1 + pattern, with_pattern(rings, pattern)
    return y1, target_of(y, y1, alpha), rings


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
