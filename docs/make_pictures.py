"""Remake the pictures in docs/images from the sample data. Needs a display, or xvfb-run."""

import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

IMAGES = Path(__file__).parent / "images"


def wait(done) -> None:
    settled = time.monotonic() + 0.5
    while not done() or time.monotonic() < settled:
        QApplication.processEvents()
        time.sleep(0.02)


def dock() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1400, 680)
    truth, noisy = viewer.open_sample("napari-gr2r", "time_lapse")
    viewer.layers.remove(truth)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gr2r", "Denoise")
    wait(lambda: not widget.noise.measuring)
    widget.button.click()
    wait(lambda: not widget.busy)
    viewer.layers[-1].translate = (0, 0, 1.02 * noisy.data.shape[2] * noisy.scale[2])
    viewer.reset_view()
    wait(lambda: True)
    viewer.window.screenshot(str(IMAGES / "dock.png"), flash=False)
    viewer.close()


if __name__ == "__main__":
    dock()
