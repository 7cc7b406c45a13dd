"""Calibration from end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

from gr2r.calibration.channel import ChannelNoise, calibrate_channel
from gr2r.calibration.choice import Basis
from gr2r.calibration.evidence import Evidence
from gr2r.calibration.flat import gains_of
from gr2r.calibration.read_noise import own_variances
from gr2r.errors import InputError
from gr2r.findings import Finding, of_channel, sentences
from gr2r.noise import NoiseModel
from gr2r.stacks.axes import inherited_axes
from gr2r.stacks.checks import as_array
from gr2r.stacks.sample import dark_sample_of, moments_of, sample_of
from gr2r.stacks.stack import Image, Stack, as_stacks, shared_channels
from gr2r.stored import Stored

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
    findings, warnings
        Reasons for doubt, as `gr2r.Finding` and as sentences.
    """

    noise: tuple[NoiseModel, ...]
    findings: tuple[Finding, ...]
    evidence: tuple[Evidence, ...] = field(repr=False, compare=False)

    @property
    def origins(self) -> tuple[str, ...]:
        return tuple(each.basis.value for each in self.evidence)

    @property
    def warnings(self) -> tuple[str, ...]:
        return sentences(self.findings)


def calibrate(
    image: Image,
    axes: str | None = None,
    *,
    noise: NoiseRequest = None,
    dark: Image | None = None,
    flat: Image | None = None,
    mask: Image | None = None,
) -> Calibration:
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
    dark
        Frames recorded without light, with the image's settings and axes. They separate offset
        from read noise; eight or more of the image's size also give each pixel its own.
    flat
        Eight or more frames of even light, with the image's size, settings and axes. With as many
        dark frames, they give each pixel its own gain.
    mask
        True where a pixel was measured, as for `gr2r.train`.

    Examples
    --------
    >>> gr2r.calibrate(100 + 2 * counts, "TYX").noise
    (Poisson(gain=2.0, offset=100.0),)
    """
    stacks = as_stacks(image, axes, mask)
    unlit, lit = (dark_stacks(each, stacks[0].axes) for each in (dark, flat))
    return calibrate_stacks(stacks, noise, unlit, flat=lit)


def calibrate_stacks(
    stacks: list[Stack],
    noise: NoiseRequest = None,
    dark: list[Stack] | None = None,
    trained: bool = False,
    flat: list[Stack] | None = None,
) -> Calibration:
    """If networks were `trained` with this noise, it is only checked against the stacks."""
    requests = for_each_channel(noise, shared_channels(stacks))
    stacks = [each.as_pictures() for each in stacks]
    for kind, frames in (("dark", dark), ("flat", flat)):
        if frames and shared_channels(frames) != len(requests):
            raise InputError(
                f"The {kind} frames have {frames[0].channels} channel(s) and the image "
                f"{len(requests)}; record them with the image's settings.",
                kind,
            )
    models, evidence, found = [], [], []
    for channel, request in enumerate(requests):
        sample = sample_of(stacks, channel)
        dark_sample = dark_sample_of(dark, channel, sample.shapes) if dark else None
        gains = gains_of(dark_sample, moments_of(flat, channel, sample.shapes)) if flat else None
        own = partial(own_variances, stacks, channel)
        model, grounds, more = calibrate_channel(sample, request, dark_sample, trained, gains, own)
        models.append(model)
        evidence.append(grounds)
        found += of_channel(more, channel, len(requests))
    return Calibration(tuple(models), tuple(found), tuple(evidence))


class Grounds(Stored):
    """What a channel's model rests on, in words, as profiles and records keep it."""

    origin: str
    numbers: tuple[str, ...]
    findings: tuple[str, ...]


def grounds_of(noise: NoiseModel, evidence: Evidence) -> Grounds:
    origin, numbers = noise.origin or Basis.GIVEN.value, tuple(map(str, evidence.numbers))
    return Grounds(origin=origin, numbers=numbers, findings=evidence.features)


def dark_stacks(dark: Image | None, axes: str) -> list[Stack] | None:
    """Dark and flat frames have the axes of the image, with more or fewer leading ones."""
    if dark is None:
        return None
    data = as_array(dark)
    return [Stack.of(data, inherited_axes(axes, data.shape))]


def listed(noise: NoiseRequest) -> list[ChannelNoise]:
    return list(noise) if isinstance(noise, Sequence) and not isinstance(noise, str) else [noise]


def for_each_channel(noise: NoiseRequest, channels: int) -> list[ChannelNoise]:
    for request in (requests := listed(noise)):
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
