"""The raw image to the left of its result, with the same contrast."""

from napari import Viewer
from napari.experimental import link_layers, unlink_layers
from napari.layers import Image

from gr2r.napari.layers.metadata import role_of, step_aside
from gr2r.napari.layers.results import Kept, made_from
from gr2r.stacks.arranged import to_browse

_ROLE = "comparison"


def compared(viewer: Viewer, kept: Kept | None = None) -> list[Image]:
    """The layers of its comparison, or of any."""
    found = [each for each in viewer.layers if role_of(each) == _ROLE]
    return [each for each in found if kept is None or made_from(each) is kept]


def compare(viewer: Viewer, kept: Kept) -> None:
    """Add the raw image as layers of its own, so that no other layer leaves its place."""
    end_comparison(viewer)
    results, selected = kept.among(viewer.layers), list(viewer.layers.selection)
    layers = kept.beside(to_browse(kept.result.raw.data, kept.result.axes), "raw", _ROLE, results)
    for raw, result in zip(layers, results.values(), strict=True):
        step_aside(raw, -1)
        raw.visible = result.visible
        viewer.add_layer(raw)
        link_layers([result, raw], ("contrast_limits", "gamma", "colormap", "visible"))
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected)
    viewer.reset_view()


def end_comparison(viewer: Viewer) -> None:
    for layer in (found := compared(viewer)):
        unlink_layers([getattr(layer, "__wrapped__", layer)])
        viewer.layers.remove(layer)
    if found:
        viewer.reset_view()
