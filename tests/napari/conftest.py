import gc
import threading

import pytest
from npe2 import PluginManager, PluginManifest
from qtpy.QtCore import QSettings, Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel

from gr2r.napari.background.worker import THREAD_NAME


def pytest_runtest_setup():
    # napari collects garbage at each change of layers, through all that earlier tests have left.
    gc.collect()
    gc.freeze()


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


class User:
    def __init__(self, viewer, qtbot, open_dock):
        self.viewer, self.qtbot, self.dock = viewer, qtbot, open_dock(viewer, "Denoise")
        self.dock.settings.steps.setValue(4)
        self.dock.settings.samples.setValue(2)
        self.dock.settings.context.setValue(0)  # single planes take half the time

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def click(self, button):
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClicks(field, text)

    def measured(self):
        self.wait(lambda: not self.dock.noise.measuring)
        return self.dock.noise.forms

    def finish(self, button=None):
        self.click(button or self.dock.button)
        self.wait(lambda: not self.dock.busy)
        return self.viewer.layers[-1]

    def start_long_run(self):
        self.dock.settings.steps.setValue(2000)
        self.dock.curve.checks.clear()
        self.click(self.dock.button)
        self.wait(lambda: len(self.dock.curve.checks) > 1 or not self.dock.busy)
        assert self.dock.busy, self.dock.verdict.text()

    def select(self, *names):
        self.viewer.layers.selection.clear()
        self.viewer.layers.selection.update(self.viewer.layers[name] for name in names)

    def everything_said(self):
        """What can be read without opening a fold."""
        QApplication.processEvents()  # Qt shows a new label in its next round
        folded = self.dock.report.details.findChildren(QLabel)
        labels = self.dock.findChildren(QLabel)
        return "\n".join(each.text() for each in labels if each.isVisible() and each not in folded)

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]


@pytest.fixture
def user(viewer, qtbot, counts, open_dock):
    viewer.add_image(counts, name="cells", axis_labels=("t", "y", "x"))
    user = User(viewer, qtbot, open_dock)
    yield user
    user.dock.noise.halt()


@pytest.fixture
def answer(monkeypatch):
    """Gives the file dialogs the name that a user would choose."""

    def chosen(path):
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        return path

    return chosen


@pytest.fixture
def new_user(qtbot, open_dock):
    return lambda viewer: User(viewer, qtbot, open_dock)


@pytest.fixture(autouse=True)
def no_stored_choices(tmp_path):
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / ".qt"))
