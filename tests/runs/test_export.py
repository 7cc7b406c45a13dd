import errno
import json
import os
import shutil
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr

from gr2r import InputError
from gr2r.files.layout import Spacing
from gr2r.files.reading import open_image, read_image
from gr2r.runs.partial import Partial

FIXTURES = Path(__file__).parents[1] / "fixtures"
APPLY = "apply m.gr2r in.tif -o out.ome.zarr"
HASTY = "import gr2r.assessment.sample as s; s._PIXELS = 9999; import gr2r.__main__"


def pixels(name):
    return read_image(Path(name))[0]


@pytest.fixture
def interrupt(run, monkeypatch, small_blocks):
    """Run a command on a disk that fills up after two blocks."""

    def interrupted(line):
        put = Partial.put

        def failing(self, series, index, *rest):
            if index == 2:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            put(self, series, index, *rest)

        with monkeypatch.context() as patch:
            patch.setattr(Partial, "put", failing)
            assert run(line) == 2

    return interrupted


@pytest.mark.parametrize(
    "name",
    [
        "a.tif",
        "a.ome.zarr",
        *(pytest.param(n, marks=pytest.mark.long) for n in ("a.ome.tif", "a.btf")),
    ],
)
def test_every_format_streams_the_same_result(name, expected, run, small_blocks):
    assert run(f"apply m.gr2r in.tif -o {name}") == 0
    result, layout = read_image(Path(name))
    np.testing.assert_allclose(result, expected, atol=1e-4)
    assert layout == open_image(Path("in.tif"))[1]
    assert {path.name for path in Path().iterdir()} == {"in.tif", "m.gr2r", name}


@pytest.mark.long
def test_ome_zarr_passes_an_independent_validator(tmp_path, monkeypatch, counts, run):
    monkeypatch.chdir(tmp_path)
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2, "Labels": ["DAPI", "GFP"] * 2}
    image = counts.reshape(2, 2, 128, 128)
    tifffile.imwrite("in.tif", image, imagej=True, resolution=(4, 4), metadata=metadata)
    for name in ("a.ome.zarr", "a.tif"):
        assert run(f"denoise in.tif -o {name} --steps 2 --dtype input") == 0
    found = ngff_zarr.from_ngff_zarr("a.ome.zarr", validate=True)
    level, _ = found.images
    assert (list(level.dims), level.scale["z"], level.scale["x"]) == (list("czyx"), 2, 0.25)
    assert [each.label for each in found.metadata.omero.channels] == ["DAPI", "GFP"]
    np.testing.assert_array_equal(level.data.compute(), pixels("a.tif").swapaxes(0, 1), strict=True)
    assert "--dtype input" in zarr.open("a.ome.zarr").attrs["gr2r"]["command"]


@pytest.mark.long
def test_a_killed_run_resumes_to_the_same_result(long_film, run, capsys):
    line = "apply m.gr2r long.tif -o out.ome.zarr --samples 1"
    with subprocess.Popen([sys.executable, "-c", HASTY, *line.split()]) as process:
        while process.poll() is None and not Path("out.ome.zarr.partial/done/1.json").exists():
            time.sleep(0.01)
        process.kill()
    assert not Path("out.ome.zarr").exists()
    with pytest.raises(InputError, match="unfinished"):
        open_image(Path("out.ome.zarr.partial"))
    with pytest.raises(FileNotFoundError):
        zarr.open_group("out.ome.zarr.partial/image", mode="r")
    assert run(line) == 0
    assert "taken over from an unfinished run" in capsys.readouterr().err
    np.testing.assert_allclose(pixels("out.ome.zarr"), long_film, atol=1e-4)


@pytest.mark.long
def test_only_the_same_model_and_input_resume(expected, film, denoiser, interrupt, run, capsys):
    interrupt(APPLY)
    assert "No space left" in capsys.readouterr().err
    denoiser.save("other.gr2r")
    changed = film[1].copy()
    changed[1, 2, 3] += 1
    tifffile.imwrite("other.tif", changed, imagej=True, metadata={"axes": "TYX"})
    for line, words in [
        (APPLY.replace("m.gr2r", "other.gr2r"), "another model"),
        (APPLY.replace("in.tif", "other.tif"), "another input"),
        (f"{APPLY} --seed 1", "another seed"),
    ]:
        assert run(line) == 2
        assert words in capsys.readouterr().err
    # As after a power cut, which can lose a chunk and keep its receipt.
    Path("out.ome.zarr.partial/image/0/c/0/0/0").write_bytes(b"torn")
    shutil.copy("in.tif", "moved.tif")
    assert run(APPLY.replace("in.tif", "moved.tif")) == 0
    np.testing.assert_allclose(pixels("out.ome.zarr"), expected, atol=1e-4)


