"""Saving image layers that are no result, with their scale and axes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_warning

from gr2r.atomic import sole_writer
from gr2r.errors import InputError
from gr2r.files.copying import write_copy
from gr2r.files.layout import Layout, Spacing
from gr2r.files.output import Output, check_disk
from gr2r.files.reading import open_series
from gr2r.files.units import TIMES
from gr2r.napari.layers.channels import ChannelAxis, could_be_channels
from gr2r.napari.layers.metadata import axes_of, entry_of, files_behind, finest, look_of, steps_of
from gr2r.runs.targets import check_target


def write_layers(path: Path, layers: list[Image]) -> None:
    """Write one layer, or several as the channels of one image."""
    first, steps = layers[0], steps_of(layers[0])
    own = _axes(first, steps)
    if any("C" in own or not could_be_channels(first, each) for each in layers[1:]):
        raise InputError("These layers are not the channels of one image; save each by itself.")
    channels = ChannelAxis.of(layers, own)
    data, axes = channels.joined(layers), "".join(channels.added(own, "C"))
    corner = first.data_to_world(np.zeros(first.ndim))
    known = entry_of(first).get("layout") or Layout((), None)
    layout = Layout(
        tuple(data.shape),
        None,
        {a: step for a, step in zip(own, steps, strict=False) if step and a in "TZYX"},
        tuple(each.name for each in layers)
        if len(layers) > 1
        else entry_of(first).get("channels", ()),
        {a: float(at) for a, at in zip(own, corner, strict=False)},
        positions=known.positions,
    )
    (colours, limits), within = look_of(layers), layout.named(axes).length("C") // len(layers)
    layout = replace(layout, colours=colours, limits=limits * within)
    kind = np.dtype(np.uint8 if data.dtype == bool else data.dtype)
    output = replace(Output.of(path, layout.named(axes), kind, True), rgb=first.rgb)
    if output.split and not (output.layout.positions or {"T", "Z"} & set(axes)):
        raise InputError(
            f"Each plane would become a position of {path.name}; label the layer's axes, or write "
            "a plain .tif."
        )
    with sole_writer(path):
        check_target(path, map(Path, files_behind(*layers)), overwrite=True)
        check_disk([output])
        write_copy(data, axes, output)
    if lost := output.layout.spacings.keys() - open_series(path)[0][1].spacings.keys():
        show_warning(
            f"This type of file cannot keep the scale along {', '.join(sorted(lost))} without a "
            "unit; give the layer units, and save it again."
        )


def _axes(layer: Image, steps: list[Spacing | None]) -> str:
    """Return the layer's axes. One that has no name but a step is time, or else depth."""
    axes, origin = axes_of(layer)
    if origin is not None:
        return axes
    letters = ["S"] * (finest(layer).ndim - layer.rgb - 2)
    for at in reversed(range(len(letters))):
        # Our reader gives an unnamed axis the plane's unit, and a step of 1 that means nothing.
        if (step := steps[at]) and not (step.size == 1 and "layout" in entry_of(layer)):
            options = "T" if step.unit in TIMES else "ZT" if step.unit == "pixel" else "Z"
            letters[at] = next((each for each in options if each not in letters), "S")
    return "".join(letters) + "YX" + "C" * bool(layer.rgb)
