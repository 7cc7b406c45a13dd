import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import Qt

import gr2r
from gr2r.simulation.samples import spots

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")


def press(user, button, dock):
    user.wait(button.isVisible)
    user.click(button)
    user.wait(lambda: not dock.busy)


@pytest.fixture
def reopened(viewer, answer, tmp_path, new_user):
    """Opens two channels that were denoised, written and closed with their dock."""
    (tmp_path / "raw").mkdir()
    pixels = np.stack([spots().noisy[4:10, :48, :64], spots().noisy[4:10, 64:112, :64]], 1)
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.3, "Labels": ["red", "green"] * 6}
    tifffile.imwrite(
        raw := tmp_path / "raw" / "fish.tif",
        pixels,
        imagej=True,
        resolution=(10, 10),
        metadata=metadata,
    )
    user = new_user(viewer)
    user.viewer.open(raw, plugin="napari-gr2r")
    user.finish()
    written = answer(tmp_path / "result.ome.tif")
    user.finish(user.dock.writing.button)
    report = user.dock.report
    before = report.headline.text(), report.figures.table.text(), report.result
    names = user.names[-2:]
    user.viewer.layers.clear()
    viewer.window.remove_dock_widget(user.dock)

    def opened():
        later = new_user(viewer)
        later.viewer.open(written, plugin="napari-gr2r")
        assert later.names == names
        return later

    return opened, raw, before


def test_a_written_result_reopens_with_its_grade_and_is_measured(
    reopened, open_dock, answer, tmp_path
):
    opened, _, (grades, details, first) = reopened
    user = opened()
    viewer, report = user.viewer, user.dock.report
    assert (report.headline.text(), report.figures.table.text()) == (
        grades,
        details,
    )
    assert report.result.record.methods == first.record.methods
    user.finish()
    assert "already denoised" in user.everything_said()
    assert len(viewer.layers) == 2
    press(user, report.compare, user.dock)
    np.testing.assert_array_equal(viewer.layers[-1].data, first.raw.data[:, 1])
    press(user, report.compare, user.dock)

    press(user, report.measure, user.dock)
    dock = open_dock(viewer, "Measure")
    dock.channel.setCurrentIndex(1)
    press(user, dock.find_spots, dock)
    points, table = viewer.layers[-1], first.measure(first.find_spots(1))
    pd.testing.assert_frame_equal(dock.table, table)
    own = table[table.channel == 1]
    assert points.features.signal.tolist() == own.signal.tolist()
    assert (points.border_color[:, 2] > 0.5).tolist() == own.supported.tolist()
    assert f"{own.supported.sum()} of {len(own)} objects are supported" in dock.note.text()
    assert "ringed in one slice only" in dock.note.text()

    dock.view.sortByColumn(6, Qt.SortOrder.DescendingOrder)
    cell = dock.view.visualRect(dock.view.model().index(0, 0)).center()
    user.qtbot.mouseClick(dock.view.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    row = dock.view.row(dock.view.currentIndex())
    assert set(points.selected_data) == {row.label - 1}
    assert viewer.dims.point[0] == pytest.approx(row.z, abs=0.16)
    assert getattr(viewer, "scene", viewer).camera.center[-2:] == pytest.approx((row.y, row.x))
    path = answer(tmp_path / "spots.csv")
    press(user, dock.save, dock)
    pd.testing.assert_frame_equal(pd.read_csv(path), table, check_dtype=False)

    points.add([2, 20, 99])
    assert dock.table is None
    press(user, dock.button, dock)
    assert f"Point {len(own) + 1}, at (2, 20, 99), lies outside" in dock.note.text()

    user.select("green denoised")
    press(user, report.residual, user.dock)
    assert viewer.layers[-1].data.std() == pytest.approx(1, abs=0.15)
    user.select("green denoised")
    viewer.layers.save(str(tmp_path / "green.tif"), selected=True, plugin="napari-gr2r")
    assert gr2r.reopen(tmp_path / "green.tif").report.channels == first.report.channels[1:]


@pytest.mark.long
def test_a_raw_file_that_has_gone_is_asked_for(reopened, answer, tmp_path):
    opened, raw, (grades, *_) = reopened
    (tmp_path / "far" / "away").mkdir(parents=True)
    raw = raw.rename(tmp_path / "far" / "away" / "other.tif")
    user = opened()
    report = user.dock.report
    assert (report.headline.text(), report.measure.isVisible()) == (grades, False)
    answer(tmp_path / "result.ome.tif")
    press(user, report.find_raw, user.dock)
    assert "does not hold the pixels" in user.dock.verdict.text()
    answer(raw)
    press(user, report.find_raw, user.dock)
    assert (report.find_raw.isVisible(), report.measure.isVisible()) == (False, True)


def test_labels_and_shapes_get_their_figures_as_features(user, open_dock, counts):
    viewer = user.viewer
    viewer.layers[0].data = counts[:, :64, :64]
    user.finish()
    result, dock = user.dock.report.result, open_dock(viewer, "Measure")
    painted = np.zeros((4, 64, 64), np.uint8)
    painted[1, 10:20, 20:30], painted[3, 40:44, 40:44] = 5, 9
    labels = viewer.add_labels(painted, features={"index": [5, 9], "size": ["a", "b"]})
    press(user, dock.button, dock)
    pd.testing.assert_frame_equal(dock.table, table := result.measure(painted))
    assert labels.features[["index", "size", "signal"]].values.tolist() == [
        [5, "a", table.signal[0]],
        [9, "b", table.signal[1]],
    ]
    shapes = viewer.add_shapes([[[9.5, 19.5], [19.5, 29.5]]], shape_type="rectangle")
    shapes.add_lines([[0, 0], [5, 5]])
    press(user, dock.button, dock)
    assert dock.table.frame.tolist() == [0, 1, 2, 3]
    assert dock.table.signal[1] == pytest.approx(table.signal[0])
    assert shapes.features["size"].fillna(0).tolist() == [100, 0]
    viewer.add_labels(painted[:, :50])
    press(user, dock.button, dock)
    assert "does not cover the image's (4, 64, 64)" in dock.note.text()
