"""ND2, CZI, LIF, ScanImage and HDF5, against what each format's own library reports."""

import pickle
import sys
from pathlib import Path

import h5py
import liffile
import nd2
import numpy as np
import pytest
import tifffile

import gr2r
from gr2r.cli.main import main
from gr2r.files.layout import Spacing
from gr2r.files.reading import open_image, open_series, read_image

NAMES = [
    "multichannel.nd2",
    "timelapse.nd2",
    "two_scenes.czi",
    "tiles.lif",
    "volume.h5",
    "scanimage.tif",
]


def reported(path):
    """The pixels as STZCYX without what it lacks, their axes, the steps in µm and s, the names."""
    if path.suffix == ".nd2":
        with nd2.ND2File(path) as file:
            steps = {"X": file.voxel_size().x, "Y": file.voxel_size().y}
            steps |= {"T": loop.parameters.periodDiff.avg / 1000 for loop in file.experiment}  # noqa: B035
            names = [each.channel.name for each in file.metadata.channels]
            return file.asarray(), "".join(file.sizes), steps, names
    if path.suffix == ".czi" and sys.version_info >= (3, 14):
        from czifile import CziFile

        with CziFile(path) as file:
            steps = {a: 1e6 * step for a, step in file.scenes[0].coord_scales.items()}
            pixels = np.array([each.asarray() for each in file.scenes.values()])
            return pixels, "SZYX", steps, list(file.scenes[0].channels)
    if path.suffix == ".czi":
        from pylibCZIrw import czi

        with czi.open_czi(str(path)) as file:
            pixels = [
                [file.read(plane={"Z": z}, scene=s)[..., 0] for z in range(2)] for s in range(2)
            ]
            known = file.metadata["ImageDocument"]["Metadata"]
        steps = {
            each["@Id"]: 1e6 * float(each["Value"])
            for each in known["Scaling"]["Items"]["Distance"]
        }
        return (
            np.array(pixels),
            "SZYX",
            steps,
            [known["DisplaySetting"]["Channels"]["Channel"]["@Name"]],
        )
    if path.suffix == ".lif":
        with liffile.LifFile(path) as file:
            (image,) = file.images
            steps = {a: abs(np.diff(image.coords[a])[0]) * (1 if a == "T" else 1e6) for a in "TZYX"}
            names = list(image.coords.get("C", ["Green", "Red"]))
            return image.asarray().swapaxes(0, 1), "STZCYX", steps, names
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            steps = dict(zip("ZYX", file["imaging"].attrs["element_size_um"], strict=True))
            return np.moveaxis(file["imaging"], -1, 2), "TZCYX", steps, [None, None]
    with tifffile.TiffFile(path) as tiff:
        rate = tifffile.matlabstr2py(tiff.pages[0].description)["state.acq.frameRate"]
        return tiff.asarray(), "TYX", {"T": 1 / rate}, [None]


@pytest.mark.parametrize("name", NAMES)
def test_a_real_file_keeps_its_axes_scale_and_names(name, real_data, valid_ome, copied):
    pixels, axes, steps, names = reported(path := real_data / "vendor" / name)
    with tifffile.TiffFile(copied(path, Path("a.ome.tif"))) as tiff:
        np.testing.assert_array_equal(np.squeeze([each.asarray() for each in tiff.series]), pixels)
        assert "S" * (len(tiff.series) > 1) + tiff.series[0].axes == axes
        images = valid_ome(tiff.ome_metadata)
    keys = {"T": "TimeIncrement"} | {axis: f"PhysicalSize{axis}" for axis in "ZYX"}
    for given in (each.find("{*}Pixels") for each in images):
        assert {a: float(given.get(k)) for a, k in keys.items() if given.get(k)} == pytest.approx(
            steps
        )
        assert [each.get("Name") for each in given.findall("{*}Channel")] == names
    lazy = pickle.loads(pickle.dumps(open_image(path)[0]))
    part = (*[-1] * (lazy.ndim - 3), slice(1, None), slice(3, 40, 2), slice(1, 9))
    np.testing.assert_array_equal(lazy[part], np.asarray(lazy)[part])