@pytest.mark.long
def test_overwrite_starts_anew_and_keeps_the_old_result_until_the_end(expected, interrupt, run):
    assert run(APPLY) == 0
    assert run(APPLY) == 2
    interrupt(f"{APPLY} --overwrite --seed 1")
    np.testing.assert_allclose(pixels("out.ome.zarr"), expected, atol=1e-4)
    assert run(f"{APPLY} --overwrite --seed 2") == run("apply m.gr2r in.tif -o a.tif --seed 2") == 0
    np.testing.assert_array_equal(pixels("out.ome.zarr"), pixels("a.tif"))


@pytest.mark.long
def test_denoise_resumes_without_training_again(expected, interrupt, run, capsys):
    line = "denoise in.tif --steps 3 --samples 1 --train-on T=0:9 -o"
    interrupt(f"{line} out.ome.zarr")
    capsys.readouterr()
    assert run(f"{line} out.ome.zarr --alpha 0.3") == 2
    assert run("apply out.ome.zarr.partial/model.gr2r in.tif -o out.ome.zarr") == 2
    assert run(f"{line} out.ome.zarr") == 0
    assert "Training" not in capsys.readouterr().err
    assert run(zarr.open("out.ome.zarr").attrs["gr2r"]["command"].removeprefix("gr2r ")) == 0
    np.testing.assert_array_equal(pixels("out.ome.zarr"), pixels("out-repeat.ome.zarr"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_partial_output_resumes(version, tmp_path, monkeypatch, run, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(FIXTURES / f"partial-v{version}.zip")
    assert run("apply m.gr2r in.tif -o out.ome.zarr") == 0
    assert "% was taken over" in capsys.readouterr().err
    np.testing.assert_allclose(pixels("out.ome.zarr"), pixels("expected.tif"), atol=1e-3)


@pytest.mark.long
def test_positions_that_version_1_began_as_one_array_are_finished_so(
    expected, film, interrupt, run
):
    with tifffile.TiffWriter("two.ome.tif") as tiff:
        for half in np.split(film[1], 2):
            tiff.write(half, metadata={"axes": "TYX"})
    tifffile.imwrite("two.tif", film[1].reshape(2, 6, 96, 96), metadata={"axes": "QTYX"})
    interrupt("apply m.gr2r two.tif -o out.zarr")  # unnamed samples still go that way
    assert run("apply m.gr2r two.ome.tif -o out.zarr") == 0
    assert zarr.open("out.zarr/0").shape == (6, 2, 96, 96)


def test_a_later_partial_output_is_left_alone(expected, interrupt, run, capsys):
    interrupt(APPLY)
    path = Path("out.ome.zarr.partial/run.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    assert run(APPLY) == 2
    assert "newer napari-gr2r" in capsys.readouterr().err


def test_no_input_and_no_other_folder_is_replaced(expected, run, capsys):
    assert run("apply m.gr2r in.tif -o in.zarr") == 0
    del zarr.open_group("in.zarr").attrs["gr2r"]  # so that it is no result
    Path("notes.zarr").mkdir()
    Path("x.zarr.partial/thesis").mkdir(parents=True)
    for target, words in [
        ("in.zarr", "is an input"),
        ("in.zarr/0/a.tif", "is an input"),
        ("notes.zarr", "no Zarr image"),
        ("x.zarr", "in the way"),
    ]:
        assert run(f"apply m.gr2r in.zarr -o {target} --overwrite") == 2
        assert words in capsys.readouterr().err
    assert Path("x.zarr.partial/thesis").exists()


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_too_little_disk_is_refused_before_training(name, expected, run, monkeypatch, capsys):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    assert run(f"denoise in.tif -o {name}") == 2
    assert "Training" not in (said := capsys.readouterr().err)
    size = 590 if "zarr" in name else 442  # with its pyramid
    assert f"needs {size} kB and the disk has 1 kB free" in said


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on a file's size to set")
@pytest.mark.long
def test_a_disk_that_fills_up_leaves_the_earlier_tiff_whole(expected):
    import resource

    Path("out.tif").write_text("earlier")
    line = "apply m.gr2r in.tif -o out.tif --overwrite --samples 1"
    done = subprocess.run(
        [sys.executable, "-c", HASTY, *line.split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "Could not write out.tif" in done.stderr.splitlines()[-1]
    assert Path("out.tif").read_text() == "earlier"
    assert len(list(Path().iterdir())) == 3


def test_a_folder_of_planes_becomes_one_stack(expected, film, run, capsys):
    Path("planes").mkdir()
    for number, plane in enumerate(film[1]):
        tifffile.imwrite(
            f"planes/t{number}.tif", plane, imagej=True, resolution=(2, 2), metadata={"unit": "um"}
        )
    assert run("apply m.gr2r planes -o out.ome.tif") == 0
    assert "T 12 × Y 96 × X 96 (assumed" in capsys.readouterr().err
    result, layout = read_image(Path("out.ome.tif"))
    np.testing.assert_array_equal(result, expected)
    assert layout.spacings["X"] == Spacing(0.5, "µm")


@pytest.mark.long
def test_memory_does_not_grow_with_the_number_of_files(tmp_path, monkeypatch, run, rng):
    monkeypatch.chdir(tmp_path)
    for budget in ("denoiser.training._BUDGET", "stacks.sample._BUDGET"):
        monkeypatch.setattr(f"gr2r.{budget}", 200_000)
    Path("folder").mkdir()
    plane, peaks = rng.poisson(3, (128, 128)).astype(np.float32), []
    for count in (1, 40, 200):
        for number in range(count):
            tifffile.imwrite(f"folder/{number}.tif", np.roll(plane, number))
        if count > 1:  # the first run only loads the code
            tracemalloc.start()
        assert run("train folder -o m.gr2r --steps 1 --overwrite") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.08 * 160 * plane.nbytes


def test_every_real_file_goes_through(real_file, tmp_path, run, capsys):
    path, axes, pixel = real_file
    assert run(f"denoise '{path}' -o '{tmp_path}/a.tif' --steps 2 --samples 1 --context 0") == 0
    assert ("change with --axes" in capsys.readouterr().err) == ("S" in axes)
    result, layout = read_image(tmp_path / "a.tif")
    assert (result.shape, layout.axes or "SYX") == (open_image(path)[0].shape, axes)
    assert layout.spacings.get("X") == (pixel and Spacing(pytest.approx(pixel, rel=1e-3), "µm"))


@pytest.mark.long
def test_a_batch_goes_on_past_a_wrong_name_and_can_be_taken_up(expected, run, capsys):
    line = "apply m.gr2r gone.tif in.tif -o results --format ome.zarr"
    assert run(line) == 2
    np.testing.assert_array_equal(pixels("results/in.ome.zarr"), expected)
    shutil.copy("in.tif", "gone.tif")
    assert run(f"{line} --skip-existing") == 0
    assert "in.tif: skipped" in capsys.readouterr().err


def test_more_channels_than_a_block_holds(tmp_path, monkeypatch, counts, run):
    monkeypatch.chdir(tmp_path)
    gains = np.arange(1, 7, dtype=np.uint16)
    tifffile.imwrite(
        "in.tif", counts[0, :70, :70, None] * gains, planarconfig="contig", photometric="minisblack"
    )
    for name in ("a.tif", "a.zarr"):
        assert run(f"denoise in.tif -o {name} --steps 1 --samples 1") == 0
    np.testing.assert_allclose(
        pixels("a.tif").mean((0, 1)) / gains, counts[0, :70, :70].mean(), rtol=0.03
    )
    np.testing.assert_array_equal(pixels("a.zarr"), np.moveaxis(pixels("a.tif"), 2, 0))
    channels = zarr.open("a.zarr").attrs["ome"]["omero"]["channels"]
    assert [each["window"]["max"] for each in channels] == pixels("a.zarr").max((1, 2)).tolist()


@pytest.mark.long
def test_an_edited_profile_does_not_resume_the_old_model(expected, interrupt, run, capsys):
    assert run("calibrate in.tif -o p.json") == 0
    interrupt(line := "denoise in.tif --steps 1 --samples 1 --noise p.json -o out.zarr")
    Path("out.zarr.partial/._run.json").touch()
    Path("p.json").write_text(Path("p.json").read_text().replace('"gain": 1.0', '"gain": 1.1'))
    assert run(line) == 2
    assert "another noise model" in capsys.readouterr().err


def test_a_folder_of_dark_frames_is_an_input_too(expected, run, capsys):
    Path("dark").mkdir()
    shutil.copy("in.tif", "dark/0.tif")
    assert run("denoise in.tif --dark dark -o dark/0.tif --overwrite") == 2
    assert "is an input" in capsys.readouterr().err


def test_16_bit_output_is_clipped_not_wrapped_and_counted(tmp_path, run, rng, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clean = 500 + np.kron(np.eye(2), np.ones((32, 32))) * 64_500
    tifffile.imwrite("a.tif", rng.normal(clean, 100).astype(np.uint16))
    # Far too much noise is declared, so the result overshoots at the edges.
    line = "denoise a.tif --noise gaussian:sigma=20000 --steps 5 -o"
    assert run(f"{line} float.tif") == run(f"{line} whole.tif --dtype input") == 0
    rounded = np.rint(pixels("float.tif").astype(float))
    np.testing.assert_array_equal(pixels("whole.tif"), rounded.clip(0, 65_535))
    assert (outside := np.sum(pixels("whole.tif") != rounded))
    assert f"{outside} pixel(s) were clipped" in capsys.readouterr().err
