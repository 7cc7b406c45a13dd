"""Calibration from end to end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from gr2r.calibration.checks import doubts
from gr2r.calibration.choice import fit_noise
from gr2r.calibration.survey import survey_of
from gr2r.errors import InputError
from gr2r.noise import NoiseModel
from gr2r.stacks.stack import Image, Stack, as_stacks, shared_channels

# A model with its parameters, a kind of model to measure, or None to choose the kind too.
ChannelNoise: TypeAlias = NoiseModel | type[NoiseModel] | None
NoiseRequest: TypeAlias = ChannelNoise | Sequence[ChannelNoise]


@dataclass(frozen=True)
class Calibration:
    """The noise of an image.

    Attributes
    ----------
    noise
        One noise model for each channel.
    origins
        For each channel, where the numbers came from.
    warnings
        Reasons for doubt, as sentences.
    """

    noise: tuple[NoiseModel, ...]
    origins: tuple[str, ...]
    warnings: tuple[str, ...]


def calibrate(image: Image, axes: str | None = None, *, noise: NoiseRequest = None) -> Calibration:
    """Measure each channel's noise from the image itself.

    Parameters
    ----------
    image
        An array, or a list of arrays from the same detector. At most a few million pixels of each
        channel are read.
    axes
        One letter for each axis, from T, Z, C, Y, X and S.
    noise
        A class such as ``gr2r.Gamma`` to measure that model's parameters, or an instance to check
        it against the image; one for all channels or one for each. By default the model that
        fits best is chosen.

    Examples
    --------
    >>> import gr2r, numpy as np
    >>> counts = np.random.default_rng(0).poisson(np.linspace(0, 9, 256), (256, 256))
    >>> gr2r.calibrate(100 + 2 * counts).noise
    (Poisson(gain=2.0, offset=100.0),)
    """
    return calibrate_stacks(as_stacks(image, axes), noise)


def calibrate_stacks(stacks: list[Stack], noise: NoiseRequest = None) -> Calibration:
    requests = _for_each_channel(noise, shared_channels(stacks))
    models, origins, warnings = [], [], []
    for channel, request in enumerate(requests):
        survey = survey_of(stacks, channel)
        if isinstance(request, NoiseModel):
            request.check(survey.values)
            model, origin = request, "given"
        else:
            model, origin = fit_noise(survey, request)
        models.append(model)
        origins.append(origin)
        warnings += [in_channel(doubt, channel, len(requests)) for doubt in doubts(survey, model)]
    return Calibration(tuple(models), tuple(origins), tuple(warnings))


def in_channel(sentence: str, channel: int, channels: int) -> str:
    return f"Channel {channel}: {sentence}" if channels > 1 else sentence


def _for_each_channel(noise: NoiseRequest, channels: int) -> list[ChannelNoise]:
    requests = (
        list(noise) if isinstance(noise, Sequence) and not isinstance(noise, str) else [noise]
    )
    for request in requests:
        kind = request if isinstance(request, type) else type(request)
        if request is not None and not issubclass(kind, NoiseModel):
            raise InputError(
                f"noise must be a model such as gr2r.Poisson(gain=2), not {request!r}.", "noise"
            )
    if len(requests) not in (1, channels):
        raise InputError(
            f"There are {len(requests)} noise models for {channels} channel(s); "
            "give one, or one for each, and name the channel axis C.",
            "noise",
        )
    return requests * (channels // len(requests))
