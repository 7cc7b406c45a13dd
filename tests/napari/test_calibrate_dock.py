import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog
from scipy.ndimage import gaussian_filter

from gr2r import Camera


def test_from_dark_frames_to_the_denoise_dock(
    viewer, qtbot, open_dock, truth, rng, monkeypatch, tmp_path
):
    camera = Camera(2, 100, 3)
    dark = viewer.add_image(camera.corrupt(np.full(truth.shape, 100), rng), name="dark")
    image = viewer.add_image(camera.corrupt(110 + 8 * truth, rng), name="cells")
    dock = open_dock(viewer, "Calibrate")
    dock.source.dark.value = dark
    qtbot.waitUntil(dock.button.isEnabled, timeout=20_000)
    (found,) = dock.calibration.noise
    assert found.numbers() == pytest.approx(camera.numbers(), rel=0.06)
    assert "± " in dock.numbers.text()
    assert "(dark frames)" in dock.numbers.text()
    assert dock.verdict.text().startswith("Camera noise fits")
    mean, variance = dock.plots.dots.getData()
    assert np.interp(mean, *dock.plots.curve.getData()) == pytest.approx(variance, rel=0.3)

    dock.button.click()
    denoise = open_dock(viewer, "Denoise")
    assert denoise.source.layer == image
    assert denoise.noise.request() == [found]
    denoise.noise.halt()

    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "camera.json"), ""))
    dock.save.click()
    viewer.add_image(gaussian_filter(image.data, (0, 0.6, 0.6)))
    assert not dock.button.isEnabled()
    dock.load.click()
    qtbot.waitUntil(dock.button.isEnabled, timeout=20_000)
    assert dock.calibration.noise == (found,)
    assert dock.plots.correlation.image[4, 5] > 0.3
    assert "share their noise" in dock.noise.warnings.text()
    denoise.noise.halt()
