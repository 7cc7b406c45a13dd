"""Python, the shell and the docks make the same run of the same request."""

import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

import gr2r
from gr2r.cli.main import main
from gr2r.runs.record import Record
from gr2r.simulation.cells import crawling_cells

BRIEF = gr2r.Settings(steps=4, samples=2, context=0)
OPTIONS = ["--steps", "4", "--samples", "2", "--context", "0"]


class Python:
    def __init__(self, request):
        pass

    def denoise(self, path, out, model=None):
        options = {"model": gr2r.load(model)} if model else {"settings": BRIEF}
        with warnings.catch_warnings(action="ignore", category=gr2r.NoiseWarning):
            result = gr2r.run(path, **options)
        result.write(out)
        return "\n".join(result.warnings)

    def train(self, paths, out):
        with warnings.catch_warnings(action="ignore", category=gr2r.NoiseWarning):
            gr2r.train(list(map(tifffile.imread, paths)), "TYX", settings=BRIEF).save(out)


class Shell:
    def __init__(self, request):
        self.capsys = request.getfixturevalue("capsys")

    def denoise(self, path, out, model=None):
        words = ["apply", str(model)] if model else ["denoise", *OPTIONS]
        assert main([*words, str(path), "-o", str(out)]) == 0
        return self.capsys.readouterr().err

    def train(self, paths, out):
        assert main(["train", *map(str, paths), "-o", str(out), *OPTIONS]) == 0


class Dock:
    def __init__(self, request):
        self.viewer, self.open_dock, self.patch, new_user = map(
            request.getfixturevalue, ("viewer", "open_dock", "monkeypatch", "new_user")
        )
        self.user = new_user(self.viewer)
        request.addfinalizer(self.user.dock.noise.halt)

    def answer(self, button, path):
        for dialog in ("getOpenFileName", "getSaveFileName"):
            self.patch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        self.user.finish(button)

    def denoise(self, path, out, model=None):
        self.viewer.open(path, plugin="napari-gr2r")
        if model:
            self.user.dock = self.open_dock(self.viewer, "Apply")
            self.answer(self.user.dock.load, model)
        self.user.finish()
        self.answer(self.user.dock.writing.button, out)
        dock = self.user.dock
        return dock.verdict.text() + dock.report.headline.text() + dock.report.text.text()

    def train(self, paths, out):
        self.viewer.open(paths[::-1], plugin="napari-gr2r")
        more = self.user.dock.source.more
        more.list.aboutToShow.emit()
        more.list.actions()[0].setChecked(True)
        self.user.finish()
        self.answer(self.user.dock.models.save, out)


class DockOnAFolder(Dock):
    def denoise(self, path, out, model):
        self.viewer.add_image(np.zeros((8, 8)))
        self.user.dock = dock = self.open_dock(self.viewer, "Apply")
        self.answer(dock.load, model)
        dock.target.setCurrentText("a folder")
        dock.folders.source.setText(str(path))
        dock.folders.destination.setText(str(out.parent))
        self.user.finish()
        return dock.log.toPlainText()


@pytest.fixture(params=[Python, Shell, Dock], ids=lambda kind: kind.__name__)
def front(request):
    return request.param(request)


def saved(path, pixels):
    axes = {"axes": "TYX"[-pixels.ndim :], "unit": "um"}
    tifffile.imwrite(path, pixels, imagej=True, resolution=(4, 4), metadata=axes)
    return path


def outcome(front, path, model=None):
    """What it tells the user, and the file's pixels and record."""
    (out := path.parent / "out" / path.name).parent.mkdir(exist_ok=True)
    said = front.denoise(path, out, model)
    with tifffile.TiffFile(out) as tiff:
        pixels, record = tiff.asarray(), json.loads(tiff.imagej_metadata["Info"])
        assert tiff.pages[0].resolution == (4, 4)
    out.unlink()
    assert all(each in said for each in record["warnings"])
    return pixels, Record.model_validate(record)


