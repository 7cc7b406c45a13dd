"""Ordinary files that were once misread."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

import gr2r
from gr2r.files.folders import in_natural_order
from gr2r.files.layout import Spacing
from gr2r.files.reading import open_image, read_image
from gr2r.files.units import UNITS, standard
from gr2r.napari.layers.reader import read, reader_for
from gr2r.runs.selection import with_channels
from gr2r.runs.sources import sources_of

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
FEW = gr2r.Settings(steps=2, samples=1, context=0)
A = Path("a.tif")


def numbers(result, code):
    return next(each.numbers for each in result.findings if each.code == code)


@pytest.mark.parametrize("name", ["exp1.{}.tif", "05.01.2024.{}.tif", "v1.5 t{}.tif"])
def test_numbers_after_a_dot_count_frames(name, tmp_path):
    for number in range(1, 13):
        tifffile.imwrite(name.format(number), np.full((8, 8), number, np.uint8))
    assert read_image(tmp_path)[0][:, 0, 0].tolist() == list(range(1, 13))


@given(
    first=st.integers(0, 9), count=st.integers(4, 150), step=st.sampled_from([0.05, 0.25, 0.125])
)
def test_counters_and_fractions_are_told_apart(first, count, step):
    counters = [Path(f"a1.{first + i}.tif") for i in range(count + 10)]
    depths = [Path(f"z{round((first + i) * step, 3):g}.tif") for i in range(count)]
    assert in_natural_order(counters[::-1]) == counters
    assert in_natural_order(depths[::-1]) == depths


@pytest.mark.parametrize("name", ["s_Ch{c}_{t:06}.tif", "t{t}_ch0{c}.tif", "s_w{c}_t{t}.tif"])
def test_files_that_are_named_for_their_channels(name, tmp_path):
    for t, c in np.ndindex(3, 2):
        tifffile.imwrite(name.format(t=t, c=c + 1), np.full((8, 8), 10 * c + t, np.uint8))
    data, layout = open_image(tmp_path, "TCYX")
    assert data[:, :, 0, 0].tolist() == [[0, 10], [1, 11], [2, 12]]
    assert (open_image(tmp_path)[1].axes, layout.channels[1][-1]) == ("SCYX", "2")
    with pytest.raises(gr2r.InputError, match=rf"channels {layout.channels[0]} \(3\), "):
        open_image(tmp_path, "TYX")
    Path(name.format(t=2, c=2)).unlink()
    with pytest.raises(gr2r.InputError, match=rf"{layout.channels[1]} \(2\)"):
        open_image(tmp_path)
    shutil.copy(name.format(t=1, c=2), name.format(t=3, c=2))
    with pytest.raises(gr2r.InputError, match="differ in their files' numbers"):
        open_image(tmp_path)


def test_what_is_odd_in_a_folder_is_named(counts, tmp_path):
    for name, labels in (("a1.tif", ["DAPI", "GFP"]), ("a2.tif", ["GFP", "DAPI"])):
        tifffile.imwrite(name, counts[:2], imagej=True, metadata={"Labels": labels})
    Path("analysis.h5").touch()
    found = {each.code: each.numbers for each in open_image(tmp_path)[1].findings}
    assert (found["unlike_files"]["name"], found["left_out"]["names"]) == (
        "a2.tif",
        ["analysis.h5"],
    )


def test_interleaved_channels_have_their_own_frame_interval(counts):
    tifffile.imwrite(A, counts, imagej=True, metadata={"axes": "TYX", "finterval": 0.1})
    assert sources_of(A, None, interleaved=2)[0].layout.spacings["T"] == Spacing(0.2, "s")


def test_unnamed_files_of_unlike_length_are_joined_with_a_word(counts, tmp_path):
    for name, part in (("a1.tif", counts[:2]), ("a2.tif", np.tile(counts[2:], (3, 1, 1)))):
        tifffile.imwrite(name, part, photometric="minisblack")
    assert [each.code for each in open_image(tmp_path)[1].findings] == ["files_joined"]
    assert not open_image(tmp_path, "TYX")[1].findings


@pytest.mark.parametrize(("c0", "c1", "dtype"), [(-32768, 1, "int16"), (-100.5, 0.5, "float32")])
def test_imagej_values_are_those_that_fiji_shows(c0, c1, dtype):
    stored = np.array([[32_758, 32_768], [40_000, 0]], np.uint16)
    tifffile.imwrite(A, stored, imagej=True, metadata={"cf": 0, "c0": c0, "c1": c1})
    np.testing.assert_array_equal(
        read_image(A)[0], (c0 + c1 * stored.astype(float)).astype(dtype), strict=True
    )


@pytest.mark.parametrize(("unit", "step"), [({"unit": "micron"}, Spacing(1, "µm")), ({}, None)])
def test_imagej_does_not_write_a_step_of_one(unit, step, counts, copied):
    tifffile.imwrite(A, counts, imagej=True, resolution=(4, 4), metadata={"axes": "ZYX"} | unit)
    assert open_image(copied(A, Path("b.ome.tif")))[1].spacings.get("Z") == step


@pytest.mark.parametrize("axes", [None, "TZCYX"])
def test_fiji_gets_the_scale_of_any_stack(axes, counts, copied):
    pixels = counts.reshape(1, 2, 2, 128, 128) if axes else counts
    options = {"resolution": (40_000, 40_000), "resolutionunit": "CENTIMETER"}
    tifffile.imwrite(
        A, pixels, photometric="minisblack", metadata=axes and {"axes": axes}, **options
    )
    with tifffile.TiffFile(copied(A, Path("b.tif"))) as tiff:
        # Of several descriptions, ImageJ reads the last.
        assert tiff.pages[0].tags.getall(270)[-1].value.startswith("ImageJ=")
        wanted = {"unit": "cm", "images": 4} | ({"slices": 2, "channels": 2} if axes else {})
        assert wanted.items() <= tiff.imagej_metadata.items()
        assert (tiff.pages[0].resolution, tiff.series[0].shape) == ((40_000,) * 2, pixels.shape)


def test_fiji_gets_the_same_composite(counts, copied):
    tables = [np.outer(rgb, range(256)).astype(np.uint8) for rgb in ([0, 1, 1], [1, 0, 1])]
    tables[1][1] = np.arange(256) % 7  # no plain ramp
    look = {"LUTs": tables, "mode": "composite", "Ranges": (0, 9, 1, 12), "finterval": 0.5}
    tifffile.imwrite(
        A, counts.reshape(2, 2, 128, 128), imagej=True, metadata={"axes": "TCYX"} | look
    )
    with tifffile.TiffFile(copied(A, Path("b.tif"))) as tiff:
        np.testing.assert_equal({key: tiff.imagej_metadata[key] for key in look}, look)
    for name in ("b.ome.tif", "b.ome.zarr", "b.h5"):
        assert open_image(copied(copied(A, Path(name)), Path("c.tif")))[1].colours == (
            "00FFFF",
            "FF03FF",
        )


@pytest.mark.parametrize(
    ("time", "length", "wanted"),
    [
        ("msec", "micrometer", ("ms", "µm")),
        ("hour", "Microns", ("h", "µm")),
        ("nanosecond", "inch", ("ns", "in")),
        ("sec", "pixels", ("s", None)),
    ],
)
def test_units_are_valid_however_they_were_spelt(
    time, length, wanted, counts, copied, valid_ome, valid_zarr
):
    given = {"axes": "TYX", "finterval": 3, "tunit": time, "unit": length}
    tifffile.imwrite(A, counts, imagej=True, resolution=(4, 4), metadata=given)
    (image,) = valid_ome(tifffile.tiffcomment(copied(A, Path("b.ome.tif"))))
    pixels = image.find("{*}Pixels")
    assert (pixels.get("TimeIncrementUnit"), pixels.get("PhysicalSizeXUnit")) == wanted
    valid_zarr(store := copied(A, Path("b.ome.zarr")))
    axes = zarr.open_group(store, mode="r").attrs["ome"]["multiscales"][0]["axes"]
    names = {
        "ms": "millisecond",
        "µm": "micrometer",
        "h": "hour",
        "ns": "nanosecond",
        "in": "inch",
        "s": "second",
    }
    assert [axes[i].get("unit") for i in (0, -1)] == [names.get(unit) for unit in wanted]


@given(st.text(max_size=12) | st.sampled_from(["day", "pm", "9**9**9", "degC", "nan", "μm", "ms"]))
def test_any_text_gives_a_known_unit(text):
    size, unit = standard(2.0, text)
    assert unit in (*UNITS, "pixel")
    assert size == pytest.approx({"day": 172_800, "pm": 2e-6}.get(text, size))


def ome_xml(shape, axes, **metadata):
    xml = tifffile.OmeXml()
    xml.addimage(
        "uint16", shape, (int(np.prod(shape[:-2])), 1, 1, *shape[-2:], 1), axes=axes, **metadata
    )
    return xml.tostring(declaration=True)


@pytest.mark.parametrize(
    ("axes", "declared", "shape"), [("TYX", (12,), (8,)), ("TZYX", (4, 3), (3, 3))]
)
def test_an_acquisition_that_was_stopped(axes, declared, shape, film, denoiser):
    held, xml = film[1][:8], ome_xml((*declared, 96, 96), axes)
    tifffile.imwrite("a.ome.tif", held, description=xml.encode(), metadata=None)
    result = gr2r.run("a.ome.tif", model=denoiser)
    assert result.image.shape[:-2] == shape
    assert numbers(result, "missing_planes") == {"held": 8, "declared": 12}
    planes = result.image.reshape(-1, 96, 96)
    assert np.std(planes[:8] - film[0][:8]) < 0.5 * np.std(held - film[0][:8])
    assert not planes[8:].any()


def test_metadata_in_a_companion_file(counts, tmp_path):
    xml = ome_xml(counts.shape, "ZYX", PhysicalSizeX=0.2, PhysicalSizeY=0.2, PhysicalSizeZ=3)
    link = '<TiffData IFD="0" PlaneCount="2" FirstZ="{1}">'
    link += '<UUID FileName="a{0}.ome.tif">urn:uuid:{0}</UUID></TiffData>'
    whole = xml.replace('<TiffData IFD="0" PlaneCount="4"/>', link.format(0, 0) + link.format(1, 2))
    Path("a.companion.ome").write_text(whole.replace("UTF-8", "UTF-16"), "utf-16")
    for i in range(2):
        pointer = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{i}">'
            '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:9"/></OME>'
        )
        tifffile.imwrite(f"a{i}.ome.tif", counts[2 * i :][:2], description=pointer, metadata=None)
    for path in (Path("a1.ome.tif"), tmp_path):
        pixels, layout = read_image(path)
        np.testing.assert_array_equal(pixels, counts)
        assert (layout.axes, layout.spacings["Z"]) == ("ZYX", Spacing(3, "µm"))
    Path("a1.ome.tif").unlink()
    assert open_image(Path("a0.ome.tif"))[1].findings[0].numbers == {"held": 2, "declared": 4}
    Path("a.companion.ome").unlink()
    assert open_image(Path("a0.ome.tif"))[1].findings[0].code == "missing_companion"


@pytest.mark.parametrize("samples", [1, 0])
def test_blank_frames_stay_blank_and_darken_no_neighbour(samples, film, with_context, monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 10**9 * samples)
    stopped = np.concatenate([film[1], 0 * film[1][:5]])
    stopped[4] = 0
    settings = gr2r.Settings(samples=samples or None)
    result = gr2r.run(stopped, "TYX", model=with_context, settings=settings)
    assert numbers(result, "blank_planes") == {"count": 6}
    assert not result.image[[4, *range(12, 17)]].any()
    assert result.traces(np.ones((96, 96), int)).raw.isna().sum() == 6
    for frame in (3, 5, 11):
        assert result.image[frame].mean() == pytest.approx(film[0][frame].mean(), rel=0.03)


@pytest.mark.long
def test_blank_frames_teach_nothing(truth, rng):
    frames = gr2r.Camera(2, 100, 2).corrupt(100 + 2 * np.tile(truth[:1], (8, 1, 1)), rng).round()
    stopped = np.concatenate([frames, 0 * frames]).astype(np.uint16)
    result = gr2r.run(stopped, "TYX", settings=gr2r.Settings(steps=10, samples=1))
    assert result.denoiser.noise[0].variance(108) == pytest.approx(20, rel=0.1)
    assert result.image[:8].mean() == pytest.approx(frames.mean(), abs=0.1)
    assert not result.image[8:].any()


def test_a_frame_that_is_dark_by_chance_is_no_blank(rng):
    sparse = rng.poisson(0.002, (40, 24, 24))
    assert not sparse.any((1, 2)).all()
    result = gr2r.run(sparse, "TYX", noise=gr2r.Poisson(), settings=FEW)
    assert "blank_planes" not in [each.code for each in result.findings]


def test_a_partly_copied_zarr_is_not_taken_for_darkness(counts, truth, denoiser):
    zarr.create_array("a.zarr", data=counts, chunks=(2, 64, 64))
    assert not open_image(Path("a.zarr"))[1].findings
    Path("a.zarr/c/0/1/1").unlink()
    result = gr2r.run("a.zarr", "TYX", model=denoiser)
    assert numbers(result, "missing_chunks") == {"absent": 1, "chunks": 8}
    assert result.report.channels[0].grade == "caution"
    assert not result.image[:2, 64:, 64:].any()
    rim = np.s_[:2, 62:64, 64:]
    assert result.image[rim].mean() == pytest.approx(truth[rim].mean(), rel=0.1)


@pytest.mark.parametrize("names", [("t1", "t2"), ("ch1", "ch2")])
def test_nor_is_one_that_comes_second_in_a_folder(names, counts, small_blocks):
    for name in names:
        zarr.create_array(f"all/{name}.zarr", data=50 + counts[0], chunks=(64, 64))
    Path(f"all/{name}.zarr/c/0/0").unlink()
    result = gr2r.run("all", noise=gr2r.Poisson(1, 50), settings=FEW)
    assert numbers(result, "missing_chunks") == {"absent": 1, "chunks": 4}
    assert "blank_planes" not in [each.code for each in result.findings]
    assert not result.image[1, :64, :64].any()
    assert result.image[1, 64:66, :64].min() > 48


def test_a_step_that_is_not_known_is_not_made_up(counts, denoiser):
    sizes = {"axes": "ZYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2}
    tifffile.imwrite("a.ome.tif", counts[:, :32, :32], photometric="minisblack", metadata=sizes)
    gr2r.run("a.ome.tif", model=denoiser).write("b.tif")
    assert set(open_image(Path("b.tif"))[1].spacings) == {"Y", "X"}


def test_one_channel_of_such_a_store_is_written_as_it_is_shown(counts, monkeypatch):
    monkeypatch.setattr("gr2r.runs.run.LARGE", 1000)
    zarr.create_array("a.zarr", data=50 + counts[:2], chunks=(1, 64, 64))
    Path("a.zarr/c/1/1/1").unlink()
    result = gr2r.run("a.zarr", "CYX", settings=FEW)
    np.testing.assert_allclose(with_channels(result, [1]).image, result.image[1], atol=1e-3)


def test_ngff_space_axes_are_known_by_their_type(counts):
    axes = [
        {"name": name, "type": "space", "unit": "micrometer"} for name in ("depth", "row", "col")
    ]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2, 1, 0.5]}]}
    ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
    zarr.open_group("a.zarr", attributes={"ome": ome}).create_array("0", data=counts)
    layout = open_image(Path("a.zarr"))[1]
    assert (layout.axes, layout.spacings["Z"].size, layout.spacings["X"].size) == ("ZYX", 2, 0.5)
    shutil.rmtree("a.zarr/0")
    with pytest.raises(gr2r.InputError, match="cut short"):
        open_image(Path("a.zarr"))


def test_the_napari_reader_claims_only_its_own(counts):
    tifffile.imwrite("a.b.tif", counts[0])
    assert reader_for("https://example.org/a.zarr") is reader_for("a.jpg") is None
    assert read("a.b.tif")[0][1]["name"] == "a.b"


@pytest.mark.parametrize(
    ("settings", "sizes", "interval"),
    [
        ({}, {"T": 6, "C": 2}, 0.1),
        ({"hStackManager.numSlices": 3}, {"T": 2, "Z": 3, "C": 2}, None),
        ({"hStackManager.numSlices": 3, "hFastZ.enable": "true"}, {"T": 2, "Z": 3, "C": 2}, 0.3),
        (
            {"hStackManager.numSlices": 2, "hStackManager.framesPerSlice": 3},
            {"Z": 2, "T": 3, "C": 2},
            0.1,
        ),
    ],
)
def test_scanimage_films_are_unwoven(settings, sizes, interval):
    given = {"hChannels.channelSave": "[1;2]", "hRoiManager.scanFrameRate": 10} | settings
    text = "\n".join(["frameNumbers = 1", *(f"scanimage.SI.{k} = {v}" for k, v in given.items())])
    with tifffile.TiffWriter(A) as tiff:
        for page in range(12):
            tiff.write(
                np.full((8, 9), page, np.int16), description=text, software="SI.", metadata=None
            )
    pixels, layout = read_image(A)
    assert list(zip(layout.axes, pixels.shape, strict=True))[:-2] == list(sizes.items())
    assert pixels[..., 0, 0].ravel().tolist() == list(range(12))
    assert layout.spacings.get("T") == (interval and Spacing(pytest.approx(interval), "s"))
    assert layout.channels == ("Channel 1", "Channel 2")
