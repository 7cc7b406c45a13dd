"""Channels as layers, and results that belong to theirs."""

import gc
import json
import pickle
import weakref

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from napari.layers import Image
from napari.layers._layer_actions import _duplicate_layer
from napari.layers._source import layer_source

import gr2r
from gr2r.files.reading import read_image
from gr2r.findings import finding
from gr2r.napari.layers.channels import siblings_of
from gr2r.runs import computed
from gr2r.runs.batch import summarised


@pytest.fixture
def two(user, counts):
    """Two channels, as any reader gives them."""
    user.viewer.layers.clear()
    pixels = np.stack([2 * counts[:2, :64], 20 * counts[2:, :64]])
    place = {"axis_labels": ("z", "y", "x"), "scale": (2, 0.5, 0.5), "units": ("um",) * 3}
    user.viewer.add_image(pixels, channel_axis=0, name=["DAPI", "GFP"], **place)
    user.dock.settings.steps.setValue(3)
    return user


def record_in(path):
    with tifffile.TiffFile(path) as tiff:
        return json.loads(tiff.imagej_metadata["Info"])


@pytest.mark.parametrize("options", [{}, {"channel_axis": 1}])
def test_a_composite_opens_as_a_layer_for_each_channel(options, user, real_data):
    path = real_data / "formats" / "imagej_zcyx_big_endian.tif"
    layers = user.viewer.open(path, plugin="napari-gr2r", **options)
    with tifffile.TiffFile(path) as tiff:
        np.testing.assert_array_equal(np.stack([each.data for each in layers], 1), tiff.asarray())
        given = tiff.imagej_metadata
    for layer, table, limits in zip(
        layers, given["LUTs"], np.reshape(given["Ranges"], (-1, 2)), strict=True
    ):
        np.testing.assert_allclose(255 * layer.colormap.colors[-1, :3], table[:, -1], atol=1)
        assert layer.contrast_limits == pytest.approx(limits)
    assert user.dock.source.images == [layers]


def test_any_unnamed_axis_can_be_the_users_channel_axis(user, counts, tmp_path):
    size = {"resolution": (4e4, 4e4), "resolutionunit": "CENTIMETER"}
    tifffile.imwrite(tmp_path / "a.tif", counts.reshape(2, 2, 128, 128), **size)
    layers = user.viewer.open(tmp_path / "a.tif", plugin="napari-gr2r", channel_axis=1)
    assert [(each.data.shape, each.scale[-1]) for each in layers] == [((2, 128, 128), 2.5e-5)] * 2


def test_which_layers_are_siblings(counts):
    def layers(*looks, shared=False):
        return [
            Image(counts[i] if shared else counts[i].copy(), **look) for i, look in enumerate(looks)
        ]

    red, green = {"colormap": "red"}, {"colormap": "green", "blending": "additive"}
    for found, together in [
        (layers(red, green), True),
        (layers(red, {"colormap": "green"}, shared=True), True),
        (layers({}, {}, shared=True), False),
        (layers({}, green), False),
        (layers(red, green | {"scale": (2, 2)}), False),
        (layers(green, green), False),
    ]:
        assert siblings_of(found[1], found) == (found if together else found[1:])
    first, second = (
        layers(red, green, shared=True),
        [Image(e, **k) for e, k in zip(counts[:2] + 1, (red, green), strict=True)],
    )
    assert siblings_of(second[0], first + second) == second


