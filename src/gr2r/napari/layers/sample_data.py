"""File → Open Sample."""

from typing import Any

import numpy as np

from gr2r.simulation import samples

LayerData = tuple[Any, dict[str, Any], str]


def time_lapse() -> list[LayerData]:
    return _layers(samples.time_lapse())


def calcium() -> list[LayerData]:
    return _layers(samples.calcium())


def z_stack() -> list[LayerData]:
    return _layers(samples.z_stack())


def _layers(sample: samples.Sample) -> list[LayerData]:
    shared = {
        "axis_labels": tuple(sample.axes),
        "scale": sample.scale,
        "units": sample.units,
        "contrast_limits": (float(sample.truth.min()), float(np.quantile(sample.truth, 0.999))),
    }
    return [
        (sample.truth, {**shared, "name": f"{sample.name} truth", "visible": False}, "image"),
        (sample.noisy, {**shared, "name": sample.name}, "image"),
    ]
