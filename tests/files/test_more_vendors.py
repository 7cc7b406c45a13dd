"""LSM, NDTiff, DeltaVision, MRC, Imaris, Olympus and MetaMorph, and rarer kinds of the others."""

import json
import pickle
import re
import shutil
import struct
from pathlib import Path
from types import SimpleNamespace

import h5py
import hdf5plugin
import mrc
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from npe2 import PluginManifest

import gr2r
from gr2r.cli.main import main
from gr2r.files import nikon
from gr2r.files.formats import FORMATS, SUFFIXES
from gr2r.files.mosaic import Mosaic, Tile
from gr2r.files.reading import image_paths, open_image, open_series, stem_of
from gr2r.napari.layers.reader import read, reader_for

# The second is of mrcfile's own use of NumPy.
pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning", "ignore:Setting the dtype on")
ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def ramp(*shape):
    return np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)


def steps_of(layout):
    """In micrometres and seconds."""
    return {axis: step.size * step.factor for axis, step in layout.spacings.items()}


def opened(path, pixels, axes, steps, unread=""):
    """Its layout, once all of that is checked, and a part read as a cluster's worker would."""
    data, layout = open_image(Path(path))
    np.testing.assert_array_equal(data, pixels, strict=True)
    part = (*[-1] * (data.ndim - 2), slice(1, None, 2), slice(2, 7))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(data))[part], pixels[part])
    assert (layout.axes, steps_of(layout)) == (axes, pytest.approx(steps, rel=1e-3))
    said = [each.numbers["axes"] for each in layout.findings if each.code == "unread_scale"]
    assert "".join(*said or [""]) == unread
    assert reader_for(str(path))(str(path))
    return layout


def test_the_reader_the_manual_and_the_manifest_list_the_same_formats():
    (reader,) = PluginManifest.from_file(ROOT / "napari.yaml").contributions.readers
    assert [each.removeprefix("*") for each in reader.filename_patterns] == list(SUFFIXES)
    table = (ROOT / "docs" / "files.md").read_text("utf-8").split("\n\n")[2].splitlines()[2:]
    listed = [row.split(" | ")[:2] for row in table]
    assert [(name[2:], tuple(re.findall("`(.*?)`", ends))) for name, ends in listed] == [
        each[:2] for each in FORMATS
    ]
    assert all(reader_for(f"a{suffix.upper()}") is read for suffix in SUFFIXES)


def test_a_real_lsm_keeps_its_scale_and_its_bands(real_data, copied):
    pixels, steps = tifffile.imread(path := real_data / "vendor/spectral.lsm"), 0.1318
    for each in (path, copied(path, Path("a.tif"))):
        layout = opened(
            each, pixels.astype(open_image(each)[0].dtype), "CYX", dict.fromkeys("YX", steps)
        )
        assert layout.channels == tuple(map(str, range(423, 700, 10)))


@pytest.mark.long
def test_real_ndtiffs(real_data, denoiser, valid_ome):
    old, new, places = (real_data / "vendor" / f"ndtiff{n}" for n in ("2", "3", "3_positions"))
    data, layout = open_image(old)
    np.testing.assert_array_equal(data, tifffile.imread(next(old.glob("*/*.tif"))))
    assert (layout.axes, layout.channels) == ("TCYX", ("DAPI", "FITC"))
    assert steps_of(open_image(new)[1])["Z"] == pytest.approx(0.4)
    assert len([each for each in image_paths([old.parent]) if "NDTiff" in each.name]) == 3
    assert reader_for(str(old))
    denoiser.save("m.gr2r")
    assert main(["apply", "m.gr2r", str(places), "-o", "a.ome.tif", "--samples", "1"]) == 0
    with tifffile.TiffFile("a.ome.tif") as tiff:
        images = valid_ome(tiff.ome_metadata)
    assert [each.get("Name") for each in images] == ["Pos2", "Pos0", "Pos1"]
    assert float(images[1].find(".//{*}Plane").get("PositionY")) == 1