def test_each_channel_has_its_gain_its_grade_and_its_file(two, answer, tmp_path):
    dock, viewer = two.dock, two.viewer
    assert [form.parameters.noise().gain for form in two.measured()] == [2, 20]
    two.finish()
    assert two.names[2:] == ["DAPI denoised", "GFP denoised"]
    assert [each.gain for each in dock.models.denoiser.noise] == [2, 20]
    assert {each.text().split(":")[0] for each in dock.report.headline.notes} == {"DAPI", "GFP"}
    for raw, result in zip(viewer.layers[:2], viewer.layers[2:], strict=True):
        assert (result.colormap, result.blending, raw.visible) == (
            raw.colormap,
            raw.blending,
            False,
        )

    answer(tmp_path / "both.tif")
    two.finish(dock.writing.button)
    both = np.stack([each.data for each in viewer.layers[2:]], 1)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "both.tif"), both)
    for index, name in enumerate(("DAPI denoised", "GFP denoised")):
        two.select(name)
        assert dock.writing.button.text() == "Write 1 of 2 channels…"
        path = answer(tmp_path / f"{name}.tif")
        two.finish(dock.writing.button)
        np.testing.assert_array_equal(tifffile.imread(path), viewer.layers[name].data)
        assert record_in(path)["written_channels"] == [index]
    with summarised(tmp_path, [path]) as summary:
        summary.add(path, path, "skipped")
    (row,) = (tmp_path / "gr2r-summary.csv").read_text("utf-8").splitlines()[1:]
    assert row.startswith('"GFP denoised.tif",1,')

    two.select("DAPI denoised", "GFP denoised")
    viewer.layers["DAPI denoised"].name = "nuclei"
    viewer.layers.save(str(tmp_path / "saved.tif"), selected=True)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "saved.tif"), both)
    two.select("GFP denoised")
    viewer.layers.save(str(tmp_path / "one.tif"), selected=True, plugin="napari-gr2r")
    assert record_in(tmp_path / "one.tif")["assessment"]
    two.select("GFP")
    viewer.layers.save(str(tmp_path / "raw.tif"), selected=True, plugin="napari-gr2r")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "raw.tif"), viewer.layers["GFP"].data)
    two.select("GFP", "DAPI")
    viewer.layers.save(str(tmp_path / "raws.tif"), selected=True)
    assert set(read_image(tmp_path / "raws.tif")[1].channels) == {"GFP", "DAPI"}
    two.select("GFP", "GFP denoised")
    with pytest.raises(OSError, match="not the channels of one result"):
        viewer.layers.save(str(tmp_path / "mixed.tif"), selected=True)
    assert pickle.loads(pickle.dumps(viewer.layers[-1].metadata))["gr2r"]["record"]

    looks = [each.colormap.name for each in viewer.layers[:2]]
    viewer.layers.clear()
    again = viewer.open(tmp_path / "saved.tif", plugin="napari-gr2r")
    assert [(each.name, each.colormap.name) for each in again] == list(
        zip(("nuclei denoised", "GFP denoised"), looks, strict=True)
    )
    assert tuple(again[0].scale) == (2, 0.5, 0.5)


def test_another_readers_channels_keep_their_names_in_any_order(user, counts, answer, tmp_path):
    pixels = np.stack([counts[0, :64], 9 * counts[1, :64]])
    named = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, metadata=named)
    user.viewer.layers.clear()
    with layer_source(path=str(tmp_path / "a.ome.tif")):
        user.viewer.add_image(pixels[::-1], channel_axis=0, name=["GFP", "DAPI"])
    user.finish()
    path = answer(tmp_path / "b.tif")
    user.finish(user.dock.writing.button)
    written, layout = read_image(path)
    means = dict(zip(layout.channels, written.mean((1, 2)), strict=True))
    assert means["GFP"] == pytest.approx(9 * means["DAPI"], rel=0.2)


def test_lost_chunks_are_known_behind_another_reader_until_they_are_back(user, counts, tmp_path):
    def opened():
        user.viewer.layers.clear()
        (layer,) = user.viewer.open(store, plugin="napari")
        assert "gr2r" not in layer.metadata
        return user.dock.source.read().sources[0]

    store = tmp_path / "a.zarr"
    zarr.create_array(store, data=50 + counts[0], chunks=(64, 64))
    (store / "c/1/1").rename(tmp_path / "lost")
    assert [each.code for each in opened().findings] == ["missing_chunks"]
    result = user.finish().data
    assert not result[64:, 64:].any()
    assert result[62:64, 64:].min() > 48
    (tmp_path / "lost").rename(store / "c/1/1")
    assert not opened().findings


