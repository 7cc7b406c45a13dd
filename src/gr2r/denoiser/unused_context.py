"""What doing without neighbouring planes costs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from gr2r.findings import Finding, finding
from gr2r.learning.context import context_of
from gr2r.learning.network import Network
from gr2r.learning.recipe import Recipe
from gr2r.learning.training_set import TrainingSet
from gr2r.learning.unet import UNet
from gr2r.noise import NoiseModel
from gr2r.stacks.arrays import ON_HOST
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.stack import Stack

_PATCHES = 16
_CONTEXT, _BUDGET = 7, 250_000  # planes on each side, and pixels, to try an unnamed axis with


@torch.no_grad()
def cost_alone(network: Network, examples: TrainingSet) -> float:
    """Return the RMS change in the network's result when it sees no neighbours, in grey levels."""
    tiles = examples.validation.y[:_PATCHES]
    alone = tiles.unflatten(1, (2, -1)).clone()
    alone[:, :, 1:] = 0
    change = network(alone.flatten(1, 2)) - network(tiles)
    return float(change.square().mean().sqrt()) * examples.scaling.unit


def related_planes(
    stack: Stack, channel: int, noise: NoiseModel, recipe: Recipe
) -> Iterator[Finding]:
    """Yield a finding if planes that were taken for separate samples are frames or slices."""
    if (axis := stack.series_axis) is None or stack.axes[axis] != "S":
        return
    # Any T has one frame, or it would be the axis of the series.
    axes = "".join("T" if i == axis else a.replace("T", "S") for i, a in enumerate(stack.axes))
    film = replace(stack, axes=axes, blanks=None)
    if not (context := context_of([film], channel, noise, "T", None)).axis:
        return
    around = replace(context.neighbourhood, context=min(context.neighbourhood.context, _CONTEXT))
    parts = excerpts([film], channel, _BUDGET, 2 * _CONTEXT + 1, "T", ON_HOST)
    if measured := [each for each in parts if np.isfinite(each.planes).any()]:
        recipe = replace(recipe, context=replace(context, neighbourhood=around))
        examples, network = TrainingSet(measured, noise, recipe, channel), UNet.pretrained(around)
        network.adapt(examples.conditions)
        error = cost_alone(network, examples)
        yield finding("related_planes", error=error, noise=examples.scaling.unit)
