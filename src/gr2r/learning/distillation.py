"""Distilling the Monte Carlo mean into one pass on the plain image."""

import copy
import weakref
from functools import partial

import torch
from torch import Tensor

from gr2r.learning.batches import Batch
from gr2r.learning.loop import Loop
from gr2r.learning.losses import mse
from gr2r.learning.network import Network
from gr2r.learning.recipe import distillation_recipe
from gr2r.learning.views import under_view, upright


def distillation_loop(trained: Loop, mirrored: bool) -> Loop:
    """Return a loop whose targets are two draws under two views, and on average the mean of all."""
    examples, device = trained.examples, trained.device
    teacher = device.place(trained.best)

    def objective(student: Network, batch: Batch) -> Tensor:
        f, turn, draws = student(batch.y), counting.steps_done, [batch.y1] * 2
        if mirrored:
            planes = batch.y1.shape[1] // 2
            means = 2 * batch.y[:, :planes] - batch.y1[:, :planes]
            draws[1] = torch.cat([means, batch.y1[:, planes:]], 1)
        # Padded before they are turned, as in a prediction.
        with torch.no_grad():
            first, second = (
                upright(teacher(under_view(teacher.padded(y1), view)), view)
                for y1, view in zip(draws, (turn, 3 * turn + 5), strict=True)
            )
        target = ((first + second) / 2)[..., : f.shape[-2], : f.shape[-1]]
        return (mse(f, target) * examples.weights(batch.y)).mean()

    recipe = distillation_recipe(examples.recipe, trained.steps_done)
    draw = partial(examples.draw, stream=2)
    loop = Loop(copy.deepcopy(trained.best), objective, examples, device, recipe, draw)
    counting = weakref.proxy(loop)  # or the loop would hold itself, and with that its pixels
    return loop