@pytest.mark.long
def test_a_second_result_is_not_added_to_the_first_on_screen(two):
    two.finish()
    two.finish()
    shown = [each.name for each in two.viewer.layers if each.visible]
    assert shown == ["DAPI denoised [1]", "GFP denoised [1]"]


@pytest.mark.long
def test_one_channel_of_a_lazy_result_is_written_as_it_is_shown(two, answer, tmp_path, monkeypatch):
    monkeypatch.setattr("gr2r.runs.run.LARGE", 1000)
    painted = np.zeros((2, 64, 128), np.uint8)
    painted[1, 20:30, 20:30] = 1
    two.viewer.add_labels(painted, scale=(2, 0.5, 0.5), units=("um",) * 3)
    two.dock.source.missing.native.setCurrentIndex(2)
    shown = two.finish()
    two.select(shown.name)
    answer(tmp_path / "a.zarr")
    two.finish(two.dock.writing.button)
    written = np.asarray(da.from_zarr(tmp_path / "a.zarr" / "0"))
    np.testing.assert_allclose(written, shown.data, atol=1e-3)
    np.testing.assert_array_equal(np.isnan(written), painted)


def test_one_channels_result_does_not_replace_its_file(user, counts, answer, tmp_path):
    tifffile.imwrite(path := answer(tmp_path / "a.tif"), counts[:2, :40], imagej=True)
    user.viewer.open(path, plugin="napari-gr2r")
    _duplicate_layer(user.viewer.layers)
    assert user.dock.source.more.text() == "none"
    user.finish()
    user.finish(user.dock.writing.button)
    assert "is an input" in user.dock.verdict.text()


def test_siblings_can_be_said_to_come_from_one_detector(two):
    more = two.dock.source.more
    more.list.aboutToShow.emit()
    assert [each.isChecked() for each in more.list.actions() if each.text()] == [False, True]
    more.list.actions()[0].setChecked(True)
    assert (more.text(), len(two.measured())) == ("1 more", 1)
    assert two.dock.source.images == [[two.viewer.layers[name]] for name in ("GFP", "DAPI")]


@pytest.mark.long
def test_the_dock_follows_the_selection_and_empties_with_the_layers(user, counts):
    dock, models = user.dock, []
    for steps in (3, 4):
        dock.settings.steps.setValue(steps)
        user.finish()
        models.append(weakref.ref(dock.models.denoiser))
    for name, steps in (("cells denoised", 3), ("cells denoised [1]", 4)):
        user.select(name)
        assert (dock.report.title.text(), dock.curve.checks[-1].step) == (name, steps)
        assert (
            dock.models.denoiser.settings.steps
            == dock.report.result.denoiser.settings.steps
            == steps
        )
    user.viewer.layers.insert(0, other := Image(counts[0, :9]))
    user.select(name)
    dock.models.menu.setCurrentIndex(0)
    user.viewer.layers.remove(other)
    assert dock.models.denoiser is models[0]()
    held = [each.metadata for each in user.viewer.layers]
    user.click(dock.report.compare)
    user.viewer.layers.remove("cells denoised [1]")
    user.wait(lambda: user.names == ["cells", "cells denoised"])
    assert dock.models.denoisers == [models[0]()]
    user.viewer.layers.clear()
    user.viewer.add_image(counts[0])
    assert not any(
        each.isVisible() for each in (dock.report, dock.curve, dock.verdict, dock.writing)
    )
    assert not dock.models.save.isEnabled()
    for metadata in held:  # napari may keep a removed layer alive; nothing else may hold its model
        metadata.clear()
    user.qtbot.wait(50)
    gc.collect()
    assert not any(each() for each in models)


def test_a_stopped_assessment_is_finished_later(user, open_dock, monkeypatch):
    def endless(*_):
        while True:
            yield 0.5
            user.dock._controls.stop.wait(0.01)

    with monkeypatch.context() as patch:
        patch.setattr(computed, "assessment", endless)
        user.click(user.dock.button)
        user.wait(lambda: "Assessing" in user.dock.progress.status.text())
        layer = user.finish()
    assert user.dock.report.headline.text() == "cells: Not assessed"
    assert layer.metadata["gr2r"]["record"]["assessment"] is None
    other = open_dock(user.viewer, "Apply")
    assert user.finish(user.dock.report.assess) is layer
    assert other.report.headline.text() == user.dock.report.headline.text()
    assert user.dock.report.headline.text().startswith("cells: Good")
    assert layer.metadata["gr2r"]["record"]["assessment"][0]["grade"] == "good"
    assert not user.dock.report.assess.isVisible()


