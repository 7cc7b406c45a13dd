import gc
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.settings import get_settings
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from scipy.stats import norm, poisson

import gr2r
from gr2r.denoiser.blocks import Predictor
from gr2r.files.reading import open_image, read_image
from gr2r.learning.loop import Loop


def camera_of(viewer):
    return getattr(viewer, "scene", viewer).camera


def test_one_click_gives_a_layer_lying_exactly_on_the_original(user, counts, truth):
    source = user.viewer.layers[0]
    source.scale, source.translate, source.rotate = (2, 0.3, 0.2), (1, 40, -7), 30
    source.units, source.colormap, source.gamma = ("s", "um", "um"), "green", 0.8
    (form,) = user.measured()
    assert user.dock.source.axes.text() == "TYX"
    assert form.parameters.noise() == gr2r.Poisson()
    assert "photon counts" in form.note.text()

    result = user.finish()
    assert user.names == ["cells", "cells denoised"]
    assert np.std(result.data - truth) < np.std(counts - truth) / 2
    expected = gr2r.denoise(counts, "TYX", settings=gr2r.Settings(steps=4, samples=2, context=0))
    np.testing.assert_array_equal(result.data, expected)
    np.testing.assert_allclose(result.data_to_world((3, 9, 70)), source.data_to_world((3, 9, 70)))
    for name in ("units", "axis_labels", "gamma", "contrast_limits", "colormap"):
        assert getattr(result, name) == getattr(source, name)
    assert user.dock.source.layer == source
    assert user.dock.report.headline.text().startswith("cells: Good")


def test_the_preview_follows_the_view_and_stop_keeps_what_was_learnt(user, truth, monkeypatch):
    source = user.viewer.layers[0]
    source.scale, source.translate = (2, 0.5, 0.5), (4, 1, 2)
    user.finish()
    first = user.dock.models.denoiser
    user.start_long_run()
    assert user.dock.button.text() == "Stop"
    preview = user.viewer.layers["cells preview"]
    user.viewer.dims.set_current_step(0, 3)
    user.wait(lambda: np.allclose(preview.translate, source.data_to_world((3, 0, 0))))
    assert np.argmin([np.std(preview.data[0] - frame) for frame in truth]) == 3
    monkeypatch.setattr("gr2r.napari.layers.live_preview._LARGEST", (32, 32))
    camera_of(user.viewer).center = source.data_to_world((3, 100, 100))
    user.wait(lambda: np.allclose(preview.translate, source.data_to_world((3, 84, 84))))
    assert user.dock.busy
    user.wait(lambda: " left" in user.dock.progress.status.text())

    result = user.finish()
    assert user.names == ["cells", "cells denoised", "cells denoised [1]"]
    assert np.std(result.data - truth) < 1
    assert user.dock.report.headline.text().startswith(
        "cells: Caution\nTraining was stopped at step"
    )
    assert user.dock.models.denoisers[0] is first


def test_a_failure_is_reported_and_loses_nothing(user, monkeypatch):
    def fail(_):
        raise RuntimeError("<b>kernel</b> crashed")

    user.finish()
    first = user.dock.models.denoiser
    with monkeypatch.context() as patch:
        patch.setattr(Loop, "step", fail)
        user.finish()
    assert "<b>kernel</b> crashed" in user.dock.verdict.text()
    assert user.dock.verdict.textFormat() == Qt.TextFormat.PlainText
    assert user.names == ["cells", "cells denoised"]
    assert user.dock.models.denoiser is first
    assert user.finish().name == "cells denoised [1]"


def test_closing_the_dock_in_mid_run(user, workers_end):
    user.start_long_run()
    user.viewer.window.remove_dock_widget(user.dock)
    workers_end()
    assert user.names == ["cells"]
    assert not user.dock.models.denoisers


def test_closing_the_viewer_in_mid_run(new_user, counts, workers_end, monkeypatch):
    import napari

    steps, step = [], Loop.step
    monkeypatch.setattr(Loop, "step", lambda self: steps.append(step(self)))
    user = new_user(napari.Viewer())
    user.viewer.add_image(counts)
    user.start_long_run()
    user.viewer.close()
    workers_end()
    assert len(steps) < 1000


