"""A rough picture of one window, within seconds, before a long run has learnt anything."""

import math
import time
from dataclasses import replace

import numpy as np

from gr2r.calibration.measure import calibrate_stacks, listed
from gr2r.denoiser.training import Training
from gr2r.noise import NoiseModel
from gr2r.noise.model import Floats
from gr2r.noise.sensor import Sensor
from gr2r.runs.request import Request
from gr2r.settings import Settings
from gr2r.stacks.regions import Window, everything
from gr2r.stacks.stack import Stack

# What a pixel costs in the end, over its cost here: for planes alone, and with their neighbours.
_SINGLE_PASS, _FOR_EACH_SAMPLE = (0.3, 1.0), (0.6, 2.0)


def first_look(request: Request, plane: int, window: Window) -> tuple[list[Floats], float]:
    """Denoise a window by the pretrained weights, and guess the seconds for all sources."""
    stack = request.stacks[0]
    part = Stack.of(np.stack([stack.read(c, plane, window) for c in range(stack.channels)]), "CYX")
    # A sensor's maps are of the whole plane.
    given = listed(request.model.noise if request.model else request.noise)
    noise = [
        replace(each, sensor=Sensor()) if isinstance(each, NoiseModel) else each for each in given
    ]
    settings = Settings(effort="quick", steps=1, device=request.settings.device)
    training = Training([part], calibrate_stacks([part], noise), settings)
    planes, seconds = [], math.inf
    try:
        for channel in [*range(part.channels), 0]:  # the first pass of all is a slow one
            began = time.perf_counter()
            planes.append(training.preview(part, channel, 0, everything(part.plane_shape)))
            seconds = time.perf_counter() - began
    finally:
        training.close()
    context = request.settings.context != 0 and max(stack.length("T"), stack.length("Z")) > 1
    samples = request.settings.samples
    passes = samples * _FOR_EACH_SAMPLE[context] if samples else _SINGLE_PASS[context]
    pixels = sum(math.prod(each.shape) for each in request.stacks)
    return planes[:-1], seconds * passes * pixels / planes[0].size
