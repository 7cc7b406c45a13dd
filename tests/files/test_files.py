import pickle

import imagecodecs
import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

from gr2r import InputError
from gr2r.atomic import replacing
from gr2r.files.drafts import draft
from gr2r.files.layout import Layout, Spacing
from gr2r.files.output import Output
from gr2r.files.reading import image_paths, open_image, read_image
from gr2r.runs.targets import check_target
from gr2r.stacks.regions import blocks, everything

U16 = np.dtype(np.uint16)
NAMES = ("DAPI", '<b>α-"tub" &amp; 微</b>', "Cy5", "4")
SPACINGS = {
    "X": Spacing(0.125, "µm"),
    "Y": Spacing(0.25, "µm"),
    "Z": Spacing(400, "nm"),
    "T": Spacing(30, "ms"),
}


def write_image(path, pixels, layout, source, keep_type=False, side=3):
    output, clipped = Output.of(path, layout, source, keep_type), 0
    with draft([output], lambda: {"said": "<é>"}) as put:
        for region in blocks(everything(pixels.shape), [side] * pixels.ndim):
            part, more = output.converted(pixels[region])
            put(0, region, part)
            clipped += more
    return list(map(str, output.rounding(clipped)))


@given(data=st.data(), name=st.sampled_from(["a.tif", "a.ome.tif", "a.btf"]))
def test_axes_spacings_and_names_survive_a_round_trip(data, name, tmp_path_factory):
    ome = name == "a.ome.tif"
    others = "".join(letter for letter in "TZCS"[: 4 - ome] if data.draw(st.booleans()))
    order = data.draw(st.sampled_from([others + "YX", others[::-1] + "YX", "YX" + others]))
    shape = tuple({"Y": 6, "X": 7}.get(a) or data.draw(st.integers(1 + ome, 4)) for a in order)
    names = NAMES[: shape[order.index("C")]] if "C" in order else ()
    layout = Layout(shape, order, {a: s for a, s in SPACINGS.items() if a in order}, names)
    pixels = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    path = tmp_path_factory.mktemp("files") / name
    write_image(path, pixels, layout, U16)
    read, found = read_image(path)
    if ome:
        pixels, order = np.einsum(f"{order}->{others}YX", pixels), others + "YX"
    np.testing.assert_array_equal(read, pixels, strict=True)
    assert (found.axes or "SYX", found.spacings, found.channels) == (order, layout.spacings, names)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_bigtiff == (name == "a.btf")
        assert tiff.is_ome or not ome


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "u4", "i8", "f8"])
def test_the_inputs_type_is_rounded_and_clipped_never_wrapped(dtype, tmp_path):
    pixels, dtype = np.array([[-1e20, 1.6], [np.nan, 1e20]], np.float32), np.dtype(dtype)
    lost = write_image(tmp_path / "a.tif", pixels, Layout((2, 2), "YX"), dtype, keep_type=True)
    read = read_image(tmp_path / "a.tif")[0]
    assert read.dtype == dtype.newbyteorder("=")
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        assert read.ravel().tolist() == pytest.approx([limits.min, 2, 0, limits.max])
        assert "3 pixel(s) were clipped" in lost[0]


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">", "imagej": True},
        {"compression": "zlib", "bigtiff": True},
        {"tile": (32, 32), "compression": "zstd", "ome": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("large_page", [0, 2**25])
def test_any_part_of_a_tiff_is_read_lazily(options, large_page, counts, tmp_path, monkeypatch):
    monkeypatch.setattr("gr2r.files.tiff_pages._LARGE_PAGE", large_page)
    pixels = counts.reshape(2, 2, 128, 128)
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="minisblack", **options)
    lazy = pickle.loads(pickle.dumps(open_image(tmp_path / "a.tif")[0]))
    for index in (np.s_[1], np.s_[:, -1, 5:70:3, 90:9:-2], np.s_[0, 0, 3, 4], np.s_[:, 1:1]):
        np.testing.assert_array_equal(lazy[index], pixels[index], strict=True)
    tifffile.imwrite(tmp_path / "a.tif", pixels[0])
    with pytest.raises(InputError, match="changed while"):
        lazy[0]


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("tag", ["ImageWidth", "ImageLength"])
def test_an_absurd_header_is_refused(compression, tag, tmp_path, counts):
    tifffile.imwrite(tmp_path / "a.tif", counts[0], compression=compression, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        tiff.pages[0].tags[tag].overwrite(2_000_000_000)
    with pytest.raises(InputError, match="damaged"):
        open_image(tmp_path / "a.tif")


def test_a_folder_is_one_stack_unless_its_planes_differ(tmp_path, counts):
    for number, plane in zip((1, 2, 10, 11), counts, strict=True):
        tifffile.imwrite(
            tmp_path / f"t{number}.tif",
            plane,
            imagej=True,
            resolution=(4, 4),
            metadata={"unit": "um"},
        )
    pixels, layout = read_image(tmp_path)
    np.testing.assert_array_equal(pixels, counts)
    assert layout.spacings["X"] == Spacing(0.25, "µm")
    tifffile.imwrite(tmp_path / "t5.tif", counts[0, 1:])
    with pytest.raises(InputError, match=r"t5\.tif differs"):
        open_image(tmp_path)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_another_librarys_ome_zarr_pyramid(version, tmp_path, counts):
    scale, units = {"z": 2.0, "y": 0.5, "x": 0.5}, dict.fromkeys("zyx", "micrometer")
    image = ngff_zarr.to_ngff_image(
        counts, list("zyx"), scale, {"z": 0, "y": 30, "x": 0}, axes_units=units
    )
    pyramid = ngff_zarr.to_multiscales(
        image, [{"z": 1, "y": 2, "x": 2}], ngff_zarr.Methods.ITKWASM_BIN_SHRINK
    )
    ngff_zarr.to_ngff_zarr(tmp_path / "a.ome.zarr", pyramid, version=version)
    pixels, layout = read_image(tmp_path / "a.ome.zarr")
    np.testing.assert_array_equal(pixels, counts)
    assert (layout.axes, layout.spacings["Z"]) == ("ZYX", Spacing(2, "µm"))
    assert layout.origin == {"Y": 30}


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
        open_image(path)


def test_a_folder_gives_its_images_in_natural_order(tmp_path):
    for name in ("t10.tif", "t2.TIF", "._t2.tif", "notes.txt"):
        (tmp_path / name).touch()
    assert [path.name for path in image_paths([tmp_path])] == ["t2.TIF", "t10.tif"]


@pytest.mark.parametrize(
    "names", [["z-2", "z-1", "z0", "z0.25", "z0.5", "z1"], ["a", "a-1", "a-2", "a-10"]], ids=str
)
def test_natural_order_knows_signs_and_decimals(names, tmp_path):
    for name in names:
        (tmp_path / f"{name}.tif").touch()
    assert [path.stem for path in image_paths([tmp_path])] == names


def test_positions_in_several_files_are_one_image(tmp_path):
    image = (
        '<Image ID="Image:{0}"><Pixels ID="Pixels:{0}" DimensionOrder="XYZCT" Type="uint16" '
        'SizeX="7" SizeY="6" SizeZ="2" SizeC="1" SizeT="1"><Channel ID="Channel:{0}:0" '
        'SamplesPerPixel="1"/><TiffData IFD="0" PlaneCount="2"><UUID FileName="p{0}.ome.tif">'
        "urn:uuid:{0}</UUID></TiffData></Pixels></Image>"
    )
    paths = [tmp_path / f"p{i}.ome.tif" for i in range(2)]
    for i, path in enumerate(paths):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{i}">{image.format(0)}{image.format(1)}</OME>'
        )
        tifffile.imwrite(path, np.full((2, 6, 7), 10 + i, U16), description=xml, metadata=None)
    for path in (*paths, tmp_path):
        assert read_image(path)[0].mean((1, 2, 3)).tolist() == [10, 11]
    with pytest.raises(InputError, match="is an input"):
        check_target(paths[1], paths[:1], overwrite=True)