def test_real_deltavision_and_mrc(real_data):
    with mrc.DVFile(path := real_data / "vendor/toxo.dv") as file:
        pixels, steps = file.asarray(), {"Z": 0.3, "Y": 0.13262, "X": 0.13262}
    assert opened(path, pixels, "CZYX", steps).channels == ("525 nm", "632 nm")
    Path("priism.mrc").write_bytes(path.read_bytes())
    opened("priism.mrc", pixels, "CZYX", steps)
    path = real_data / "vendor/scan.mrc"
    opened(path, mrcfile.read(path), "YX", dict.fromkeys("YX", 5.679e-3))


@pytest.mark.parametrize("name", ["toxo.dv", "scan.mrc", "spectral.lsm"])
def test_cut_short_they_get_one_sentence(name, real_data):
    whole = (real_data / "vendor" / name).read_bytes()
    for share in (0, 0.0005, 0.1, 0.5):
        (path := Path(f"{share}-{name}")).write_bytes(whole[: int(share * len(whole)) + 3])
        with pytest.raises(gr2r.InputError, match=r"^\S+ is damaged or cut short .*again\.$"):
            open_series(path)


@pytest.mark.parametrize("order", "<>")
def test_a_deltavision_film(order):
    pixels, header = ramp(4, 3, 2, 8, 9), bytearray(1024)
    stamps = np.zeros((24, 2 + 32), f"{order}f4")
    stamps[:, 2 + 1] = 2.5 * (np.arange(24) // 6) + 0.1 * (np.arange(24) % 6)
    for at, kinds, *values in (
        (0, "4i", 9, 8, 24, 6),
        (40, "3f", 0.1, 0.1, 0.25),
        (92, "ih", stamps.nbytes, -16224),
        (128, "2h", 2, 32),
        (180, "2h", 4, 1),
        (196, "3h", 2, 450, 520),
    ):
        struct.pack_into(order + kinds, header, at, *values)
    Path("a.dv").write_bytes(header + stamps.tobytes() + pixels.astype(f"{order}u2").tobytes())
    opened("a.dv", pixels, "TZCYX", {"T": 2.5, "Z": 0.25, "Y": 0.1, "X": 0.1})


def test_mrc_volumes_and_stacks_of_images():
    with mrcfile.new("a.mrc", pixels := ramp(5, 8, 9)) as file:
        file.voxel_size = 10, 20, 30
    opened("a.mrc", pixels, "ZYX", {"X": 0.001, "Y": 0.002, "Z": 0.003})
    with mrcfile.open("a.mrc", "r+") as file:
        file.set_image_stack()
    opened("a.mrc", pixels, None, {"X": 0.001, "Y": 0.002})


@pytest.mark.parametrize("shape", [(3, 2, 5, 10, 12), (1, 1, 1, 10, 12)])
def test_imaris_without_its_padding(shape):
    def note(group, **texts):
        for key, text in texts.items():
            group.attrs[key] = np.frombuffer(str(text).encode(), "S1")

    pixels = ramp(*shape)
    with h5py.File("a.ims", "w") as file:
        for t, c in np.ndindex(shape[:2]):
            group = file.create_group(f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}")
            padded = np.pad(pixels[t, c], [(0, -n % 8) for n in shape[2:]])
            group.create_dataset("Data", data=padded, chunks=(8, 8, 8), **hdf5plugin.LZ4())
            note(group, ImageSizeZ=shape[2], ImageSizeY=10, ImageSizeX=12)
        ends = {"ExtMin0": -3, "ExtMax0": 3, "ExtMin1": 10, "ExtMax1": 15, "ExtMax2": 10}
        note(file.create_group("DataSetInfo/Image"), Unit="um", ExtMin2=0, **ends)
        note(
            file.create_group("DataSetInfo/Channel 0"), Name="α-tubulin", Color="0.000 1.000 0.000"
        )
        times = {f"TimePoint{t + 1}": f"2020-01-31 10:0{t}:00.000" for t in range(3)}
        note(file.create_group("DataSetInfo/TimeInfo"), **times)
    steps = {"Y": 0.5, "X": 0.5} | ({"T": 60, "Z": 2} if shape[0] > 1 else {})
    layout = opened("a.ims", pixels.squeeze(), "TCZYX"[-pixels.squeeze().ndim :], steps)
    assert (layout.channels[0], layout.colours[0]) == ("α-tubulin", "00FF00")


def olympus_files(pixels):
    """The settings and the planes of T × Z × C, by their names in an OIF."""
    sections = {"ProfileSaveInfo": {"Name": '"a"', "Version": '"1.2.5.0"'}}
    sections["Reference Image Parameter"] = {
        **{"WidthConvertValue": 0.207, "WidthUnit": '"um"'},
        **{"HeightConvertValue": '"0.207"', "HeightUnit": '"um"'},
    }
    axes = ("X", 9, 0, "um"), ("Y", 8, 0, "um"), ("Z", 3, -1000, "nm"), ("T", 2, 1500, "ms")
    for index, (code, size, span, unit) in enumerate(axes):
        given = {"AxisCode": f'"{code}"', "MaxSize": size, "PixUnit": f'"{unit}"'}
        given |= {"StartPosition": 70.0, "EndPosition": 70.0 + span}
        sections[f"Axis {index} Parameters Common"] = given
    sections |= {f"Channel {n} Parameters": {"DyeName": f'"dye {n}"'} for n in (1, 2)}
    files = {"a.oif": settings_file(sections)}
    for t, z, c in np.ndindex(pixels.shape[:3]):
        tifffile.imwrite("plane.tif", pixels[t, z, c])
        name = f"a.oif.files/s_C{c + 1:03}Z{z + 1:03}T{t + 1:03}.tif"
        files[name] = Path("plane.tif").read_bytes()
    return files | {"a.oif.files/s_C001-R001.tif": files[name]}


def settings_file(sections):
    lines = (
        line
        for name, entries in sections.items()
        for line in (f"[{name}]", *(f"{key}={value}" for key, value in entries.items()))
    )
    return b"\xff\xfe" + "\r\n".join(lines).encode("utf-16-le")


def compound_file(streams):
    """Microsoft's container, of version 4: one sector for each stream, and a flat directory."""
    end, none = 2**32 - 2, 2**32 - 1

    def entry(name, kind, right, child, start, size):
        head = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, none, right, child
        return struct.pack("<64sHBB3I36xIQ", *head, start, size)

    entries = [entry("Root Entry", 5, none, 1, end, 0)]
    for at, (name, content) in enumerate(streams.items(), 1):
        right = at + 1 if at < len(streams) else none
        entries.append(entry(name, 2, right, none, at + 1, len(content)))
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 0x3E, 4, 0xFFFE, 12, 6, 1, 1, 1, 0, 0, end, 0, end, 0, 0
    )
    directory = b"".join(entries + [entry("", 0, none, none, 0, 0)] * (32 - len(entries)))
    sectors = header, struct.pack("<I", end) * 1024, directory, *streams.values()
    return b"".join(each.ljust(4096, b"\0") for each in sectors)


