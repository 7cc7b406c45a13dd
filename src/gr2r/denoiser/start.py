"""Going on from a trained model."""

from dataclasses import replace

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model_file import Model
from gr2r.errors import InputError
from gr2r.learning.context import Context, context_of
from gr2r.noise import NoiseModel
from gr2r.settings import Settings
from gr2r.stacks.stack import Stack


def starts_of(
    start: Model | None, stacks: list[Stack], settings: Settings
) -> tuple[TrainedChannel | None, ...]:
    """For each channel."""
    if start is None:
        return (None,) * stacks[0].channels
    if len(start.channels) != stacks[0].channels:
        raise InputError(
            f"The model to start from has {len(start.channels)} channel(s), but the image read as "
            f"{stacks[0].axes} has {stacks[0].channels}; check the axes, or train afresh.",
            "start",
        )
    if settings.context not in (None, start.settings.context):
        raise InputError(
            f"The model to start from has a context of {start.settings.context}, which cannot "
            "change; leave the context on auto, or train afresh.",
            "start",
        )
    return start.channels


def context_from(
    earlier: TrainedChannel, stacks: list[Stack], channel: int, noise: NoiseModel, axes: str
) -> Context:
    """With the rings of the `earlier` network, weighed for these stacks. `axes` may serve."""
    if not (along := earlier.along):
        return Context()
    around = earlier.network.neighbourhood
    found = context_of(stacks, channel, noise, along * (along in axes), around.context)
    if not found.axis:
        raise InputError(
            f"The model to start from takes neighbouring planes along {along}, and this image has "
            "none with noise of their own; check the axes, or train afresh.",
            "start",
        )
    weights = found.weights + found.weights[-1:] * (around.context - len(found.weights))
    return replace(found, weights=weights, film=around.film, depth=around.depth)
