"""Saving layers that are no result."""

import dask.array as da
import numpy as np
import pytest
import tifffile

from gr2r.files.layout import Spacing
from gr2r.files.reading import read_image

PIXELS = np.arange(3 * 8 * 9, dtype=np.uint16).reshape(3, 8, 9)


@pytest.fixture
def saved(make_napari_viewer, tmp_path):
    viewer = make_napari_viewer()

    def save(name, /, *data, **options):
        if data:
            viewer.layers.clear()
            viewer.add_image(*data, **options)
        viewer.layers.save(str(tmp_path / name), plugin="napari-gr2r")
        return read_image(tmp_path / name)

    save.viewer = viewer
    return save


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr", "a.h5"])
@pytest.mark.long
def test_any_layer_keeps_its_scale_and_axes(saved, name):
    film = {"scale": (2, 0.5, 0.25), "units": ("s", "um", "um")}
    plane = {"Y": Spacing(0.5, "µm"), "X": Spacing(0.25, "µm")}
    for data, options, axes, unit in (
        (PIXELS, film, "TYX", "s"),
        (da.from_array(PIXELS / 7, 4), film | {"units": "um"}, "ZYX", "µm"),
        (PIXELS.astype(np.int32) - 9, film | {"axis_labels": tuple("tyx")}, "TYX", "s"),
    ):
        pixels, layout = saved(name, data, **options)
        np.testing.assert_array_equal(pixels, np.asarray(data), strict=True)
        assert (layout.axes, layout.spacings) == (axes, plane | {axes[0]: Spacing(2, unit)})


def test_a_scale_without_units_colours_and_masks(saved, tmp_path):
    layout = saved("a.tif", PIXELS, scale=(4, 2, 2))[1]
    assert (layout.axes, [layout.spacings[axis].size for axis in "ZYX"]) == ("ZYX", [4, 2, 2])
    np.testing.assert_array_equal(saved("b.tif", PIXELS > 99)[0], PIXELS > 99)
    assert saved("b.tif", PIXELS)[1].axes in (None, "SYX")
    for samples in (3, 4):
        photograph = PIXELS.astype(np.uint8)[[0, 1, 2, 0][:samples]].transpose(1, 2, 0)
        np.testing.assert_array_equal(saved("c.tif", photograph, rgb=True)[0], photograph)
        with tifffile.TiffFile(tmp_path / "c.tif") as tiff:
            assert tiff.pages.first.photometric.name == "RGB"


def test_channels_go_round_and_their_file_is_not_written_over(saved, tmp_path):
    both = np.stack([PIXELS, 2 * PIXELS], 1)
    look = {"name": ["DAPI", "GFP"], "colormap": ["blue", "green"], "units": "um"}
    first = saved("a.tif", both, channel_axis=1, scale=(1, 0.5, 0.5), **look)[1]
    saved.viewer.layers.clear()
    saved.viewer.open(tmp_path / "a.tif", plugin="napari-gr2r")
    pixels, layout = saved("b.tif")
    np.testing.assert_array_equal(pixels, both)
    assert (layout, layout.axes, layout.colours) == (first, "ZCYX", ("0000FF", "00FF00"))
    with pytest.raises(OSError, match="is an input"):
        saved("a.tif")
    saved.viewer.add_image(PIXELS[0])
    with pytest.raises(OSError, match="not the channels of one image"):
        saved("c.tif")


def test_what_another_readers_file_says_is_kept(saved, tmp_path):
    film = np.stack([PIXELS] * 6)
    tifffile.imwrite(tmp_path / "a.tif", film, imagej=True, metadata={"axes": "TZYX"})
    (layer,) = saved.viewer.open(tmp_path / "a.tif", plugin="napari")
    layer.colormap = "gray_r"
    layout = saved("b.ome.tif")[1]
    assert (layout.axes, layout.colours) == ("TZYX", ("FFFFFF",))
    with pytest.raises(OSError, match="is an input"):
        saved("a.tif")


def test_what_a_file_cannot_keep_is_said(saved, monkeypatch):
    said = []
    monkeypatch.setattr("gr2r.napari.layers.plain_layers.show_warning", said.append)
    layout = saved("a.tif", PIXELS / 7, scale=(2, 0.5, 0.5))[1]
    assert ([layout.spacings[axis].size for axis in "ZYX"], said) == ([2, 0.5, 0.5], [])
    saved("a.h5")
    assert "scale along X, Y, Z without a unit" in said[0]
    with pytest.raises(OSError, match="would become a position"):
        saved("a.ome.tif", PIXELS)