def test_olympus():
    files = olympus_files(pixels := ramp(2, 3, 2, 8, 9))
    streams = {f"Stream{index:05}": name for index, name in enumerate(files)}
    info = settings_file({"OibSaveInfo": {"MainFileName": "Stream00000", **streams}})
    inside = {"OibInfo.txt": info} | {key: files[name] for key, name in streams.items()}
    Path("a.oib").write_bytes(compound_file(inside))
    Path("a.oif.files").mkdir()
    for name, content in files.items():
        Path(name).write_bytes(content)
    for name in ("a.oif", "a.oib"):
        layout = opened(name, pixels, "TZCYX", {"T": 1.5, "Z": 0.5, "Y": 0.207, "X": 0.207})
        assert layout.channels == ("dye 1", "dye 2")
    Path("a.oif.files/s_C002Z002T001.tif").unlink()
    with pytest.raises(gr2r.InputError, match="planes are missing"):
        open_image(Path("a.oif"))


def stk(pixels, distances, milliseconds, unit="um"):
    """One page's tags, for all the planes that follow it."""
    planes, rows, columns = pixels.shape
    per_plane = [
        (d, 10, 2459000, t, 2459000, t) for d, t in zip(distances, milliseconds, strict=True)
    ]
    at = 8 + pixels.nbytes
    values = struct.pack("<2II12s", 16, 100, len(unit) + 1, unit.encode())
    first = struct.pack("<8I", 3, 1, 4, at, 5, at, 6, at + 8)
    second = np.array(per_plane, "<i4").tobytes()
    tags = [
        (256, 4, 1, columns),
        (257, 4, 1, rows),
        (258, 3, 1, 16),
        (259, 3, 1, 1),
        (262, 3, 1, 1),
    ]
    tags += [(273, 4, 1, 8), (278, 4, 1, rows), (279, 4, 1, pixels[0].nbytes)]
    tags += [(33628, 4, 4, at + 24), (33629, 5, planes, at + 56)]
    page = struct.pack("<H", len(tags)) + b"".join(struct.pack("<2H2I", *each) for each in tags)
    head = b"II*\0" + struct.pack("<I", at + 56 + len(second))
    Path("a.stk").write_bytes(head + pixels.tobytes() + values + first + second + page + bytes(4))
    return "a.stk"


