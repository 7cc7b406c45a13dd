"""The Deconvolve section and the dock that plans a dose, as a user works them."""

import numpy as np
import pandas as pd
import pytest

import gr2r
from gr2r.simulation.cells import gaussian_spots


@pytest.fixture
def filaments(user):
    user.viewer.layers.clear()
    layer = user.viewer.open_sample("napari-gr2r", "confocal")[-1]
    layer.data = layer.data[6:12, :56, :56]
    user.dock.psf.fold.expand(animate=False)
    return layer


def test_the_section_is_off_and_names_what_is_missing(user):
    panel = user.dock.psf
    assert not panel.wanted.isChecked()
    assert not panel.fold.isExpanded()
    panel.wanted.setChecked(True)
    user.finish()
    assert user.names == ["cells"]
    assert "the numerical aperture" in panel.note.text()
    assert panel.note.isVisible()
    panel.kind.setCurrentText("widefield")
    for name, text in (("aperture", "1,2"), ("wavelength", "520")):
        user.type(panel.fields[name], text)
    assert "needs the voxel size" in panel.note.text()
    user.type(panel.fields["voxel"], "0.5 x 0.5")
    assert "gains next to nothing" in panel.note.text()
    user.type(panel.fields["voxel"], "0.05 x 0.05")
    assert [view.isVisible() for view in panel.views] == [True, False]
    user.finish()
    assert user.names == ["cells", "cells denoised", "cells deconvolved"]


def test_a_finished_and_a_reopened_result_are_deconvolved(user, filaments, answer, tmp_path):
    dock, layers = user.dock, user.viewer.layers
    assert dock.psf.fields["aperture"].placeholderText() == "1.4"
    assert all(view.isVisible() for view in dock.psf.views)
    assert not dock.psf.now.isEnabled()
    denoised = user.finish()
    path = answer(tmp_path / "denoised.tif")
    user.finish(dock.writing.button)
    sharp = user.finish(dock.psf.now)
    assert (sharp.name, denoised in layers) == ("filaments deconvolved", True)
    assert sharp.data.max() > 1.3 * denoised.data.max()
    assert "Width of a point" in dock.report.figures.table.text()
    answer(tmp_path / "sharp.tif")
    user.finish(dock.writing.button)
    written = gr2r.reopen(tmp_path / "sharp.tif")
    np.testing.assert_array_equal(written.image, sharp.data)
    assert not written.layout.channels
    user.select("filaments denoised")
    assert "Width of a point" not in dock.report.figures.table.text()

    user.viewer.open(path, plugin="napari-gr2r")
    user.finish(dock.report.find_raw)
    again = user.finish(dock.psf.now)
    assert again.name == "denoised deconvolved"
    np.testing.assert_allclose(again.data, sharp.data, atol=0.01 * sharp.data.max())


def test_a_channel_without_a_psf_is_not_called_deconvolved(user, counts, answer, tmp_path):
    user.viewer.layers.clear()
    user.viewer.add_image(counts[:2, :48, :48], channel_axis=0, name=["a", "b"])
    user.select("a", "b")
    panel = user.dock.psf
    panel.fold.expand(animate=False)
    user.finish()
    panel.kind.setCurrentText("widefield")
    for name, text in (("aperture", "1.2"), ("wavelength", "520"), ("voxel", "0.1 x 0.1")):
        user.type(panel.fields[name], text)
    panel.channel.setCurrentIndex(1)
    panel.channel.activated.emit(1)
    panel.source.native.setCurrentIndex(1)
    user.finish(panel.now)
    assert user.names[-2:] == ["a deconvolved", "b denoised [1]"]
    path = answer(tmp_path / "both.tif")
    user.finish(user.dock.writing.button)
    user.viewer.layers.clear()
    user.viewer.open(path, plugin="napari-gr2r")
    assert user.names == ["a deconvolved", "b denoised"]


def test_a_bead_s_layer_is_resampled_by_its_scale(user, filaments):
    bead = gaussian_spots(np.array([[20, 12, 12]]), np.ones(1), (3, 1.5, 1.5), (41, 25, 25))
    layer = user.viewer.add_image(bead, name="bead", scale=(0.05, 0.05, 0.05), units="µm")
    user.dock.source.layers.value = filaments
    user.dock.psf.source.value = layer
    np.testing.assert_allclose(user.dock.psf.psfs()[0].widths, [2.45, 3.55, 3.55], atol=0.1)
    user.viewer.layers.remove(layer)
    assert "confocal" in user.dock.psf.psfs()[0].option


def test_what_was_typed_for_one_image_gives_way_to_another_s_own(user):
    panel = user.dock.psf
    panel.fold.expand(animate=False)
    user.type(panel.fields["voxel"], "0.2 x 0.2")
    user.viewer.open_sample("napari-gr2r", "confocal")
    assert "voxel=0.15x0.05x0.05" in panel.psfs()[0].option


def test_after_a_run_the_dose_dock_takes_the_hidden_raw_layer_and_a_tab(user, open_dock):
    user.viewer.layers.clear()
    for each in user.viewer.open_sample("napari-gr2r", "z_stack"):
        each.data = each.data[:3, :48, :48]
    user.finish()
    dock = open_dock(user.viewer, "Plan the dose")
    assert [each.name for each in dock.source.images[0]] == ["nuclei", "mitochondria"]
    frame = dock.parent()
    user.wait(lambda: frame.parent().tabifiedDockWidgets(frame) == [user.dock.parent()])
    dock.noise.halt()


def test_a_dose_is_planned_stopped_and_saved(user, open_dock, truth, rng, answer, tmp_path):
    user.viewer.add_image(rng.poisson(5 * truth[0, :96, :96]), name="<b>bright</b>")
    dock = open_dock(user.viewer, "Plan the dose")
    dock.settings = gr2r.Settings(steps=2000)
    user.click(dock.button)
    user.wait(lambda: "Trying" in dock.progress.status.text())
    user.click(dock.button)
    assert dock.button.text() == "Stopping…"
    user.wait(lambda: not dock.busy)
    assert (dock.result.plan, dock.note.text()) == (None, "Stopped.")

    dock.settings = gr2r.Settings(steps=2, samples=2)
    user.click(dock.button)
    user.wait(lambda: not dock.busy)
    assert dock.result.verdict.text().startswith("With ")
    assert [each.caption.text() for each in dock.result.pictures[:2]] == [
        "raw, now",
        "denoised, 100%",
    ]
    user.click(dock.result.enlarge)
    assert user.viewer.layers[-1].data.shape == (2 * 99, 5 * 99)
    assert dock.source.layer.name == "<b>bright</b>"
    path = answer(tmp_path / "dose.csv")
    user.click(dock.result.save)
    user.wait(lambda: not dock.busy)
    np.testing.assert_allclose(pd.read_csv(path).rmse, dock.result.plan.table.rmse, rtol=1e-4)
    dock.noise.halt()
