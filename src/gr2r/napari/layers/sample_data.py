"""File → Open Sample."""

from typing import Any

import numpy as np

from gr2r.files.layout import Layout
from gr2r.napari.layers.metadata import KEY
from gr2r.napari.layers.reader import LayerData, channel_options
from gr2r.simulation import samples


def time_lapse() -> list[LayerData]:
    return _layers(samples.time_lapse())


def calcium() -> list[LayerData]:
    return _layers(samples.calcium())


def z_stack() -> list[LayerData]:
    return _layers(samples.z_stack())


def spots() -> list[LayerData]:
    return _layers(samples.spots())


def confocal() -> list[LayerData]:
    return _layers(samples.confocal())


def _layers(sample: samples.Sample) -> list[LayerData]:
    own = [index for index, axis in enumerate(sample.axes) if axis != "C"]
    placed = {"axis_labels": sample.axes, "scale": sample.scale, "units": sample.units}
    shared: dict[str, Any] = {key: tuple(values[i] for i in own) for key, values in placed.items()}
    channels = (
        np.moveaxis(sample.truth, sample.axes.index("C"), 0) if sample.channels else [sample.truth]
    )
    limits = [(float(each.min()), float(np.quantile(each, 0.999))) for each in channels]
    noisy: dict[str, Any] = {"name": sample.name, "contrast_limits": limits[0]}
    truth = noisy | {"name": f"{sample.name} truth"}
    if sample.optics:
        layout = Layout(sample.noisy.shape, sample.axes, optics=(sample.optics.given,))
        noisy["contrast_limits"] = 0.0, float(np.quantile(sample.noisy, 0.995))
        noisy["metadata"] = {KEY: {"layout": layout}}
    if sample.channels:
        layout = Layout(sample.noisy.shape, sample.axes, channels=sample.channels)
        look = {"contrast_limits": limits, "colormap": ["magenta", "green"]}
        noisy, truth = (look | channel_options(layout, "", {}) for _ in range(2))
        truth["name"] = [f"{name} truth" for name in sample.channels]
    return [
        (sample.truth, shared | truth | {"visible": False}, "image"),
        (sample.noisy, shared | noisy, "image"),
    ]
