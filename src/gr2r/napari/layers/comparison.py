"""The raw image to the left of its result, with the same contrast."""

import numpy as np
from napari import Viewer
from napari.experimental import link_layers, unlink_layers
from napari.layers import Image

from gr2r.napari.layers.metadata import entry_of, role_of
from gr2r.napari.layers.results import Kept

_ROLE, _GAP = "comparison", 0.02


def compared(viewer: Viewer, kept: Kept | None = None) -> list[Image]:
    """The layers of its comparison, or of any."""
    found = [each for each in viewer.layers if role_of(each) == _ROLE]
    return [each for each in found if kept is None or entry_of(each)["of"]() is kept]


def compare(viewer: Viewer, kept: Kept) -> None:
    """They are layers of their own, so that neither the source nor the result leaves its place."""
    end_comparison(viewer)
    results, selected = kept.among(viewer.layers), list(viewer.layers.selection)
    layers = kept.beside(kept.result.raw_planes(), "raw", _ROLE, results)
    for raw, result in zip(layers, results.values(), strict=True):
        shift = np.zeros(result.ndim)
        # By whole pixels, so that those of a new Labels layer still lie on the result's.
        width, pixel = np.ptp(result.extent.world[:, -1]), result.extent.step[-1]
        shift[-1] = pixel * (round((1 + _GAP) * width / pixel) + 2)
        raw.translate = raw.translate - np.linalg.solve(result.affine.linear_matrix, shift)
        raw.visible = result.visible
        viewer.add_layer(raw)
        link_layers([result, raw], ("contrast_limits", "gamma", "colormap", "visible"))
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected)
    viewer.reset_view()


def end_comparison(viewer: Viewer, kept: Kept | None = None) -> None:
    for layer in compared(viewer, kept):
        unlink_layers([getattr(layer, "__wrapped__", layer)])
        viewer.layers.remove(layer)
