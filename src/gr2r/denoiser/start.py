"""Going on from a trained model."""

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model_file import Model
from gr2r.errors import InputError
from gr2r.learning.context import Context
from gr2r.settings import Settings
from gr2r.stacks.stack import Stack


def starts_of(
    start: Model | None, stacks: list[Stack], settings: Settings
) -> tuple[TrainedChannel | None, ...]:
    """Return each channel's starting model, or None."""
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


def context_from(earlier: TrainedChannel, stacks: list[Stack], axes: str) -> Context:
    """Return the context of an `earlier` network, if the stacks offer it along one of `axes`."""
    along = earlier.along
    if along and not (along in axes and any(each.sampled_length(along) > 1 for each in stacks)):
        raise InputError(
            f"The model to start from takes neighbouring planes along {along}, and this image has "
            "none with noise of their own; check the axes, or train afresh.",
            "start",
        )
    return Context(along, earlier.network.neighbourhood)
