import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog


@pytest.fixture
def press(qtbot):
    def pressed(dock, button):
        button.click()
        qtbot.waitUntil(lambda: not dock.busy, timeout=120_000)

    return pressed


@pytest.fixture
def dock(viewer, open_dock, press, denoiser, tmp_path, monkeypatch):
    dock = open_dock(viewer, "Apply")
    press(dock, dock.button)
    assert "Load a model first" in dock.about.text()
    denoiser.save(tmp_path / "m.gr2r")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "m.gr2r"), ""))
    press(dock, dock.load)
    return dock


def test_a_saved_model_on_a_layer(dock, viewer, press, denoiser, counts):
    viewer.add_image(counts, name="cells")
    press(dock, dock.button)
    np.testing.assert_array_equal(viewer.layers["cells denoised"].data, denoiser.predict(counts))
    assert dock.report.headline.text().startswith("cells: Good")


def test_a_folder_goes_on_past_a_bad_file(dock, press, denoiser, counts, truth, tmp_path, rng):
    (source := tmp_path / "in").mkdir()
    (source / "1 <b>.tif").write_text("not an image")
    tifffile.imwrite(source / "2.tif", counts[0])
    tifffile.imwrite(source / "10.tif", rng.poisson(20 * truth[0]).astype(np.uint16))
    dock.target.setCurrentText("a folder")
    dock.folders.source.setText(str(source))
    dock.folders.destination.setText(str(tmp_path / "out"))
    press(dock, dock.button)
    bad, good, bright, summary = dock.log.toPlainText().split("\n\n")
    assert (tmp_path / "out" / summary.split()[4].rstrip(",")).exists()
    assert bad.startswith("1 <b>.tif: FAILED.")
    assert good.startswith("2.tif: done.")
    assert "times as bright" not in good
    assert "times as bright" in bright
    assert dock.verdict.text().startswith("2 written, 0 skipped, 1 failed.")
    press(dock, dock.button)
    assert dock.verdict.text().startswith("0 written, 2 skipped")
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "out/2.tif"), denoiser.predict(counts[0])
    )
    assert dock.column.widget().minimumSizeHint().width() <= dock.minimumWidth()

    dock.folders.destination.setText(str(source))
    dock.folders.overwrite.setChecked(True)
    press(dock, dock.button)
    assert dock.log.toPlainText().count("never overwritten") == 3
