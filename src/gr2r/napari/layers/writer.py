"""File → Save Selected Layers."""

from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning

from gr2r.errors import InputError
from gr2r.napari.layers.metadata import KEY
from gr2r.napari.layers.results import Kept
from gr2r.runs.request import Destination
from gr2r.work import finished


def write(path: str, layers: list[Any]) -> list[str]:
    """One result, or some of its channels. napari's dialog has asked before replacing a file."""
    found = [(kept, index) for data, state, _ in layers for kept, index in _results(data, state)]
    if not found:  # napari may ask us first, about any image
        from napari_builtins.io import napari_write_image

        if len(layers) > 1 or not (written := napari_write_image(path, *layers[0][:2])):
            raise OSError("These layers are no result of GR2R; choose another type of file.")
        show_warning("This is no result of GR2R, so napari wrote it, without its scale.")
        return [written]
    kept = found[0][0]
    if len(found) < len(layers) or any(other is not kept for other, _ in found):
        raise OSError("These layers are not the channels of one result; select only those.")
    chosen = {
        i: each for i, each in enumerate(kept.layers) if each is not None and (kept, i) in found
    }
    try:
        finished(kept.to_write(chosen).writing(Destination(Path(path), overwrite=True)))
    except InputError as error:  # napari takes a ValueError to mean that there is no writer
        raise OSError(str(error)) from error
    return [path]


def _results(data: Any, state: dict[str, Any]) -> list[tuple[Kept, int]]:
    entry = state.get("metadata", {}).get(KEY)
    kept = entry.get("kept") if isinstance(entry, dict) else None
    layers = kept.layers if isinstance(kept, Kept) else []
    return [
        (kept, i)
        for i, each in enumerate(layers)
        if kept and each is not None and each.data is data
    ]
