"""Keeping the window live while a lazy layer is computed."""

import atexit

from napari import Viewer
from napari.settings import get_settings

from gr2r.napari.layers import is_lazy_result


def slice_in_background(viewer: Viewer) -> None:
    """Turn on napari's asynchronous rendering, until the viewer has no lazy result left.

    A stand-in for planes that are not ready would do without it, but could be saved or measured.
    """
    experimental = get_settings().experimental
    if experimental.async_:
        return

    def restore() -> None:
        atexit.unregister(restore)
        experimental.async_ = False

    def removed() -> None:
        if not any(map(is_lazy_result, viewer.layers)):
            viewer.layers.events.removed.disconnect(removed)
            restore()

    experimental.async_ = True
    viewer.layers.events.removed.connect(removed)
    # napari stores its preferences, and this one was not the user's choice.
    atexit.register(restore)