def test_deleting_the_layer_in_mid_run(user):
    user.start_long_run()
    user.viewer.layers.remove("cells")
    user.finish()
    assert user.names == ["cells denoised"]


def test_train_further_goes_on_from_the_chosen_model(user):
    user.finish()
    first = user.dock.models.denoiser
    user.dock.models.resume.click()
    user.wait(lambda: not user.dock.busy)
    assert user.dock.models.denoisers[:-1] == [first]
    start = user.viewer.layers[-1].metadata["gr2r"]["record"]["training"]["start"]
    assert start["steps"] == first.settings.steps


@pytest.mark.long
def test_a_model_is_exported(user, answer, tmp_path):
    user.finish()
    answer(tmp_path / "zoo")
    user.finish(user.dock.models.export)
    assert user.dock.verdict.text().endswith("Saved zoo.zip.")
    assert (tmp_path / "zoo.zip").exists()


def test_save_load_and_apply_to_another_layer(user, counts, tmp_path, monkeypatch):
    models = user.dock.models
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "m"), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "m.gr2r"), ""))
    user.dock.settings.context.setValue(1)
    user.finish(models.load)
    assert "no model file" in user.dock.verdict.text()
    user.finish()
    user.click(models.save)
    user.finish(models.load)
    assert models.menu.currentText() == "m.gr2r"

    user.viewer.add_image(counts[1], name="other")
    user.dock.settings.samples.setValue(5)
    user.dock.settings.spread.setChecked(True)
    result = user.finish(models.apply)
    assert "doing without them" in user.dock.report.headline.text()
    with pytest.warns(gr2r.NoiseWarning, match="doing without them"):
        expected = models.denoisers[0].predict(counts[1], samples=5)
    np.testing.assert_array_equal(result.data, expected)
    assert user.viewer.layers["other sensitivity to noise"].data.mean() > 0


def test_bad_input_appears_beside_its_field(user):
    dock, (form,) = user.dock, user.measured()
    for field, note, bad, good, words in [
        (dock.settings.alpha, dock.settings.alpha_note, "1.5", "0,2", "between 0 and 1"),
        (form.parameters.fields["gain"], form.note, "-1", "1", "above zero"),
        (dock.source.axes, dock.source.note, "YX", "ZYX", "one letter for each"),
    ]:
        user.type(field, bad)
        user.click(dock.button)
        assert not dock.busy
        assert words in note.text()
        assert (note.tone, note.isVisible()) == ("error", True)
        user.type(field, good)
        assert note.tone == "plain"


def test_the_user_can_choose_a_model_and_override_a_number(user):
    (form,) = user.measured()
    form.menu.setCurrentText("Gaussian")
    form.menu.activated.emit(form.menu.currentIndex())
    user.measured()
    assert 1 < form.parameters.noise().sigma < 2.5
    user.type(form.parameters.fields["sigma"], "9")
    user.measured()
    assert "the image suggests poisson" in user.dock.noise.warnings.text()
    user.finish()
    assert user.dock.models.denoiser.noise == (gr2r.Gaussian(9),)
    assert user.dock.noise.request() == [gr2r.Gaussian(9)]
    (grade,), buttons = user.dock.report.headline.notes, user.dock.report.headline.remedies
    (remedy,) = (each for each in buttons if each.text() == "Use the measured noise")
    word = {"warning": "Caution", "error": "Unreliable"}[grade.tone]
    assert grade.text().startswith(f"cells: {word}\n")
    assert user.everything_said().count("the image suggests poisson") == 1
    user.click(remedy)
    assert user.dock.noise.request() == [None]


@pytest.mark.long
def test_multiscale_and_rgb_layers(user, counts):
    pyramid = [da.from_array(counts[0]), da.from_array(counts[0, ::2, ::2])]
    user.viewer.add_image(pyramid, multiscale=True)
    assert user.finish().data.shape == (128, 128)
    user.viewer.add_image(np.moveaxis(counts[:3, :48, :48], 0, -1).astype(np.uint8), rgb=True)
    assert len(user.measured()) == 3
    result = user.finish()
    assert (result.rgb, result.data.shape) == (True, (48, 48, 3))


def test_axes_come_from_the_file(user, counts, tmp_path):
    path = tmp_path / "stack.tif"
    tifffile.imwrite(path, counts.reshape(2, 2, 128, 128), imagej=True, metadata={"axes": "ZCYX"})
    user.viewer.open(path, plugin="napari")
    assert user.dock.source.note.text() == "Z 2 × C 2 × Y 128 × X 128 (from the file)"


