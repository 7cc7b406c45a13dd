import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import gr2r
from gr2r.cli.main import main
from gr2r.files.reading import read_image

BRIEF = "--steps 3 --samples 2"


def run(line):
    return main(shlex.split(line))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, counts):
    monkeypatch.chdir(tmp_path)
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.5}
    tifffile.imwrite("in.tif", 100 + 2 * counts, imagej=True, resolution=(5, 5), metadata=metadata)


def test_denoise_matches_the_library_and_keeps_the_calibration(capsys):
    assert run(f"denoise in.tif -o out.tif {BRIEF} --alpha 0.2 --seed 5 --loss nll") == 0
    (noisy, before), (result, after) = read_image(Path("in.tif")), read_image(Path("out.tif"))
    settings = gr2r.Settings(steps=3, samples=2, alpha=0.2, seed=5, loss="nll")
    np.testing.assert_array_equal(result, gr2r.denoise(noisy, "TYX", settings=settings))
    assert after == before
    assert set(after.spacings) == {"T", "Y", "X"}
    assert "100%" in capsys.readouterr().err


def test_calibrate_train_apply_equals_denoise(capsys):
    assert run("calibrate in.tif -o camera.json") == 0
    assert capsys.readouterr().out == "poisson:gain=2,offset=100 (whole photon counts)\n"
    assert run(f"train in.tif -o m.gr2r --noise camera.json {BRIEF}") == 0
    assert run("apply m.gr2r in.tif -o applied.tif") == 0
    assert run(f"denoise in.tif -o direct.tif --noise poisson:gain=2,offset=100 {BRIEF}") == 0
    np.testing.assert_array_equal(tifffile.imread("applied.tif"), tifffile.imread("direct.tif"))


def test_one_bad_file_does_not_stop_the_rest(counts, capsys):
    Image.fromarray(counts[0].astype(np.uint8)).save("plane é.png")
    Path("bad.tif").write_text("not an image")
    assert run(f"denoise bad.tif in.tif 'plane é.png' -o results {BRIEF}") == 2
    assert sorted(path.name for path in Path("results").glob("*.tif")) == ["in.tif", "plane é.tif"]
    assert "bad.tif is neither" in capsys.readouterr().err


def test_an_output_is_replaced_only_on_request():
    Path("out.tif").write_text("earlier")
    assert run(f"denoise in.tif -o out.tif {BRIEF}") == 2
    assert Path("out.tif").read_text() == "earlier"
    assert run(f"denoise in.tif -o out.tif {BRIEF} --overwrite") == 0
    assert tifffile.imread("out.tif").shape == (4, 128, 128)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise absent.tif -o o.tif", "no file at absent.tif"),
        ("denoise in.tif -o o.tif --alpha 1.5", "between 0 and 1"),
        ("denoise in.tif -o o.tif --alpha much", "invalid float"),
        ("denoise in.tif -o o.tif --noise poisson:gain=-2", "above zero"),
        ("denoise in.tif -o o.tif --noise absent.json", "no noise profile"),
        ("denoise in.tif -o o.tif --axes ZCYX", "one letter for each"),
        ("denoise in.tif -o in.tif --overwrite", "never overwritten"),
        ("denoise in.tif -o absent/o.tif", "does not exist"),
        ("denoise in.tif -o o.png", "PNG holds one plane"),
        ("denoise in.tif -o o.jpg", "end its name with"),
        ("denoise in.tif in.tif -o results", "same name"),
        ("denoise in.tif", "required"),
        ("apply in.tif in.tif -o o.tif", "not a GR2R model"),
    ],
)
def test_a_mistake_gets_one_line_before_any_training(line, words, capsys):
    before = Path("in.tif").read_bytes()
    assert run(line) == 2
    *_, last = (said := capsys.readouterr().err).splitlines()
    assert last.startswith("gr2r: error: ")
    assert words in last
    assert "Training" not in said
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.long
def test_demo_without_a_display_writes_a_picture(monkeypatch):
    monkeypatch.setattr("gr2r.cli.demo._why_no_window", lambda: "There is no display")
    assert run("demo --steps 2") == 0
    with Image.open("gr2r-demo.png") as picture:
        noisy, denoised, truth = np.split(np.asarray(picture, float)[36:], 3, axis=1)
    assert np.std(denoised - truth) < np.std(noisy - truth) / 2


def test_a_mask_and_dark_frames_are_used_and_never_overwritten(truth, rng, capsys):
    noisy, dark = (gr2r.LogRayleigh(2).corrupt(x * truth, rng) for x in (1, 0))
    mask = np.ones((128, 128), np.uint8)
    mask[9], noisy[:, 9] = 0, 1000
    for name, image in {"y": noisy, "dark": dark, "mask": mask}.items():
        tifffile.imwrite(f"{name}.tif", image, photometric="minisblack")
    line = f"denoise y.tif --mask mask.tif --dark dark.tif {BRIEF} --overwrite -o"
    assert run(f"{line} out.tif") == 0
    assert "additive:sigma=" in capsys.readouterr().err
    assert tifffile.imread("out.tif").max() < 100
    assert run(f"{line} mask.tif") == run(f"{line} dark.tif") == 2


def test_one_model_from_a_folder_of_unlike_sizes(counts):
    Path("folder").mkdir()
    for i, plane in enumerate(counts):
        tifffile.imwrite(f"folder/{i}.tif", plane[20 * i :])
    assert run(f"train folder -o m.gr2r {BRIEF}") == 0
    assert gr2r.load("m.gr2r").noise == (gr2r.Poisson(),)