def test_colours_and_stage_positions_of_real_files(real_data):
    nikon, leica = (
        open_image(real_data / "vendor" / n)[1] for n in ("multichannel.nd2", "tiles.lif")
    )
    assert nikon.colours == ("FFFFFF", "0033FF", "07FF00", "FFBF00")
    assert leica.colours == ("00FF00", "FF0000")
    assert leica.positions[3].name == "TileScan_001 4"
    assert leica.positions[3].stage == pytest.approx({"X": 186.4, "Y": 286.4, "Z": 0}, abs=0.03)


@pytest.mark.long
def test_a_folder_of_real_files_goes_through_the_command(real_data):
    few = ["--steps", "1", "--samples", "1", "--context", "0"]
    files = [str(real_data / "vendor" / name) for name in ("tiles.lif", "volume.h5")]
    assert main(["denoise", *files, "-o", "out", *few]) == 0
    with tifffile.TiffFile("out/tiles.tif") as tiles, tifffile.TiffFile("out/volume.tif") as volume:
        assert [each.axes for each in (*tiles.series, *volume.series)] == ["TZCYX"] * 5
        assert volume.imagej_metadata["mode"] == "composite"
        tops = volume.asarray().max((0, 1, 3, 4))
        assert volume.imagej_metadata["Ranges"][1::2] == pytest.approx(tops)


@pytest.mark.parametrize("name", NAMES)
def test_a_real_file_cut_short_gets_one_sentence(name, real_data):
    whole = (real_data / "vendor" / name).read_bytes()
    for share in (0, 0.001, 0.1, 0.5, 0.9):
        (path := Path(f"{share}-{name}")).write_bytes(whole[: int(share * len(whole)) + 3])
        with pytest.raises(gr2r.InputError, match=r"^\S+ is damaged or cut short .*again\.$"):
            open_series(path)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.delitem(sys.modules, "gr2r.files.nikon", raising=False)
    monkeypatch.setitem(sys.modules, "nd2", None)
    Path("a.nd2").touch()
    with pytest.raises(gr2r.InputError, match=r'pip install "napari-gr2r\[formats\]"'):
        gr2r.run("a.nd2")


def test_czi_scenes_of_unlike_size_with_channels_and_frames():
    """The file was written by pylibCZIrw, with its first scene at X = −70."""
    scenes = np.arange(4 * 8 * 9).reshape(4, 8, 9), 1000 + np.arange(4 * 12 * 7).reshape(4, 12, 7)
    path = Path(__file__).parents[1] / "fixtures" / "scenes.czi"
    for (data, layout), pixels in zip(open_series(path), scenes, strict=True):
        np.testing.assert_array_equal(data[:, :, 3:, 5:], pixels.reshape(data.shape)[..., 3:, 5:])
        assert (layout.axes, layout.channels) == ("TCYX", ("DAPI", "GFP"))
        assert layout.spacings["X"].size == pytest.approx(0.2)


def test_an_hdf5_dataset_is_chosen_or_named(counts):
    with h5py.File("a.h5", "w") as file:
        file["session/mov"], file["shifts"], file["note"] = counts, np.zeros((400, 2)), "text"
    np.testing.assert_array_equal(read_image(Path("a.h5"))[0], counts)
    with h5py.File("a.h5", "a") as file:
        file["mean"] = counts.mean(0)
    with pytest.raises(gr2r.InputError, match=r"session/mov \(4 × 128 × 128\)\. Name one.*mean"):
        open_image(Path("a.h5"))
    np.testing.assert_array_equal(read_image(Path("a.h5/session/mov"))[0], counts)
    with pytest.raises(gr2r.InputError, match="no image"):
        open_image(Path("a.h5/other"))


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_hdf5_in_and_out(counts, denoiser, small_blocks):
    with h5py.File("a.h5", "w") as file:
        file["mov"], file["mean"] = counts, counts.mean(0)
        file["mov"].attrs.update(fr=20, element_size_um=[0.5, 0.5])
    result = gr2r.run("a.h5/mov", "TYX", model=denoiser)
    with pytest.raises(gr2r.InputError, match="is an input"):
        result.write("a.h5", overwrite=True)
    assert "mov" in result.write("b.h5").record.command
    with h5py.File("b.h5") as file:  # what suite2p and CaImAn look for
        assert list(file) == ["data"]
        np.testing.assert_array_equal(file["data"], result.image)
    layout = open_image(Path("b.h5"))[1]
    assert (layout.axes, layout.spacings["T"]) == ("TYX", Spacing(0.05, "s"))
    assert "gr2r-run-record" in layout.record