def test_metamorph():
    pixels, plane = ramp(4, 8, 9), {"Y": 0.16, "X": 0.16}
    opened(stk(pixels, [5] * 4, [0, 1, 2, 3]), pixels, "ZYX", plane | {"Z": 0.5})
    opened(stk(pixels, [-5] * 4, [0, 1, 2, 3]), pixels, "ZYX", plane, unread="Z")
    opened(stk(pixels, [0] * 4, [0, 200, 400, 600]), pixels, "TYX", plane | {"T": 0.2})
    opened(stk(pixels, [5, 10, 40, 5], [0] * 4), pixels, "ZYX", plane, unread="Z")
    given = {"state": ("bool", "on"), "x": ("float", 0.16), "y": ("float", 0.16)}
    props = "".join(
        f'<prop id="spatial-calibration-{key}" type="{kind}" value="{value}"/>'
        for key, (kind, value) in (given | {"units": ("string", "um")}).items()
    )
    text = f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"
    tifffile.imwrite("a.tif", pixels[0], software="MetaSeries", description=text, metadata=None)
    opened("a.tif", pixels[0], "YX", plane)


def test_a_scale_that_cannot_be_read_is_named(denoiser, counts):
    y = counts[0, :32, :32]
    tifffile.imwrite("a.tif", y, imagej=True, resolution=(2, 2), metadata={"unit": "Skt"})
    opened("a.tif", y, "YX", {"Y": 0.5, "X": 0.5}, unread="YX")
    tifffile.imwrite("b.ome.tif", y, metadata={"PhysicalSizeX": "0,5"})
    opened("b.ome.tif", y, "YX", {}, unread="X")
    text = "Aperio Image Library\r\n32x32 |MPP = 0.25"
    tifffile.imwrite("c.tif", y, description=text, metadata=None)
    assert "unread_scale" in {each.code for each in gr2r.run("c.tif", model=denoiser).findings}
    tifffile.imwrite("d.tif", y, imagej=True, resolution=(2, 2), metadata={"unit": "pixels"})
    opened("d.tif", y, "YX", {"Y": 0.5, "X": 0.5})


