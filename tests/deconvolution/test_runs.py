"""Deconvolution as users ask for it: in a run, on a result, from a file and in the shell."""

import shlex
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy.signal import fftconvolve

import gr2r
from gr2r.cli.main import main
from gr2r.files.reading import read_image
from gr2r.runs.page import write_page
from gr2r.runs.selection import with_channels
from gr2r.simulation.cells import crawling_cells, gaussian_spots
from gr2r.simulation.samples import confocal

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
BRIEF = gr2r.Settings(steps=4, samples=2)


def blur(sigma):
    return gaussian_spots(np.array([[12, 12]]), np.ones(1), (sigma, sigma), (25, 25))


@pytest.fixture(scope="module")
def volume():
    """The dye, the optics, and the denoised result of part of the confocal sample."""
    sample, part = confocal(), np.s_[2:18, 30:94, 30:94]
    result = gr2r.run(100 + 2 * sample.noisy[part], "ZYX", settings=replace(BRIEF, steps=20))
    return 100 + 2 * sample.truth[part], replace(sample.optics, voxel=sample.scale), result


@pytest.fixture
def channels(tmp_path, rng):
    """A file of two channels, with a hot pixel near the edge of a small block."""
    image = fftconvolve(20 * crawling_cells(1, 120)[0], blur(2), "valid")
    noisy = rng.poisson([image, 2 * image.T]).astype(np.uint16)
    noisy[0, 62, 62] = 4000
    scale = {"resolution": (20, 20), "metadata": {"axes": "CYX", "unit": "um"}}
    tifffile.imwrite(path := tmp_path / "raw.tif", noisy, imagej=True, **scale)
    return path


def test_a_z_stack_comes_closer_to_its_dye(volume, tmp_path):
    dye, optics, denoised = volume
    result = denoised.deconvolve(optics)
    before, after = (np.mean((each.image - dye) ** 2) for each in (denoised, result))
    assert after < 0.5 * before
    assert (result.image.dtype, result.image.min() >= 100) == (np.float32, True)
    assert result.findings == denoised.findings
    figures = result.report.channels[0].sharpening
    assert (np.array(figures.widths_after) < 0.7 * np.array(figures.widths_before)).all()
    assert figures.light_kept == pytest.approx(1, abs=0.05)
    assert f"{figures.iterations} iterations" in result.record.methods
    assert "numerical aperture 1.4" in result.record.methods
    write_page(result, page := tmp_path / "report.html")
    assert "Width of a point" in page.read_text("utf-8")
    assert denoised.report.channels[0].sharpening is None


def test_a_psf_that_is_too_wide_lowers_the_grade_and_a_better_one_clears_that(volume):
    _, optics, denoised = volume
    with pytest.warns(gr2r.NoiseWarning, match="PSF"):
        wrong = denoised.deconvolve(replace(optics, wavelength=1.04, excitation=0.98))
    assert {"psf_too_wide", "wrong_psf"} & {each.code for each in wrong.findings}
    assert wrong.report.channels[0].grade != "good"
    assert not wrong.doubts
    assert wrong.deconvolve(optics).findings == denoised.findings


def test_the_command_writes_what_python_gives_and_its_record_repeats_it(
    channels, tmp_path, monkeypatch
):
    optics, out = "widefield:aperture=1.1,wavelength=0.52", tmp_path / "out.ome.zarr"
    for name, sides in (("_PLANE", {"Y": 32, "X": 32}), ("_BLOCK", 64)):
        monkeypatch.setattr(f"gr2r.deconvolution.blocks.{name}", sides)
    result = gr2r.run(channels, psf=[optics, None], settings=BRIEF)
    np.testing.assert_array_equal(result.image[1], result.denoised.data[1])
    words = ["denoise", str(channels), "-o", str(out), "--psf", optics, "--psf", "none"]
    assert main([*words, "--steps", "4", "--samples", "2"]) == 0
    written = gr2r.reopen(out)
    np.testing.assert_allclose(written.image, result.image, atol=0.05)
    assert [f.numbers["count"] for f in written.findings if f.code == "hot_pixels"] == [1]
    assert main(shlex.split(written.record.command)[1:]) == 0
    np.testing.assert_array_equal(read_image(tmp_path / "out-repeat.ome.zarr")[0], written.image)


def test_a_lazy_result_and_a_choice_of_channels_have_the_same_pixels(channels, monkeypatch):
    result = gr2r.run(channels, psf=blur(2), settings=BRIEF)
    monkeypatch.setattr("gr2r.runs.run.LARGE", 0)
    lazy = gr2r.run(channels, psf=blur(2), model=result.denoiser)
    assert isinstance(lazy.image, da.Array)
    np.testing.assert_allclose(lazy.image, result.image, atol=0.05)
    for each in (result, lazy):
        one, path = with_channels(each, [1]), channels.with_name("one.tif")
        replace(one, source=replace(one.source, layout=None)).write(path, overwrite=True)
        np.testing.assert_allclose(tifffile.imread(path), result.image[1], atol=0.05)