def test_the_dock_needs_no_sideways_scrolling(user):
    user.viewer.layers[0].name = "long" * 60
    user.dock.settings.advanced.expand(animate=False)
    user.finish()
    assert user.dock.column.widget().minimumSizeHint().width() <= user.dock.minimumWidth()


@pytest.mark.long
def test_real_photon_counts_keep_their_mean(user, real_data):
    (source,) = user.viewer.open(real_data / "counts" / "fkbp_50x256x256.tif", plugin="napari")
    source.data = source.data[:8, :96, :96]
    assert user.measured()[0].parameters.noise() == gr2r.Poisson(1, 0)
    user.dock.settings.samples.setValue(1)
    user.dock.settings.context.setValue(2)
    assert user.finish().data.mean() == pytest.approx(source.data.mean(), rel=0.01)


def test_several_layers_train_one_model(user, counts):
    user.viewer.add_image(counts[0, :50], name="R&D")
    more = user.dock.source.more
    more.list.aboutToShow.emit()
    more.list.actions()[0].setChecked(True)
    user.finish()
    assert user.names[2:] == ["R&D denoised", "cells denoised"]
    assert len(user.dock.models.denoisers) == 1
    np.testing.assert_array_equal(
        user.viewer.layers[-1].data, user.dock.models.denoiser.predict(counts, "TYX")
    )


def test_painted_pixels_are_filled_unless_the_gap_is_wide(user, counts):
    painted = np.zeros((128, 128), np.uint8)
    painted[20], painted[60:70, 60:70] = 1, 2
    user.viewer.layers[0].data = np.where(painted, 99, counts)
    user.viewer.add_labels(painted)
    user.dock.source.missing.native.setCurrentIndex(2)
    result = user.finish().data
    assert result[:, 20].max() < 40
    np.testing.assert_array_equal(np.isnan(result[2]), painted == 2)
    assert "too wide" in user.dock.report.text.text()


def test_a_shape_on_the_background_gives_the_noise(user, truth, rng):
    clean = np.pad(5 * truth[0], ((0, 0), (128, 0)))
    user.viewer.add_image(gr2r.LogRayleigh(4).corrupt(clean, rng), scale=(2, 2))
    shapes = user.viewer.add_shapes(ndim=2)
    user.dock.source.dark.native.setCurrentText(shapes.name)
    assert "Draw a rectangle" in user.dock.source.note.text()
    shapes.add_rectangles([[0, 0], [250, 250]])
    (form,) = user.measured()
    assert form.parameters.noise().numbers() == pytest.approx(
        {"sigma": 4, "skewness": -1.14}, abs=0.15
    )
    assert "background" in form.note.text()


def assert_are_poisson_scores(scores, counts, means):
    """Each score's probability lies within the step that its count makes in the distribution."""
    below, up_to = (poisson.cdf(counts - fewer, means) for fewer in (1.0, 0.0))
    np.testing.assert_allclose(norm.cdf(scores).clip(below, up_to), norm.cdf(scores), atol=1e-3)


def test_every_run_ends_with_a_verdict_and_a_record(user, counts, monkeypatch, tmp_path):
    result, panel = user.finish(), user.dock.report
    assert panel.headline.text().startswith("cells: Good")
    assert panel.figures.table.text().startswith("cells\nSignal-to-noise: ")
    assert "-0%" not in panel.figures.table.text()
    assert panel.figures.plots[0].listDataItems()
    record = result.metadata["gr2r"]["record"]
    assert record["assessment"][0]["rmse"] == panel.result.report.channels[0].rmse
    assert record["command"].startswith("gr2r denoise INPUT.tif")
    panel.details.expand(animate=False)
    user.qtbot.wait(100)
    removed, lit = user.finish(panel.residual).data, result.data > 0.5
    assert_are_poisson_scores(removed[lit], counts[lit], result.data[lit])
    assert removed[lit].std() == pytest.approx(1, abs=0.1)
    assert user.dock.source.layer.name == "cells"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "page"), ""))
    user.finish(panel.save)
    assert "layer cells" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_training_can_be_confined_to_the_view(user):
    settings = user.dock.settings
    settings.advanced.expand(animate=False)
    camera_of(user.viewer).zoom *= 4
    user.wait(lambda: user.viewer.layers[0].corner_pixels[0, 1] > 0)
    settings.in_view.click()
    (_, top, left), (_, bottom, right) = user.viewer.layers[0].corner_pixels
    assert settings.train_on.text() == f"Y={top}:{bottom + 1}, X={left}:{right + 1}"
    assert "--train-on 'Y=" in user.finish().metadata["gr2r"]["record"]["command"]
    settings.train_on.setText("T=7:9")
    user.finish()
    assert "T runs from 0 to 4" in settings.advanced_note.text()