def test_a_thumbnail_and_a_makers_broken_tag_do_no_harm(tmp_path, counts):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as tiff:
        tag = (65_000, "s", 0, "a maker's own", True)
        tiff.write(counts, photometric="minisblack", metadata={"axes": "ZYX"}, extratags=[tag])
        tiff.write(np.zeros((8, 8, 3), np.uint8), metadata={"Name": "thumbnail"})
    with tifffile.TiffFile(path) as tiff:
        at = tiff.pages[0].tags[65_000].offset + 8
    path.write_bytes((content := path.read_bytes())[:at] + bytes(4) + content[at + 4 :])
    np.testing.assert_array_equal(read_image(path)[0], counts)


def test_a_renamed_axis_loses_a_unit_that_cannot_be_its_own():
    assert not Layout((3, 6, 7), "ZYX", {"T": Spacing(2, "µm")}).named("TYX").spacings


def test_a_cut_is_noticed_though_tifffiles_log_is_silenced(tmp_path, caplog):
    for plane in np.zeros((20, 32, 32), np.uint8):
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True, metadata=None)
    whole = (tmp_path / "a.tif").read_bytes()
    (tmp_path / "a.tif").write_bytes(whole[: len(whole) // 2])
    with caplog.at_level("CRITICAL", "tifffile"), pytest.raises(InputError, match="cut short"):
        read_image(tmp_path / "a.tif")


def test_foreign_metadata_and_a_screens_resolution_are_passed_over(tmp_path):
    odd = {"metadata": {"channels": ["a", "b"]}, "resolution": (72, 72), "resolutionunit": "INCH"}
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((8, 8), np.uint8), **odd)
    assert not read_image(tmp_path / "a.tif")[1].spacings


def test_a_zarr_of_several_series_is_not_cut_to_the_first(tmp_path):
    top = zarr.open_group(tmp_path / "a.zarr", attributes={"bioformats2raw.layout": 3})
    for name in "01":
        scales = [{"datasets": [{"path": "0"}], "axes": ["y", "x"]}]
        series = top.create_group(name, attributes={"multiscales": scales})
        series.create_array("0", shape=(8, 8), dtype="u1")
    assert open_image(tmp_path / "a.zarr")[1].shape == (2, 8, 8)
    assert open_image(tmp_path / "a.zarr" / "1")[0].shape == (8, 8)


def test_a_file_that_is_open_elsewhere_costs_neither_version(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    (tmp_path / "a.tif").write_text("old")
    monkeypatch.setattr(type(tmp_path), "replace", refuse)
    with pytest.raises(InputError, match="is in use"), replacing(tmp_path / "a.tif") as stream:
        stream.write(b"new")
    assert [path.read_text() for path in sorted(tmp_path.glob("*a.tif"))] == ["old", "new"]


FORMS = [
    {"imagej": True},
    {"imagej": True, "truncate": True},
    {"imagej": True, "compression": "zlib"},
    {"ome": True},
    {"ome": True, "compression": "lzw", "tile": (16, 16)},
    {"metadata": None},
    {"metadata": None, "compression": "lzw", "rowsperstrip": 7},
    {"compression": "zlib", "predictor": True},
    {"truncate": True},
]


@pytest.mark.parametrize("options", FORMS, ids=str)
def test_a_cut_at_any_length_is_damage_or_loses_nothing(options, counts, tmp_path):
    pixels, whole = counts[:, :20, :24], tmp_path / "whole.tif"
    tifffile.imwrite(whole, pixels, photometric="minisblack", **options)
    np.testing.assert_array_equal(read_image(whole)[0], pixels)
    content, said = whole.read_bytes(), []
    for length in range(4, len(content), 37):
        (path := tmp_path / f"{length}.tif").write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(read_image(path)[0], pixels, str(length))
        except InputError as error:
            said.append(str(error))
    assert len(said) > 10
    assert [each for each in said if "is damaged or cut short" not in each] == []


@pytest.mark.parametrize("large_page", [0, 2**25])
@pytest.mark.parametrize("compression", ["lzw", "zlib"])
def test_a_strip_that_decodes_short_is_not_padded(
    compression, large_page, counts, tmp_path, monkeypatch
):
    monkeypatch.setattr("gr2r.files.tiff_pages._LARGE_PAGE", large_page)
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.tile(counts[0], (4, 4)), compression=compression, rowsperstrip=64)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tag = tiff.pages[0].tags["StripByteCounts"]
        tag.overwrite((*tag.value[:3], tag.value[3] // 2, *tag.value[4:]))
    with pytest.raises(InputError, match="is damaged"):
        read_image(path)


@pytest.mark.parametrize(
    "error", [ValueError("seek of closed file"), NotImplementedError("no range"), OSError(5, "I/O")]
)
def test_an_error_that_is_not_the_files_keeps_its_cause(error, counts, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise error

    tifffile.imwrite(tmp_path / "a.tif", counts[0], compression="lzw")
    monkeypatch.setattr(tifffile.TiffPage, "asarray", fail)
    with pytest.raises(InputError, match=type(error).__name__) as caught:
        read_image(tmp_path / "a.tif")
    assert str(error) in str(caught.value)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((70, 90), {"compression": "lzw", "rowsperstrip": 16, "predictor": True}),
        ((70, 90, 3), {"compression": "zlib", "tile": (32, 48), "photometric": "rgb"}),
        ((3, 70, 90), {"tile": (32, 16), "photometric": "rgb", "planarconfig": "separate"}),
        ((5, 70, 90), {"tile": (2, 16, 32), "volumetric": True, "compression": "zlib"}),
        ((5, 70, 90), {"compression": "jpeg", "tile": (32, 32)}),
    ],
    ids=str,
)
def test_a_large_page_is_decoded_in_parts(shape, options, rng, tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", rng.integers(256, size=shape, dtype="u1"), **options)
    pixels, lazy = tifffile.imread(tmp_path / "a.tif"), open_image(tmp_path / "a.tif")[0]
    monkeypatch.setattr("gr2r.files.tiff_pages._LARGE_PAGE", 0)
    monkeypatch.delattr(tifffile.TiffPage, "asarray")
    for index in (np.s_[:], np.s_[1:40, 33:], np.s_[-1, -1]):
        np.testing.assert_array_equal(lazy[index], pixels[index], strict=True)


@pytest.mark.parametrize("axes", ["TYX", "SYX"])
def test_a_unit_is_escaped_once(axes, tmp_path):
    steps = dict.fromkeys("YX", Spacing(2, "Å")) | {"T": Spacing(5, "µs")}
    layout = Layout((2, 6, 7), axes, steps).named(axes)
    write_image(tmp_path / "a.tif", np.zeros(layout.shape, np.float32), layout, U16)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert ("unit=\\u00C5\n" if axes == "TYX" else '"\\u00c5"') in tiff.pages[0].description
    assert read_image(tmp_path / "a.tif")[1].spacings == layout.spacings
