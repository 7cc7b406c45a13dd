import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Image

import gr2r
from gr2r.files.layout import Spacing
from gr2r.napari.layers.metadata import axes_of, layer_like, layout_from
from gr2r.stacks.stack import Stack


@pytest.mark.parametrize(
    ("key", "axes", "gains"),
    [("time_lapse", "TYX", [1]), ("z_stack", "ZYX", [2, 5]), ("calcium", "TYX", [1])],
)
@pytest.mark.long
def test_an_open_dock_measures_each_sample(key, axes, gains, open_dock, viewer, qtbot):
    dock = open_dock(viewer, "Denoise")
    layers = viewer.open_sample("napari-gr2r", key)
    truth, noisy = layers[len(gains) - 1], layers[-1]
    qtbot.waitUntil(lambda: not dock.noise.measuring, timeout=30_000)
    assert dock.source.layer == noisy
    assert axes_of(noisy)[0] == axes
    found = [form.parameters.noise().gain for form in dock.noise.forms]
    assert found == pytest.approx(gains, rel=0.1)  # one photon a pixel gives a gain to 4 %
    assert noisy.data.mean() == pytest.approx(truth.data.mean(), rel=0.01)


def test_simulate_adds_the_noise_that_was_asked_for(open_dock, viewer, qtbot, truth):
    viewer.add_image(truth, name="clean", scale=(1, 0.2, 0.2))
    dock = open_dock(viewer, "Simulate")
    dock.parameters.fields["gain"].setText("2")
    dock.parameters.fields["offset"].setText("100")
    dock.button.click()
    qtbot.waitUntil(lambda: not dock.busy)
    assert "set a peak signal" in dock.note.text()

    dock.peak.setText("60")
    dock.button.click()
    qtbot.waitUntil(lambda: not dock.busy)
    noisy, scaled = viewer.layers["clean noisy"], viewer.layers["clean truth"]
    assert scaled.data.max() == 160
    assert np.var(noisy.data - scaled.data) == pytest.approx(
        2 * (scaled.data.mean() - 100), rel=0.05
    )
    assert gr2r.calibrate(noisy.data).noise == (gr2r.Poisson(2, 100),)
    assert tuple(noisy.scale) == (1, 0.2, 0.2)


def test_a_large_file_and_a_folder_open_lazily(open_dock, viewer, counts, tmp_path, monkeypatch):
    monkeypatch.setattr("gr2r.files.reading._SMALL", 0)
    open_dock(viewer, "Apply")
    for number, plane in enumerate(counts):
        tifffile.imwrite(tmp_path / f"t{number}.tif", plane)
    (film,) = viewer.open(tmp_path, plugin="napari-gr2r")
    assert isinstance(film.data, da.Array)
    np.testing.assert_array_equal(film.data, counts)
    tifffile.imwrite(tmp_path / "last.tif", counts.T, photometric="minisblack")
    channels = viewer.open(tmp_path / "last.tif", plugin="napari-gr2r")
    np.testing.assert_array_equal([each.data for each in channels], counts.transpose(0, 2, 1))


def test_a_layer_that_was_changed_in_place_is_measured_anew(user, counts):
    user.viewer.layers[0].data = pixels = counts.copy()
    user.measured()
    pixels *= 3
    user.finish()
    assert user.dock.models.denoiser.noise == (gr2r.Poisson(3),)


@pytest.mark.long
def test_four_channels_last_are_no_rgba_and_the_command_has_the_files_axes(user, counts, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", counts[:, :40, :48].T.astype("u1"), photometric="rgb")
    *_, layer = user.viewer.open(tmp_path / "a.tif", plugin="napari-gr2r")
    assert (layer.rgb, user.dock.source.more.text()) == (False, "4 channels")
    assert layer.contrast_limits == [0, layer.data.max()]
    user.dock.settings.steps.setValue(1)
    assert "--axes YXC" in user.finish().metadata["gr2r"]["record"]["command"]


@pytest.mark.parametrize(
    ("look", "expected"),
    [
        ({"scale": (2.5, 1)}, 0.25),
        ({"scale": (-0.5, 0.5), "units": "um"}, 0.5),
        ({"affine": np.diag([0.1, 0.1, 1]), "units": "um"}, 0.1),
    ],
)
def test_the_pixel_size_that_is_written(look, expected, counts, tmp_path):
    path, size = tmp_path / "a.tif", {"resolution": (4, 4), "metadata": {"unit": "um"}}
    tifffile.imwrite(path, counts[0], imagej=True, **size)
    result = layer_like(Image(counts[0], **look), counts[0], "a", "result", "YX")
    layout = layout_from([result], Stack(counts[0], "YX", name=str(path)))
    assert layout.spacings == dict.fromkeys("YX", Spacing(expected, "µm"))