@pytest.mark.parametrize("applied", [False, True])
def test_one_request_gives_the_same_pixels_findings_and_record(
    applied, request, counts, denoiser, tmp_path
):
    image = np.minimum(counts[:2], 12).astype(np.float32)
    image[0, 5, 5], image[1, 60] = np.nan, 0
    path, model = saved(tmp_path / "in.tif", image), tmp_path / "m.gr2r" if applied else None
    denoiser.save(tmp_path / "m.gr2r")
    fronts = [Python, Shell, Dock, *[DockOnAFolder] * applied]
    (pixels, record), *others = (outcome(kind(request), path, model) for kind in fronts)
    assert {"saturated", "invalid_pixels", "dead_pixels"} <= {each.code for each in record.findings}
    assert record.assessment[0].rmse > 0

    def timeless(record):
        return record.model_dump(exclude={"time": True, "training": {"time"}})

    for their_pixels, their_record in others:
        np.testing.assert_array_equal(their_pixels, pixels)
        assert timeless(their_record) == timeless(record)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.long
def test_every_stack_of_a_list_is_examined(order, front, tmp_path, rng):
    clean, white = 100 + 20 * crawling_cells(8, 96), rng.normal(0, 5, (18, 96, 96))
    shared = (white[8:16] + white[9:17] + white[10:18]) / 3**0.5
    films = [(clean + noise).astype(np.float32) for noise in (white[:8], shared)]
    paths = [saved(tmp_path / f"{i}.tif", film) for i, film in enumerate(films)]
    front.train(paths[::order], tmp_path / "m.gr2r")
    denoiser = gr2r.load(tmp_path / "m.gr2r")
    assert denoiser.noise == gr2r.calibrate(films, "TYX").noise
    assert denoiser.noise[0].sigma == pytest.approx(5, rel=0.05)
    assert [(f.code, f.numbers["axis"]) for f in denoiser.findings] == [("shared_planes", "T")]


@pytest.mark.long
def test_applying_a_model_finds_saturation_and_stronger_stripes(front, truth, tmp_path, rng):
    def striped(sigma):
        return 100 + 10 * truth + rng.normal(0, 5, truth.shape) + rng.normal(0, sigma, (4, 128, 1))

    with pytest.warns(gr2r.NoiseWarning, match="Whole rows"):
        gr2r.train(striped(2), settings=BRIEF).save(model := tmp_path / "m.gr2r")

    def found(image):
        path = saved(tmp_path / f"{image.sum()}.tif", image.astype(np.float32))
        return {each.code: each.numbers for each in outcome(front, path, model)[1].findings}

    assert not {"saturated", "stronger_stripes"} & set(found(striped(2)))
    worse = found(np.minimum(image := striped(8), np.quantile(image, 0.97)))
    assert worse["saturated"]["share"] == pytest.approx(0.03, abs=0.002)
    assert worse["stronger_stripes"] == pytest.approx({"sigma": 8, "expected": 2}, rel=0.3)


@pytest.mark.long
def test_the_methods_tell_all_that_was_done(front, tmp_path, rng):
    faint = rng.poisson(0.2 * crawling_cells(1, 256)[0]).astype(np.float32)
    faint[50, 50], faint[90, 20:22] = 900, np.nan
    record = outcome(front, saved(tmp_path / "in.tif", faint))[1]
    factor = record.channels[0].rescaling[0]
    for words in (
        "learnt from simulated specimens",
        f"rescaled (× {factor:.4f}",
        "(1 hot, 2 NaN or infinite) were filled",
    ):
        assert words in record.methods


def test_the_record_names_the_model_and_its_command_repeats_the_run(
    front, counts, denoiser, tmp_path
):
    denoiser.save(model := tmp_path / "my cells.gr2r")
    pixels, record = outcome(front, saved(tmp_path / "in.tif", counts[0]), model)
    _, *words = shlex.split(record.command)
    assert (words[0], Path(words[1])) == ("apply", model)
    assert main(words) == 0
    np.testing.assert_array_equal(tifffile.imread(words[4]), pixels)
