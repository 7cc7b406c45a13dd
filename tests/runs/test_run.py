import gc
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile

import gr2r
from gr2r.files.reading import open_image, read_image
from gr2r.learning.loop import Loop
from gr2r.learning.training_set import TrainingSet
from gr2r.preparation.recording import Recording
from gr2r.stacks import sample

BRIEF = gr2r.Settings(steps=3, samples=2)
short_film = pytest.mark.filterwarnings("ignore:A transient that stands|.*no better than a plain")


@short_film
def test_a_run_reads_its_sample_once_and_equals_train_then_predict(counts, monkeypatch):
    read = []
    monkeypatch.setattr(
        "gr2r.calibration.measure.sample_of", lambda *a: read.append(a) or sample.sample_of(*a)
    )
    result = gr2r.run(counts, "TYX", settings=BRIEF)
    assert len(read) == 1
    np.testing.assert_array_equal(result.image, result.denoiser.predict(counts))
    assert result.report.channels == gr2r.assess(result.denoiser, counts).channels


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_a_training_is_let_go_without_waiting_for_the_collector(rng):
    def alive():
        return [each for each in gc.get_objects() if type(each) in (Loop, Recording, TrainingSet)]

    noisy, brief = rng.poisson(3, (16, 32, 32)), gr2r.Settings(steps=1, samples=1)
    gc.collect()
    before = len(alive())
    gc.disable()
    try:
        gr2r.run(noisy, "TYX", settings=brief)
        assert len(alive()) <= before
    finally:
        gc.enable()


def test_progress_hears_of_every_stage_and_of_each_finding_once(counts):
    heard = []
    with pytest.warns(gr2r.NoiseWarning) as caught:
        result = gr2r.run(np.minimum(counts, 12), "TYX", settings=BRIEF, progress=heard.append)
    assert "saturated" in str(caught[0].message)
    assert tuple(each for each in heard if isinstance(each, gr2r.Finding)) == result.findings
    stages = [str(each).split()[0] for each in heard if not isinstance(each, gr2r.Finding)]
    assert list(dict.fromkeys(stages)) == [
        "Measuring",
        "Training",
        "Denoising",
        "Assessing",
    ]
    first = result.findings[0]
    assert (first.code, first.severity, first.channel) == ("saturated", "caution", 0)
    assert first.numbers["share"] == pytest.approx(np.mean(counts >= 12))
    assert result.warnings == tuple(map(str, result.findings))


@short_film
def test_a_large_result_is_lazy_and_writing_it_changes_nothing(
    expected, film, with_context, monkeypatch
):
    monkeypatch.setattr("gr2r.runs.run.LARGE", 1000)
    hot = film[1].copy()
    hot[3, 40, 40] = 5000
    tifffile.imwrite("in.tif", hot, imagej=True, resolution=(5, 5), metadata={"axes": "TYX"})
    result = gr2r.run("in.tif", model=with_context)
    assert isinstance(result.image, da.Array)
    before = result.findings
    for name in ("a.tif", "a.ome.zarr"):
        with pytest.warns(gr2r.NoiseWarning, match="^1 hot pixel"):
            assert "hot_pixels" in [each.code for each in result.write(name).findings]
        np.testing.assert_allclose(read_image(Path(name))[0], result.image, atol=1e-4)
    assert result.findings == before


@short_film
def test_a_result_writes_its_sources_metadata_and_never_over_an_input(expected, with_context):
    result = gr2r.run(Path("in.tif"), model=with_context)
    result.write("a.ome.tif")
    pixels, layout = read_image(Path("a.ome.tif"))
    np.testing.assert_array_equal(pixels, expected)
    assert layout == open_image(Path("in.tif"))[1]
    with pytest.raises(gr2r.InputError, match="exists"):
        result.write("a.ome.tif")
    with pytest.warns(gr2r.NoiseWarning, match="rounded to uint16"):
        result.write("a.ome.tif", dtype="input", overwrite=True)
    with pytest.raises(gr2r.InputError, match="is an input"):
        result.write("in.tif", overwrite=True)


@pytest.mark.parametrize(
    "bad", [{"model": "m.gr2r"}, {"settings": {"steps": 2}}, {"mask": "absent.tif"}], ids=str
)
def test_bad_arguments_are_refused(bad, counts):
    with pytest.raises(gr2r.InputError):
        gr2r.run(counts, **bad)


def test_what_was_found_only_of_the_training_image_stays_with_the_model(counts):
    with pytest.warns(gr2r.NoiseWarning):
        denoiser = gr2r.train(np.minimum(counts[0, :60, 40:100], 9), settings=BRIEF)
    assert {"saturated", "few_pixels"} <= {each.code for each in denoiser.findings}
    with pytest.warns(gr2r.NoiseWarning):
        found = {each.code: str(each) for each in gr2r.run(counts[1], model=denoiser).findings}
    assert "saturated" not in found
    assert found["few_pixels"].startswith("From training: ")


@short_film
def test_an_input_is_safe_after_the_working_folder_has_changed(expected, tmp_path, monkeypatch):
    result = gr2r.run("in.tif", model=gr2r.load("m.gr2r"))
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(gr2r.InputError, match="is an input"):
        result.write(tmp_path / "in.tif", overwrite=True)


@short_film
@pytest.mark.long
def test_a_model_is_kept_before_the_assessment_and_not_deleted_by_its_user(
    expected, run, monkeypatch
):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("gr2r.runs.computed.assessment", interrupt)
        assert run("denoise in.tif -o a.zarr --steps 20 --samples 1") == 130
    result = gr2r.run("in.tif", model=gr2r.load("a.zarr.partial/model.gr2r"))
    with pytest.raises(gr2r.InputError, match="is deleted when"):
        result.write("a.zarr")