def test_a_large_result_is_lazy_cached_and_written_out(user, counts, monkeypatch, tmp_path):
    frozen = gc.get_freeze_count()
    monkeypatch.setattr("gr2r.runs.run.LARGE", 1000)
    calls, block = [], Predictor.block

    def spy(predictor, stack, region):
        calls.append((threading.current_thread() is threading.main_thread(), region[0].start))
        return block(predictor, stack, region)

    monkeypatch.setattr(Predictor, "block", spy)
    user.viewer.layers[0].scale, user.viewer.layers[0].units = (2, 0.5, 0.5), ("s", "um", "um")
    result = user.finish()
    assert isinstance(result.data, da.Array)
    assert not get_settings().experimental.async_
    assert gc.get_freeze_count() <= frozen
    user.dock.writing.live.click()
    assert get_settings().experimental.async_
    first = len(calls)
    assert "262 kB as float32 and about" in user.dock.writing.note.text()
    expected = user.dock.models.denoiser.predict(counts)
    for frame in (3, 0, 3, 0):
        user.viewer.dims.set_current_step(0, frame)
        shown = pytest.approx(expected[frame, 40, 40], abs=1e-4)
        user.wait(lambda: result.loaded and result.get_value((frame, 40, 40)) == shown)  # noqa: B023
    assert not any(on_gui_thread for on_gui_thread, _ in calls[first:])
    assert len(calls) == len(set(calls)) < 4

    answer = str(tmp_path / "out"), "OME-Zarr (*.zarr)"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: answer)
    user.finish(user.dock.writing.button)
    assert user.dock.verdict.text() == "Saved out.ome.zarr."
    user.dock.report.residual.click()
    user.wait(lambda: not user.dock.busy)
    removed, lit = np.asarray(user.viewer.layers.pop().data), expected > 0.5
    assert_are_poisson_scores(removed[lit], counts[lit], expected[lit])
    user.viewer.layers.remove(result)
    user.dock.writing.live.click()
    (opened,) = user.viewer.open(tmp_path / "out.ome.zarr", plugin="napari-gr2r")
    np.testing.assert_allclose(opened.data, expected, atol=1e-4)
    assert (tuple(opened.scale), opened.units) == ((2, 0.5, 0.5), user.viewer.layers[0].units)


@pytest.mark.long
def test_every_real_file_goes_through(real_file, user, monkeypatch, tmp_path):
    path, axes, pixel = real_file
    user.viewer.layers.clear()
    layers = user.viewer.open(path, plugin="napari-gr2r")
    for layer in layers:  # the command's test takes long series and large planes whole
        layer.data = layer.data[:6] if layer.ndim > 2 else layer.data
        layer.data = layer.data[:48, :48] if layer.rgb else layer.data[..., :48, :48]
    axes = axes.replace("SYXC", "SCYX")
    assert user.dock.source.read().stacks[0].axes == axes
    assert ("assumed" in user.dock.source.note.text()) == ("S" in axes)
    user.dock.settings.steps.setValue(2)
    user.dock.settings.samples.setValue(1)
    user.dock.settings.context.setValue(0)
    result = user.finish()
    assert result.name.endswith("denoised")
    assert result.scale[-1] == pytest.approx(pixel or 1, rel=1e-3)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.tif"), ""))
    user.finish(user.dock.writing.button)
    written, layout = read_image(tmp_path / "a.tif")
    results = [each.data for each in user.viewer.layers[len(layers) :]]
    np.testing.assert_array_equal(written, np.stack(results, -3) if layers[1:] else result.data)
    assert layout.spacings == open_image(path)[1].named(axes).spacings
