"""The steps of docs/tutorials.md, with the mouse alone, on our samples and on real files."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton

from gr2r.files.reading import read_image
from gr2r.napari.docks.opening import open_file

PAGE = (Path(__file__).parents[2] / "docs" / "tutorials.md").read_text("utf-8")


@pytest.fixture
def begin(user, answer, request):
    def opened(name):
        user.viewer.layers.clear()
        user.dock.settings.steps.setValue(2)
        user.dock.settings.samples.setValue(1)
        if "/" not in name:
            user.viewer.open_sample("napari-gr2r", name)
        elif (path := request.getfixturevalue("real_data") / name).suffix == ".tif":
            user.viewer.open(path, plugin="napari-gr2r")
        else:
            answer(path)
            open_file(user.viewer)
        return user

    return opened


def press(user, title, dock=None):
    """A button that is in sight, and that the page names."""
    dock = dock or user.dock
    assert f"**{title}**" in PAGE or f"**{re.sub('[0-9]', '2', title)}**" in PAGE
    (button,) = (
        b for b in dock.findChildren(QAbstractButton) if b.text() == title and b.isVisible()
    )
    user.click(button)
    user.wait(lambda: not dock.busy)


@pytest.mark.parametrize(
    "name", ["z_stack", pytest.param("vendor/tiles.lif", marks=pytest.mark.long)]
)
def test_a_multichannel_stack_from_file_to_saved_result(name, begin, answer, tmp_path):
    user = begin(name)
    (raw,) = user.dock.source.images
    for each in raw:
        each.data = each.data[..., :3, :64, :64]
    press(user, "Denoise")
    results = [user.viewer.layers[f"{each.name} denoised"] for each in raw]
    graded = [each.text().split(":")[0] for each in user.dock.report.headline.notes]
    assert sorted(graded) == sorted(each.name for each in raw)
    for title in ("Compare", "Result only"):
        press(user, title)
    path = answer(tmp_path / "result.tif")
    press(user, f"Write {len(raw)} channels…")
    press(user, "Removed")
    assert user.names[-1] == f"{raw[-1].name} removed (σ)"
    written, layout = read_image(path)
    np.testing.assert_array_equal(written, np.stack([each.data for each in results], -3))
    assert layout.channels == tuple(each.name for each in raw)
    assert layout.spacings["X"].size == pytest.approx(raw[0].scale[-1])
    assert len(layout.positions) == 4 * (name != "z_stack")
    assert len(json.loads(layout.record)["assessment"]) == len(raw)


@pytest.mark.parametrize(
    "name", ["calcium", pytest.param("films/mouse_500x64x64.tif", marks=pytest.mark.long)]
)
def test_a_film_from_file_to_traces(name, begin, answer, open_dock, tmp_path, monkeypatch):
    monkeypatch.setattr("gr2r.napari.docks.traces._SHOWN", 30)
    user = begin(name)
    viewer, raw = user.viewer, user.dock.source.layer
    raw.data = raw.data[:48]
    if "assumed" in user.dock.source.note.text():
        user.click(user.dock.source.axes)
        popup = user.dock.source.axes.menu.popup()
        first = popup.visualRect(popup.model().index(0, 0)).center()
        user.qtbot.mouseClick(popup.viewport(), Qt.MouseButton.LeftButton, pos=first)
    assert user.dock.source.read().stacks[0].axes == "TYX"
    viewer.dims.set_current_step(0, 3)
    press(user, "Denoise")
    result = viewer.layers[-1]
    press(user, "Traces")
    dock = open_dock(viewer, "Traces")

    def plotted():
        user.wait(lambda: not dock.measuring)
        return dock.plot.raw.getData()

    assert plotted()[0] is None
    viewer.cursor.position = result.data_to_world((3, 20, 30))
    disc = np.hypot(*np.ogrid[-20 : raw.data.shape[1] - 20, -30 : raw.data.shape[2] - 30]) <= 4.5
    np.testing.assert_allclose(plotted()[1], raw.data[:30, disc].mean(1))
    assert not dock.button.isEnabled()
    measured = dock.traces
    viewer.dims.set_current_step(0, 45)
    assert dock.traces is measured
    assert (plotted()[0][-1], dock.plot.now.value()) == (47, 45)

    shapes = viewer.add_shapes(ndim=3, scale=result.scale, units=result.units)
    shapes.add_rectangles([[45, 9.5, 19.5], [45, 9.5, 29.5], [45, 19.5, 29.5], [45, 19.5, 19.5]])
    np.testing.assert_allclose(plotted()[1], raw.data[18:, 10:20, 20:30].mean((1, 2)))

    shapes.add_rectangles([[45, 0, -20], [45, 0, -10], [45, 9, -10], [45, 9, -20]])
    plotted()
    assert "1 region(s) lie off" in dock.note.text()

    press(user, "Compare")
    user.select(result.name, f"{raw.name} raw")  # a new Labels layer then covers both
    viewer._new_labels()
    labels = viewer.layers[-1]
    labels.brush_size, labels.selected_label = 1, 7
    for column in (30, 31, 50):
        labels.paint(labels.world_to_data(result.data_to_world((45, 20, column))), 7)
    plotted()
    labels.undo()
    np.testing.assert_allclose(plotted()[1], raw.data[18:, 20, 30:32].mean(1))
    path = answer(tmp_path / "traces.csv")
    press(user, "Export CSV…", dock)
    same = np.zeros(raw.data.shape[1:], int)
    same[20, 30:32] = 7
    table, means = pd.read_csv(path), user.dock.report.result.traces(same).iloc[:, :6]
    pd.testing.assert_frame_equal(table.iloc[:, :6], means)
    assert table.time[30] == pytest.approx(1 if name == "calcium" else np.nan, nan_ok=True)
    dock.quantity.setCurrentText("ΔF/F")
    assert plotted()[1].min() < 0 < plotted()[1].max() < 9
    dock.quantity.setCurrentText("mean")
    press(user, "Activity", dock)
    np.testing.assert_allclose(viewer.layers[-1].data[9], user.dock.report.result.activity(), 1e-5)
    labels.paint(labels.world_to_data(result.data_to_world((46, 20, 30))), 7)
    plotted()
    assert "It is marked in 2 of them" in dock.note.text()

    for layer in [each for each in viewer.layers if isinstance(each, Image)]:
        viewer.layers.remove(layer)
    assert plotted()[0] is None


@pytest.mark.parametrize(
    "name", ["spots", pytest.param("optics/spots.tif", marks=pytest.mark.long)]
)
def test_a_z_stack_from_file_to_a_table_of_spots(name, begin, answer, open_dock, tmp_path):
    user = begin(name)
    for each in user.dock.source.images[0]:
        each.data = each.data[:, :64, :64]
    press(user, "Denoise")
    press(user, "Measure")
    dock = open_dock(user.viewer, "Measure")
    press(user, "Find spots", dock)
    path = answer(tmp_path / "spots.csv")
    press(user, "Save CSV…", dock)
    table = pd.read_csv(path)
    assert table.supported.sum() > 5
    assert set(table.unit) == {"µm"}
