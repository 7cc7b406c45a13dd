"""File → Save Selected Layers."""

from pathlib import Path
from typing import Any, cast

from napari import current_viewer
from napari.layers import Image

from gr2r.errors import InputError
from gr2r.napari.layers.metadata import KEY
from gr2r.napari.layers.plain_layers import write_layers
from gr2r.napari.layers.results import Kept, results_in
from gr2r.runs.request import Destination
from gr2r.work import finished


def write(path: str, layers: list[Any]) -> list[str]:
    """Write some channels of one result, or any images. napari has asked before replacing."""
    if viewer := current_viewer():
        results_in(viewer)  # a reopened result may not have met its layers yet
    found = [(kept, index) for data, state, _ in layers for kept, index in _results(data, state)]
    try:
        if not found:
            write_layers(Path(path), [_layer(data, state) for data, state, _ in layers])
            return [path]
        kept = found[0][0]
        if len(found) < len(layers) or any(other is not kept for other, _ in found):
            raise InputError("These layers are not the channels of one result; select only those.")
        chosen = {
            i: each for i, each in enumerate(kept.layers) if each is not None and (kept, i) in found
        }
        finished(kept.to_write(chosen).writing(Destination(Path(path), overwrite=True)))
    except InputError as error:  # napari takes a ValueError to mean that there is no writer
        raise OSError(str(error)) from error
    return [path]


def _layer(data: Any, state: dict[str, Any]) -> Image:
    """Return the viewer's own layer if there is one, since the state leaves out its file."""
    shown = viewer.layers if (viewer := current_viewer()) else ()
    same = (each for each in shown if each.data is data and each.name == state.get("name"))
    return cast(Image, next(same, None)) or Image(data, **state)


def _results(data: Any, state: dict[str, Any]) -> list[tuple[Kept, int]]:
    entry = state.get("metadata", {}).get(KEY)
    kept = entry.get("kept") if isinstance(entry, dict) else None
    layers = kept.layers if isinstance(kept, Kept) else []
    return [
        (kept, i)
        for i, each in enumerate(layers)
        if kept and each is not None and each.data is data
    ]