def test_the_worst_channel_comes_first(two, monkeypatch):
    found = iter([[], [finding("worse_than_blur", decibels=-2)]])
    monkeypatch.setattr("gr2r.assessment.assess.findings_of", lambda *_: next(found))
    two.finish()
    first, second = (each.text() for each in two.dock.report.headline.notes)
    assert first.startswith("GFP: Unreliable\nA plain blur would do better")
    assert second.startswith("DAPI: ")
    assert "Unreliable" not in second


def test_a_reason_that_channels_share_is_given_once(two, monkeypatch):
    found = finding("worse_than_blur", decibels=-2)
    monkeypatch.setattr("gr2r.assessment.assess.findings_of", lambda *_: [found])
    two.finish()
    assert two.everything_said().count(str(found)) == 1
    assert two.dock.report.headline.text().endswith("GFP: Unreliable\nThe same holds as for DAPI.")


def test_remedies_change_the_settings(user, monkeypatch):
    found = [
        finding("events_lost", height=9, kept=0.5),
        finding("detail_lost", power=2, structure=2),
    ]
    found.append(finding("slightly_uneven", share=0.1, error=0.04))
    monkeypatch.setattr("gr2r.assessment.assess.findings_of", lambda *_: found)
    user.dock.settings.context.setValue(1)
    user.finish()
    assert [user.everything_said().count(str(each)) for each in found] == [1, 1, 0]
    for button in user.dock.report.headline.remedies:
        user.click(button)
    assert user.dock.settings.settings() == gr2r.Settings(
        effort="standard", steps=16, samples=2, context=0, seed=0
    )


@pytest.mark.long
def test_interleaved_channels_are_separated_with_one_click(user, film, rng):
    woven = np.stack([film[1], 5 * rng.poisson(film[0][:, ::-1])], 1).reshape(24, 96, 96)
    user.viewer.layers.clear()
    user.viewer.add_image(woven, name="film")
    user.dock.settings.steps.setValue(1)
    user.finish()
    (remedy,) = user.dock.report.headline.remedies
    user.click(remedy)
    assert [form.parameters.noise().gain for form in user.measured()] == [1, 5]
    assert user.dock.source.read().stacks[0].axes == "TCYX"


def test_compare_puts_the_raw_image_beside_its_result(two):
    viewer = two.viewer
    result = two.finish()
    place = result.extent.world.copy()
    two.click(two.dock.report.compare)
    raw = viewer.layers["GFP raw"]
    np.testing.assert_array_equal(raw.data, viewer.layers["GFP"].data)
    np.testing.assert_array_equal(result.extent.world, place)
    assert raw.extent.world[1, -1] < place[0, -1]
    result.contrast_limits = (5, 50)
    assert raw.contrast_limits == [5, 50]
    two.click(two.dock.report.compare)
    assert len(viewer.layers) == 4
    assert two.dock.writing.button.text() == "Write 2 channels…"


def test_large_data_gets_a_first_look_before_it_is_measured(user, truth, monkeypatch):
    def held(*_):
        user.dock._controls.stop.wait(60)
        raise gr2r.InputError("Enough.")

    monkeypatch.setattr("gr2r.napari.background.jobs._SLOW", 1000)
    monkeypatch.setattr("gr2r.runs.run.calibrate_stacks", held)
    user.viewer.dims.set_current_step(0, 2)
    user.click(user.dock.button)
    user.wait(lambda: "262 kB on disk" in user.dock.verdict.text())
    assert np.std(user.viewer.layers["cells preview"].data[0] - truth[2]) < 0.9
    user.finish()
    assert user.names == ["cells"]
