"""Fitting one pass on the plain image to the Monte Carlo mean."""

import copy
import weakref

import numpy as np
import torch
from torch import Tensor

from gr2r.learning.batches import Batch, recorrupted
from gr2r.learning.lessons import with_events
from gr2r.learning.loop import Loop
from gr2r.learning.losses import mse, under_view, upright
from gr2r.learning.network import Network
from gr2r.learning.recipe import direct_recipe


def direct_loop(trained: Loop, mirrored: bool) -> Loop:
    """Its targets are two draws under two views: their mean over many steps is the one sought."""
    examples, device = trained.examples, trained.device
    recipe = direct_recipe(examples.recipe, trained.steps_done)
    teacher = device.place(trained.best)

    def draw(step: int) -> Batch:
        rng = np.random.default_rng([recipe.seed, 4, step])
        patches = examples.source.draw(recipe.batch, rng)
        if examples.source.around.film:
            patches = with_events(patches, examples.noise, recipe, rng)
        return recorrupted(patches, examples.noise, recipe.alpha, examples.scaling, rng, plain=True)

    def objective(student: Network, batch: Batch) -> Tensor:
        turn, f = counting.steps_done, student(batch.y)
        draws = batch.y1, 2 * batch.y - batch.y1 if mirrored else batch.y1
        # Padded before they are turned, as in a prediction.
        with torch.no_grad():
            first, second = (
                upright(teacher(under_view(teacher.padded(y1), view)), view)
                for y1, view in zip(draws, (turn, 3 * turn + 5), strict=True)
            )
        target = ((first + second) / 2)[..., : f.shape[-2], : f.shape[-1]]
        return (mse(f, target) * examples.weights(batch.y)).mean()

    student = copy.deepcopy(trained.best).unsplit()
    loop = Loop(student, objective, examples, device, recipe, draw)
    counting = weakref.proxy(loop)  # or the loop would hold itself, and with that its pixels
    return loop
