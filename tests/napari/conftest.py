import threading

import pytest
from npe2 import PluginManager, PluginManifest

from gr2r.napari.worker import THREAD_NAME


@pytest.fixture
def workers_end(qtbot):
    def wait():
        qtbot.waitUntil(
            lambda: all(thread.name != THREAD_NAME for thread in threading.enumerate()),
            timeout=30_000,
        )

    return wait


@pytest.fixture
def open_dock():
    """As the Plugins menu does it, which wraps the viewer and its layers in proxies."""

    def opened(viewer, name):
        if "napari-gr2r" not in (plugins := PluginManager.instance()):
            plugins.register(PluginManifest.from_distribution("napari-gr2r"))
        return viewer.window.add_plugin_dock_widget("napari-gr2r", name)[1]

    return opened


@pytest.fixture
def viewer(make_napari_viewer, qtbot, workers_end):
    viewer = make_napari_viewer(show=True)
    yield viewer
    workers_end()
