import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from gr2r import InputError
from gr2r.files.layout import Layout, Spacing
from gr2r.files.reading import image_paths, read_image
from gr2r.files.writing import write_image

U16 = np.dtype(np.uint16)
SPACINGS = {
    "X": Spacing(0.125, "µm"),
    "Y": Spacing(0.25, "µm"),
    "Z": Spacing(400, "nm"),
    "T": Spacing(30, "ms"),
}


@given(data=st.data(), name=st.sampled_from(["a.tif", "a.ome.tif"]))
def test_axes_and_spacings_survive_a_round_trip(data, name, tmp_path_factory):
    others = "".join(letter for letter in "TZCS" if data.draw(st.booleans()))
    order = data.draw(st.sampled_from([others + "YX", others[::-1] + "YX", "YX" + others]))
    shape = tuple({"Y": 6, "X": 7}.get(axis) or data.draw(st.integers(1, 4)) for axis in order)
    layout = Layout(shape, order, {axis: s for axis, s in SPACINGS.items() if axis in order})
    pixels = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    path = tmp_path_factory.mktemp("files") / name
    write_image(path, pixels, layout, U16)
    read, found = read_image(path)
    np.testing.assert_array_equal(read, pixels, strict=True)
    assert (found.axes or "SYX", found.spacings) == (order, layout.spacings)


def test_imagej_gets_a_calibrated_hyperstack(tmp_path):
    pixels = np.zeros((2, 3, 2, 6, 7), np.float32)
    write_image(tmp_path / "a.tif", pixels, Layout(pixels.shape, "TZCYX", SPACINGS), U16)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        wanted = {"frames": 2, "slices": 3, "channels": 2, "unit": "micron", "finterval": 30}
        assert wanted.items() <= tiff.imagej_metadata.items()
        assert tiff.pages[0].resolution == (8, 4)


def test_a_film_written_frame_by_frame_is_read_whole(tmp_path, counts):
    for frame in counts:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif")[0], counts)


def test_16_bit_colour_png_keeps_its_depth(tmp_path, rng):
    pixels = rng.integers(2**16, size=(6, 7, 3), dtype=np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    read, layout = read_image(tmp_path / "a.png")
    np.testing.assert_array_equal(read, pixels)
    assert layout.axes == "YXC"


def test_png_is_rounded_and_clipped_never_wrapped(tmp_path):
    pixels = np.array([[-3, 1.6], [65_535.4, 70_000]], np.float32)
    (lost,) = write_image(tmp_path / "a.png", pixels, Layout((2, 2), "YX"), U16)
    assert read_image(tmp_path / "a.png")[0].tolist() == [[0, 2], [65_535, 65_535]]
    assert "2 pixel(s) were clipped" in lost


@pytest.mark.parametrize("options", [{"imagej": True}, {"metadata": None}, {"compression": "lzw"}])
@pytest.mark.parametrize("share", [0.0001, 0.3, 0.8])
def test_a_file_cut_short_is_refused(options, share, tmp_path, counts):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, counts, photometric="minisblack", **options)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size) + 2])
    with pytest.raises(InputError, match="cut short"):
        read_image(path)


def test_a_folder_gives_its_images_in_natural_order(tmp_path):
    for name in ("t10.tif", "t2.TIF", "._t2.tif", "notes.txt"):
        (tmp_path / name).touch()
    assert [path.name for path in image_paths([tmp_path])] == ["t2.TIF", "t10.tif"]


@pytest.mark.parametrize(
    ("name", "axes", "pixel"),
    [
        ("counts/fkbp_50x256x256", "TYX", 0.361),
        ("counts/two_channels", "SYXC", None),
        ("counts/bleached", None, None),
        ("formats/imagej_calibrated", "YX", 0.2297),
        ("formats/imagej_zcyx_big_endian", "ZCYX", 0.5119),
        ("formats/imagej_tcyx_tiny", "TCYX", None),
        ("formats/rgb", "YXC", None),
    ],
)
def test_real_files(name, axes, pixel, real_data):
    layout = read_image(real_data / f"{name}.tif")[1]
    assert layout.axes == axes
    assert layout.spacings.get("X") == (pixel and Spacing(pytest.approx(pixel, rel=1e-3), "µm"))
