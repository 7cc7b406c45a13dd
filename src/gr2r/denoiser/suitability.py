"""Whether a model suits an image that it may not have been trained on."""

import math
from collections.abc import Iterator
from dataclasses import replace

from gr2r.calibration.evidence import Evidence
from gr2r.denoiser.channel import TrainedChannel
from gr2r.noise import NoiseModel
from gr2r.stacks.stack import Stack

# Times as bright, or as dim, as the training data.
_FAR = 4


def suited(trained: TrainedChannel, checked: NoiseModel, evidence: Evidence) -> TrainedChannel:
    """For an image that may clip elsewhere, and whose planes may share their noise."""
    limits = {name: getattr(checked.sensor, name) for name in ("floor", "ceiling", "padding")}
    noise = replace(trained.noise, sensor=replace(trained.noise.sensor, **limits))
    along = trained.along if trained.along in evidence.independent else ""
    return replace(trained, noise=noise, along=along)


def doubts(trained: TrainedChannel, evidence: Evidence, stack: Stack) -> Iterator[str]:
    if evidence.misfit:
        yield evidence.misfit
    if unlike := _unlike_brightness(trained, evidence.mean):
        yield (
            f"This image is {unlike} the model's training data, so detail may be lost or noise "
            "remain; train on images like this one."
        )
    along = trained.along
    if along and (stack.length(along) == 1 or along not in evidence.independent):
        lack = "has none" if stack.length(along) == 1 else "has shared noise there"
        yield (
            f"The model takes neighbouring planes along {along}, and this image {lack}. On the "
            f"training data, doing without them added an error of {trained.cost_alone:.2g} grey "
            f"levels RMS (the noise is {trained.scaling.unit:.2g}); check the axes, or train with "
            "context 0."
        )


def _unlike_brightness(trained: TrainedChannel, mean: float) -> str:
    centre, dark = trained.scaling.centre, trained.noise.mean_range[0]
    contrast = float(trained.network.contrast) * trained.scaling.unit
    if not (math.isfinite(dark) and centre > dark):
        far = abs(mean - centre) > _FAR * contrast
        return f"far {'brighter' if mean > centre else 'dimmer'} than" if far else ""
    ratio = max(mean - dark, 0) / (centre - dark)
    # A crop of one cell is brighter than its whole field, but nothing new to the model.
    far = ratio < 1 / _FAR or (ratio > _FAR and mean - centre > contrast)
    return f"{ratio:.2g} times as bright as" if far else ""