def lif(pixels, channels, dimensions, attachment=""):
    described = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="8" Min="0" Max="255" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="{name}" '
        f'IsLUTInverted="0" BytesInc="{at}" BitInc="0"/>'
        for at, (tag, name) in enumerate(channels)
    )
    sides = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{n}" Origin="0" Unit="m" '
        f'Length="{(n - 1) * 1e-6}" BitInc="0" BytesInc="{stride}"/>'
        for axis, n, stride in dimensions
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="b"><Data>'
        f"<Image><ImageDescription><Channels>{described}</Channels><Dimensions>{sides}</Dimensions>"
        f'</ImageDescription>{attachment}</Image></Data><Memory Size="{pixels.nbytes}" '
        'MemoryBlockID="M"/></Element></Children></Element></LMSDataContainerHeader>'
    ).encode("utf-16-le")
    head = struct.pack("<IIBI", 0x70, len(xml) + 5, 0x2A, len(xml) // 2)
    block = struct.pack("<IIBQBI2s", 0x70, 16, 0x2A, pixels.nbytes, 0x2A, 1, b"M")
    Path("a.lif").write_bytes(head + xml + block + pixels.tobytes())
    return "a.lif"


def test_red_is_red_in_a_colour_lif():
    bgr = ramp(8, 8, 3).astype(np.uint8)
    path = lif(bgr, [(3, "Blue"), (2, "Green"), (1, "Red")], [(1, 8, 3), (2, 8, 24)])
    data, layout = open_image(Path(path))
    np.testing.assert_array_equal(data, bgr[..., ::-1])
    assert (layout.channels[0], layout.colours[0]) == ("Red", "FF0000")


def test_a_lif_stage_is_turned_to_the_images_axes():
    tiles = "".join(f'<Tile FieldX="{n}" PosX="{n * 8e-6}" PosY="1e-6"/>' for n in (0, 1))
    scan = f'<Attachment Name="TileScanInfo" FlipX="0" FlipY="1" SwapXY="1">{tiles}</Attachment>'
    sides = [(1, 8, 1), (2, 8, 8), (10, 2, 64)]
    layout = open_image(Path(lif(np.zeros(128, np.uint8), [(0, "Gray")], sides, scan)))[1]
    assert layout.positions[1].stage == pytest.approx({"Z": 0, "Y": -8, "X": 1})


def test_red_is_red_in_a_colour_nd2(monkeypatch):
    """The library is stood in for, as it cannot write."""
    bgr = ramp(8, 9, 3).astype(np.uint8)
    file = SimpleNamespace(sizes={"Y": 8, "X": 9, "S": 3}, dtype=bgr.dtype, is_rgb=True)
    vars(file).update(open=list, close=list, voxel_size=tuple, experiment=[], metadata=None)
    vars(file).update(read_frame=lambda _: bgr, frame_metadata=lambda _: None)
    monkeypatch.setattr(nikon, "_parsed", lambda *_: file)
    Path("a.nd2").touch()
    data, layout = open_image(Path("a.nd2"))
    np.testing.assert_array_equal(data[:, 2:, 0], bgr[:, 2:, 2])
    assert layout.channels == ("Red", "Green", "Blue")


@pytest.mark.parametrize(("second", "unread"), [(0.4, ""), (0.8, "YX")])
def test_scanimages_regions_have_a_pixel_size_of_their_own(second, unread):
    given = {"hChannels.channelSave": 1, "hRoiManager.mroiEnable": "true"}
    given |= {"objectiveResolution": 10, "hRoiManager.imagingFovUm": "[0 0;900 0;900 900;0 900]"}
    text = "".join(f"SI.{key} = {value}\n" for key, value in given.items()).encode() + b"\0"
    rois = [
        {"scanfields": {"sizeXY": [0.9, h], "pixelResolutionXY": [9, 4]}} for h in (0.4, second)
    ]
    regions = json.dumps({"RoiGroups": {"imagingRoiGroup": {"rois": rois}}}).encode() + b"\0"
    with tifffile.TiffWriter("a.tif", bigtiff=True) as tiff:
        file = tiff.filehandle
        header = struct.pack("<4I", 0x07030301, 4, len(text), len(regions)) + text + regions
        file.write(header + bytes(len(header) % 2))
        for page in (pixels := ramp(3, 8, 9)):
            tiff.write(page, description="frameNumbers = 1", software="SI.", metadata=None)
    opened("a.tif", pixels, "TYX", {} if unread else {"Y": 1, "X": 1}, unread)


@pytest.mark.parametrize(("name", "axes"), [("late", "TCYX"), ("one-late", "YX"), ("gap", "SYX")])
def test_a_czi_that_does_not_count_from_zero(name, axes):
    """Written by pylibCZIrw: T from 5 with C from 1; only T 5 of C 1; and the scenes 0 and 2."""
    shape = {"TCYX": (2, 2, 8, 9), "YX": (8, 9), "SYX": (2, 8, 9)}[axes]
    opened(FIXTURES / f"{name}.czi", ramp(*shape), axes, {})


def test_the_hole_in_a_czi_mosaic_stays_blank():
    """Written by pylibCZIrw: a flat field of 100, in 2 × 2 tiles of 40 that overlap by 6.

    The first frame lacks the last tile.
    """
    path = FIXTURES / "mosaic.czi"
    result = gr2r.run(path, noise=gr2r.Poisson(), settings=gr2r.Settings(steps=5, context=0))
    (said,) = (each for each in result.findings if each.code == "missing_tiles")
    assert said.numbers["share"] == pytest.approx(34**2 / 74**2 / 2)
    assert not result.image[0, 40:, 40:].any()
    assert result.image[0, 38:40, 40:].mean() == pytest.approx(100, abs=2)
    assert result.image[1].min() > 85


edge = st.lists(st.integers(-5, 15), min_size=2, max_size=2, unique=True).map(sorted)


@given(st.lists(st.tuples(edge, edge), min_size=1, max_size=6))
def test_holes_are_all_that_no_tile_covers(boxes):
    tiles = [Tile(None, {}, (*rows, *columns)) for rows, columns in boxes]
    holes, share = Mosaic(tiles, dict.fromkeys("YX", range(-5, 15))).holes()
    covered, bare = np.zeros((2, 20, 20), int)
    for rows, columns in np.add(boxes, 5):
        covered[slice(*rows), slice(*columns)] = 1
    for top, bottom, left, right in holes:
        bare[top:bottom, left:right] += 1
    np.testing.assert_array_equal(bare, 1 - covered)
    assert share == pytest.approx(bare.mean())


@pytest.mark.parametrize("chunks", ["auto", (1, 10**4, 10**4)])
def test_a_vast_empty_zarr_is_refused(chunks):
    zarr.create_array("a.zarr", shape=(10**6, 10**4, 10**4), chunks=chunks, dtype="u2")
    with pytest.raises(gr2r.InputError, match="header claims 1000000 × 10000 × 10000"):
        gr2r.run("a.zarr")


def test_an_ome_tiff_with_billions_of_frames_is_refused():
    tifffile.imwrite("a.ome.tif", ramp(2, 8, 9), metadata={"axes": "TYX"})
    xml = tifffile.tiffcomment("a.ome.tif").replace('SizeT="2"', 'SizeT="2000000000"')
    tifffile.tiffcomment("a.ome.tif", xml)
    with pytest.raises(gr2r.InputError, match="header claims 2000000000 × 8 × 9"):
        gr2r.run("a.ome.tif")


@pytest.mark.parametrize("axes", ["YX", "TYX", "ZYX"])
def test_hdf5_has_the_three_steps_that_fiji_indexes(axes, copied):
    pixels = ramp(5, 8, 9)[0 if axes == "YX" else slice(None)]
    sizes = {"axes": axes, "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.3}
    tifffile.imwrite("a.ome.tif", pixels, metadata=sizes)
    with h5py.File(copied(Path("a.ome.tif"), Path("a.h5"))) as file:
        assert file["data"].attrs["element_size_um"][1:].tolist() == [0.3, 0.2]
    opened("a.h5", pixels.astype(np.float32), axes, {"Y": 0.3, "X": 0.2})


def test_a_makers_tags_cost_neither_the_pixels_nor_a_plain_scale():
    y, fine = ramp(8, 9), {"resolution": (20000, 20000), "resolutionunit": "CENTIMETER"}
    tifffile.imwrite("a.tif", y, software="PerkinElmer-QPI", metadata=None, **fine)
    opened("a.tif", y, "YX", {"Y": 0.5, "X": 0.5})
    text = '<MetaData><prop id="a" type="string" value="a & b"/></MetaData>'
    tifffile.imwrite("b.tif", y, software="MetaSeries", description=text, metadata=None)
    opened("b.tif", y, "YX", {}, unread="YX")


def test_repeated_ndtiff_acquisitions_among_other_files(real_data):
    for name in ("acq_1", "acq_2"):
        shutil.copytree(
            real_data / "vendor/ndtiff2", Path("day", name), copy_function=shutil.copyfile
        )
    for name in ("t1.tif", "t2.tif"):
        tifffile.imwrite(Path("day", name), ramp(8, 9))
    assert sorted(map(stem_of, image_paths([Path("day")]))) == ["acq_1", "acq_2", "t1", "t2"]
    assert open_image(Path("day"))[0].shape == (2, 8, 9)