def test_a_reopened_result_is_deconvolved_written_and_still_measured(channels, tmp_path):
    result = gr2r.run(channels, settings=BRIEF)
    result.write(tmp_path / "denoised.tif")
    again = gr2r.reopen(tmp_path / "denoised.tif").deconvolve([blur(2), blur(6)])
    np.testing.assert_allclose(again.image[0], result.deconvolve(blur(2)).image[0], atol=0.05)
    again.write(tmp_path / "sharp.tif")
    sharp = gr2r.reopen(tmp_path / "sharp.tif")
    np.testing.assert_array_equal(sharp.image, again.image)
    assert [f.channel for f in sharp.findings if "psf" in f.code] == [1]
    assert sharp.report.channels[1].grade != "good"
    assert np.abs(sharp.denoised.data[0] - result.image[0]).mean() < 0.03 * result.image[0].mean()
    labels = np.pad(np.ones((10, 10), int), 43)
    np.testing.assert_allclose(sharp.measure(labels).signal, result.measure(labels).signal, 0.02)
    with pytest.raises(gr2r.InputError, match="deconvolved already"):
        sharp.deconvolve(blur(2))


def test_a_psf_file_is_never_written_over(channels, tmp_path):
    tifffile.imwrite(path := tmp_path / "psf.tif", blur(2))
    assert main(["denoise", str(channels), "-o", str(path), "--psf", str(path), "--overwrite"]) == 2
    np.testing.assert_array_equal(tifffile.imread(path), blur(2))


@pytest.mark.long
def test_workers_give_the_same_pixels(channels, tmp_path):
    distributed = pytest.importorskip("distributed")
    result = gr2r.run(channels, psf=blur(2), settings=BRIEF)
    result.denoiser.save(model := tmp_path / "m.gr2r")
    tifffile.imwrite(psf := tmp_path / "psf.tif", blur(2))
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as own:
        words = ["apply", model, channels, "-o", tmp_path / "out.zarr", "--psf", psf]
        assert main([*map(str, words), "--scheduler", own.scheduler_address]) == 0
    np.testing.assert_allclose(read_image(tmp_path / "out.zarr")[0], result.image, atol=0.05)


def test_an_image_that_goes_below_zero_keeps_its_levels(rng):
    levels = np.array([-30, -10, 10, 50])[:, None, None]
    image = rng.normal(levels + 3 * fftconvolve(crawling_cells(1, 88)[0], blur(2), "valid"), 2)
    result = gr2r.run(image, "SYX", noise=gr2r.Gaussian(2), psf=blur(2), settings=BRIEF)
    np.testing.assert_allclose(result.image.mean((1, 2)), image.mean((1, 2)), atol=0.5)


def test_the_psf_is_checked_where_the_specimen_is(rng):
    wells = np.full((3, 96, 96), 2.0)
    wells[2] += 30 * crawling_cells(1, 96)[0]
    result = gr2r.run(rng.poisson(wells), "SYX", psf=blur(5), settings=BRIEF)
    assert {"psf_too_wide", "wrong_psf"} & {each.code for each in result.findings}


def test_empty_voxels_stay_empty_and_the_rest_keeps_its_light(volume, rng):
    _, optics, _ = volume
    raw = rng.poisson(20, (6, 48, 48)).astype(np.float32)
    raw[..., :12] = np.nan
    image = gr2r.run(raw, "ZYX", settings=BRIEF, psf=optics).image
    np.testing.assert_array_equal(np.isnan(image), np.isnan(raw))
    np.testing.assert_allclose(image[..., 12:].mean((0, 1)), 20, rtol=0.05)


def test_a_border_stays_blank_through_a_rounded_file_and_a_deconvolved_one(rng, tmp_path):
    raw = gr2r.Camera(4, 100, 3).corrupt(np.full((96, 96), 900), rng).astype(np.uint16)
    raw[:, :24] = 0
    gr2r.run(raw, settings=BRIEF).write(path := tmp_path / "rounded.tif", dtype="input")
    gr2r.reopen(path, raw).deconvolve(blur(2)).write(path := tmp_path / "sharp.tif")
    sharp = gr2r.reopen(path, raw)
    for image in (sharp.image, sharp.denoised.data[:]):
        assert not image[:, :24].any()
        np.testing.assert_allclose(image[:, 24:].mean(0), 900, rtol=0.05)


def test_clipping_and_the_psf_s_own_file_are_minded_after_a_run(rng, tmp_path):
    spots = gaussian_spots(rng.uniform(10, 86, (8, 2)), np.full(8, 3500), (2, 2), (96, 96))
    raw = rng.poisson(5 + spots).clip(0, 255).astype(np.uint8)
    tifffile.imwrite(psf := tmp_path / "psf.tif", blur(2), resolution=(300, 300))
    result = gr2r.run(raw, settings=BRIEF).write(path := tmp_path / "denoised.tif")
    for each in (result, gr2r.reopen(path, raw)):
        sharp = each.deconvolve(psf)
        with pytest.raises(gr2r.InputError, match="is an input"):
            sharp.write(psf, overwrite=True)
        with pytest.warns(gr2r.NoiseWarning, match=r"and [1-9]\d* pixel.* were clipped"):
            sharp.write(tmp_path / "bytes.tif", dtype="input", overwrite=True)
