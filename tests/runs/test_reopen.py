import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile

import gr2r
from gr2r.denoiser.record import input_record
from gr2r.runs.raw_data import raw_in
from gr2r.runs.selection import with_channels
from gr2r.stacks.stack import Stack

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"
BRIEF = gr2r.Settings(steps=2, samples=1, context=0)
POINTS = np.array([[1, 20, 30], [2, 12.5, 9]])


@pytest.fixture(scope="module")
def first_day(counts, tmp_path_factory):
    """Two channels of a camera with stripes, in an order of axes that no OME file keeps."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("first") / "cells.tif"
    light = np.stack([counts[:3, :48, :64], 2 * counts[1:, 64:112, :64]])
    raw = (
        100 + 3 * light + rng.normal(0, 2, light.shape) + rng.normal(0, 4, (2, 3, 48, 1))
    ).round()
    metadata = {"axes": "CZYX", "Channel": {"Name": ["a", "b"]}}
    metadata |= {f"PhysicalSize{a}": step for a, step in zip("ZYX", (0.5, 0.2, 0.2), strict=True)}
    tifffile.imwrite(
        path, raw.astype(np.uint16), ome=True, photometric="minisblack", metadata=metadata
    )
    return gr2r.run(path, settings=BRIEF), path


@pytest.fixture
def moved(first_day, tmp_path, monkeypatch):
    """That result, whose raw file has since moved from its folder."""
    monkeypatch.chdir(tmp_path)
    for folder in ("day/raw", "day/results"):
        Path(folder).mkdir(parents=True)
    result, path = first_day
    shutil.copy(path, "day/raw")
    return replace(result, input=result.input.model_copy(update={"name": r"D:\gone\cells.tif"}))


@pytest.mark.parametrize("kind", ["tif", "ome.tif", "ome.zarr", "h5"])
def test_a_result_reopens_as_it_was(kind, moved):
    written = moved.write(path := f"day/results/out.{kind}")
    again = gr2r.reopen(path)
    assert isinstance(again, gr2r.Result)
    assert (again.axes, again.layout.channels, again.denoiser) == ("CZYX", ("a", "b"), None)
    np.testing.assert_array_equal(again.image, moved.image)
    assert (str(again.report), again.findings) == (str(moved.report), moved.findings)
    assert again.record.methods == written.record.methods
    assert again.calibration.noise[0].sensor.rows > 0
    pd.testing.assert_frame_equal(again.measure(POINTS), moved.measure(POINTS))
    regions = np.eye(48, 64, dtype=int)
    pd.testing.assert_frame_equal(again.traces(regions), moved.traces(regions))
    with pytest.raises(gr2r.InputError, match="already denoised"):
        gr2r.run(path)
    assert gr2r.reopen(again.write("day/copy.tif") and "day/copy.tif").record == again.record


def test_only_the_same_pixels_pass_for_the_raw_image(moved):
    moved.write("day/results/out.tif")
    Path("day/raw/cells.tif").rename("renamed.tif")
    changed = moved.raw.data.copy()
    changed[1, 2, 3, 4] += 1
    tifffile.imwrite("day/results/cells.tif", changed, photometric="minisblack")
    alone = gr2r.reopen("day/results/out.tif")
    assert alone.report.verdict == moved.report.verdict
    with pytest.raises(gr2r.InputError, match=r"raw image of out\.tif .* was not found"):
        alone.measure(POINTS)
    for wrong in ("day/results/cells.tif", changed, changed[0]):
        with pytest.raises(gr2r.InputError, match="does not hold the pixels"):
            gr2r.reopen("day/results/out.tif", wrong)
    for right in ("renamed.tif", moved.raw.data, da.from_array(moved.raw.data)):
        assert gr2r.reopen("day/results/out.tif", right).has_raw
    Path("renamed.tif").rename("day/renamed.tif")
    assert gr2r.reopen("day/results/out.tif").raw.name.endswith("renamed.tif")


def test_one_channel_that_was_written_or_denoised_alone_finds_its_own(moved):
    alone = with_channels(moved, [1])
    replace(alone, source=replace(alone.source, layout=None)).write("day/b.tif")
    again, whole = gr2r.reopen("day/b.tif"), moved.measure(POINTS)
    assert (again.axes, again.report.channels[0].rmse) == ("ZYX", moved.report.channels[1].rmse)
    assert again.measure(POINTS).signal.tolist() == whole.signal[whole.channel == 1].tolist()
    lazy = Stack(da.from_array(moved.raw.data[1]), "ZYX")
    found = raw_in("day/raw/cells.tif", input_record(lazy))
    np.testing.assert_array_equal(found.data, moved.raw.data[1])


@pytest.mark.parametrize(("version", "grade"), [(1, "caution"), (2, "good"), (3, "caution")])
def test_the_records_of_every_release_reopen(version, grade, tmp_path, rng):
    record = json.loads((FIXTURES / f"record-v{version}.json").read_text("utf-8"))
    given = record["input"]
    raw = rng.poisson(2, given["shape"]).astype(given["dtype"])
    given["sha256"] = hashlib.sha256(raw).hexdigest()
    tifffile.imwrite(tmp_path / "cells.tif", raw, imagej=True, metadata={"axes": given["axes"]})
    metadata = {"axes": given["axes"], "Info": json.dumps(record)}
    tifffile.imwrite(tmp_path / "out.tif", np.float32(raw), imagej=True, metadata=metadata)
    result = gr2r.reopen(tmp_path / "out.tif")
    assert (result.record.methods, result.warnings) == (
        record["methods"],
        tuple(record["warnings"]),
    )
    assert result.report.channels[0].rmse == record["assessment"][0]["rmse"]
    assert result.report.channels[0].grade == grade
    assert result.measure([[20, 20]]).signal_error.gt(0).all()


def test_what_is_no_whole_result_gets_a_sentence(moved):
    record, pixels = moved.record.plain(), moved.image.swapaxes(0, 1)
    for said, note, image in (
        ("holds no record", "", pixels),
        ("cropped or reshaped", record, pixels[..., :40]),
        ("later release", record | {"version": 99}, pixels),
        ("damaged", record | {"channels": []}, pixels),
    ):
        metadata = {"axes": "ZCYX", "Info": json.dumps(note)}
        tifffile.imwrite("odd.tif", image, imagej=True, metadata=metadata)
        with pytest.raises(gr2r.InputError, match=said):
            gr2r.reopen("odd.tif")


def test_a_png_is_a_result_too(counts, denoiser, tmp_path):
    result = gr2r.run(raw := counts[0, :64, :64], model=denoiser).write(path := tmp_path / "a.png")
    assert gr2r.reopen(path, raw).measure([[30, 30]]).equals(result.measure([[30, 30]]))


def test_a_mask_that_is_not_given_again_is_missed_aloud(counts, denoiser, tmp_path):
    mask = np.broadcast_to(np.arange(64) != 31, (64, 64))
    result = gr2r.run(raw := counts[0, :64, :64], mask=mask, model=denoiser)
    result.write(path := tmp_path / "out.tif")
    with pytest.warns(gr2r.NoiseWarning, match="give mask="):
        assert not gr2r.reopen(path, raw).measure([[30, 30]]).equals(result.measure([[30, 30]]))
    assert gr2r.reopen(path, raw, mask=mask).measure([[30, 30]]).equals(result.measure([[30, 30]]))


@pytest.mark.parametrize(
    "text",
    [
        "index,axis-0,axis-1,axis-2,note\n0,1,20,30,a\n1,2,12.5,9,=b\n",
        "\ufeffX; Y; Z\r\n30;20;1\r\n9;12,5;2\r\n;;\r\n",
        "z\ty\tx\n1\t20\t30\n2\t12.5\t9",
    ],
)
def test_the_command_measures_points_as_people_save_them(text, moved, run):
    moved.write("day/out.tif")
    Path("points.csv").write_bytes(text.encode())
    assert run("measure day/out.tif points.csv -o table.csv") == 0
    pd.testing.assert_frame_equal(
        pd.read_csv("table.csv"), moved.measure(POINTS), check_dtype=False
    )


def test_the_command_takes_labels_and_refuses_what_it_would_misread(moved, run, capsys):
    moved.write("day/out.tif")
    tifffile.imwrite("labels.tif", labels := np.eye(48, 64, dtype=np.uint8))
    assert run("measure day/out.tif labels.tif --traces --neuropil 0.7 -o traces.csv") == 0
    pd.testing.assert_frame_equal(pd.read_csv("traces.csv"), moved.traces(labels, neuropil=0.7))
    assert run("measure day/out.tif --channel 1 -o spots.csv") == 0
    assert len(pd.read_csv("spots.csv")) == 2 * len(moved.find_spots(1)) > 0
    for rest, said in (
        ("spots.csv -o a.csv", "not in pixels"),
        ("spots.csv -o spots.csv --overwrite", "is an input"),
        ("labels.tif -o a.csv", "shape Z 3 × Y 48 × X 64"),
        ("--raw labels.tif -o a.csv", "does not hold the pixels"),
    ):
        assert run(f"measure day/out.tif {rest}") == 2
        assert said in capsys.readouterr().err
