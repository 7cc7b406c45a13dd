"""Whether a model suits an image that it may not have been trained on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gr2r.calibration.evidence import Evidence
from gr2r.calibration.measure import Calibration
from gr2r.denoiser.channel import TrainedChannel
from gr2r.findings import Finding, finding, of_channel
from gr2r.learning.context import unrelated
from gr2r.preparation.screening import ScreenedStack, screened
from gr2r.stacks.stack import Stack

# Times as bright, or as dim, as the training data.
_FAR = 4


def suited(
    channels: Sequence[TrainedChannel | None], stack: Stack, calibration: Calibration
) -> tuple[tuple[TrainedChannel | None, ...], list[Finding]]:
    """Suit the channels to an image's clipping and context, and find what is amiss with it."""
    result, found, clean = list(channels), [], screened(stack, calibration.noise)
    for index, trained in enumerate(channels):
        if trained is None:
            continue
        evidence, along = calibration.evidence[index], trained.along
        amiss = list(_unlike_brightness(trained, evidence.mean))
        if lack := along and _lack_of_context(clean, index, trained, evidence):
            error, noise = trained.cost_alone, trained.scaling.unit
            amiss.append(finding(lack, axis=along, error=error, noise=noise))
        result[index] = replace(trained, noise=clean.noise[index], along="" if lack else along)
        found += of_channel(amiss, index, len(channels))
    return tuple(result), found


def _lack_of_context(
    stack: ScreenedStack, channel: int, trained: TrainedChannel, evidence: Evidence
) -> str:
    """Return the code of a finding, if the stack has no neighbours for the model."""
    along = trained.along
    if stack.length(along) == 1:
        return "no_neighbours"
    if along not in evidence.independent:
        return "dependent_neighbours"
    apart = unrelated(stack, channel, stack.noise[channel], along)
    return "unrelated_neighbours" if apart else ""


def _unlike_brightness(trained: TrainedChannel, mean: float) -> Iterator[Finding]:
    centre, dark = trained.scaling.centre, trained.noise.mean_range[0]
    contrast = max(float(trained.network.contrast), 1) * trained.scaling.unit
    if math.isfinite(dark) and centre > dark:
        ratio = max(mean - dark, 0) / (centre - dark)
        # A crop of one cell is brighter than its whole field, but nothing new to the model.
        if ratio < 1 / _FAR or (ratio > _FAR and mean - centre > contrast):
            yield finding("unlike_brightness", ratio=ratio)
    elif abs(mean - centre) > _FAR * contrast:
        yield finding("unlike_level", difference=mean - centre)
