import hashlib
import json
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import gr2r
from gr2r.cli.main import main
from gr2r.runs.methods import methods_of
from gr2r.runs.record import Record

FIXTURES = Path(__file__).parents[1] / "fixtures"
NAME = "-<b>cell's & $HOME 細胞.tif"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch, counts):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite(NAME, counts[:2], imagej=True, metadata={"axes": "TYX"})


def record_in(path):
    with tifffile.TiffFile(path) as tiff:
        if tiff.is_ome:
            return json.loads(tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Description"])
        return json.loads((tiff.imagej_metadata or tiff.shaped_metadata[0])["Info"])


def repeats(record, first, second):
    assert main(shlex.split(record["command"])[1:]) == 0
    return np.array_equal(tifffile.imread(first), tifffile.imread(second))


@pytest.mark.parametrize(
    ("options", "suffix"),
    [
        ([], ".tif"),
        (["--noise", "poisson:gain=1.0123456789", "--seed", "3", "--mask", "none"], ".ome.tif"),
        (["--axes", "SYX", "--alpha", "0.3", "--loss", "nll"], ".tif"),
    ],
)
@pytest.mark.long
def test_the_recorded_command_repeats_the_run_exactly(options, suffix, counts):
    assert main(["denoise", f"./{NAME}", "-o", f"a{suffix}", "--steps", "6", *options]) == 0
    record = record_in(f"a{suffix}")
    assert record["input"]["sha256"] == hashlib.sha256(counts[:2].tobytes()).hexdigest()
    assert record["training"]["settings"]["steps"] == 6
    assert repeats(record, f"a{suffix}", f"a-repeat{suffix}")


def test_a_model_carries_its_training_into_the_record_and_the_report():
    assert main(["train", f"./{NAME}", "-o", "m.gr2r", "--steps", "6"]) == 0
    assert main(["apply", "m.gr2r", f"./{NAME}", "-o", "a.tif", "--report", "r.html"]) == 0
    record = record_in("a.tif")
    assert record["training"]["noise"][0]["origin"] == "whole photon counts"
    assert f"{record['assessment'][0]['rmse']:.3g} grey levels" in record["methods"]
    assert repeats(record, "a.tif", "a-repeat.tif")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "Signal-to-noise" in page
    assert page.count('src="data:image/png') == page.count("src=") == 3
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    assert main(["apply", "m.gr2r", f"./{NAME}", "-o", "b.tif", "--report", "r.html"]) == 2
    assert not Path("b.tif").exists()


def test_a_png_holds_the_record(counts):
    Image.fromarray(counts[0]).save("in.png")
    assert main(["denoise", "in.png", "-o", "out.png", "--steps", "2"]) == 0
    with Image.open("out.png") as picture:
        assert json.loads(picture.text["Comment"])["input"]["name"] == "in.png"


def test_calibrate_draws_its_plot(capsys):
    assert main(["calibrate", f"./{NAME}", "-o", "noise.json"]) == 0
    assert "is known exactly" in capsys.readouterr().err
    with Image.open("noise-plot.png") as picture:
        assert picture.width > 500


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_version_of_the_record_opens_whole(version):
    def holds(whole, part):
        if isinstance(part, dict):
            return all(holds(whole[key], each) for key, each in part.items())
        if isinstance(part, list):
            return len(whole) == len(part) and all(map(holds, whole, part))
        return whole == part

    stored = json.loads((FIXTURES / f"record-v{version}.json").read_text(encoding="utf-8"))
    record = Record.model_validate(stored)
    assert record.version == version
    assert holds(record.plain(), stored)
    assert set(stored["methods"].split()) <= set(methods_of(record).split())


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_a_record_with_a_blank_channel_and_an_undecodable_name_reads_back(counts):
    name = os.fsdecode(b"caf\xe9.tif") if sys.platform == "linux" else "café.tif"
    tifffile.imwrite(name, np.stack([counts[0], 0 * counts[0]]), metadata={"axes": "CYX"})
    result = gr2r.run(name, settings=gr2r.Settings(steps=2))
    result.write("a.tif")
    result.denoiser.save("a.gr2r")
    record = Record.model_validate(record_in("a.tif"))
    assert (record.input.name, record.findings) == (name, result.findings)
    assert np.isnan(record.assessment[1].rmse)
    assert gr2r.load("a.gr2r").findings == result.denoiser.findings != ()
