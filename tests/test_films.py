"""Events, traces and films as they come."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter, shift
from scipy.signal import lfilter

import gr2r
from gr2r.assessment.blind_spots import Lead
from gr2r.assessment.channel_report import ChannelReport
from gr2r.assessment.error import Error
from gr2r.assessment.report import findings_of
from gr2r.assessment.transients import Transient
from gr2r.cli.main import main
from gr2r.denoiser.model import model_of
from gr2r.runs.events import Finished
from gr2r.runs.request import Request
from gr2r.runs.run import Run
from gr2r.runs.sources import source_of
from gr2r.simulation.cells import crawling_cells
from gr2r.simulation.films import calcium_film

BRIEF = gr2r.Settings(steps=4, samples=1)


def blob(side, centre, width):
    rows, columns = np.indices((side, side))
    return np.exp(-((rows - centre[0]) ** 2 + (columns - centre[1]) ** 2) / 2 / width**2)


@pytest.mark.long
def test_rare_spots_survive_and_none_appear(rng):
    still = 2 * crawling_cells(1, 128)[0] ** 0.3
    calm = rng.poisson(still, (24, 128, 128))
    noisy, spots = calm.copy(), []
    for frame, photons in zip(range(2, 22, 2), [64, 127] * 5, strict=True):
        shape = blob(128, rng.integers(10, 118, 2), 1.3)
        noisy[frame] += rng.poisson(photons * shape / shape.sum())
        spots.append((frame, shape))
    denoiser = gr2r.train(noisy, "TYX", settings=gr2r.Settings(steps=120, samples=2))
    result, kept = denoiser.predict(noisy), []
    for frame, shape in spots:
        seen = np.vdot(noisy[frame] - still, shape)
        if seen > 8 * np.sqrt(np.vdot(still, shape**2)):
            kept.append(np.vdot(result[frame] - still, shape) / seen)
    assert len(kept) >= 7
    assert min(kept) > 0.75
    # A spot of 64 photons is 4 high after this blur.
    assert np.abs(gaussian_filter(result - still, (0, 1, 1)))[1::2].max() < 1.5


@pytest.mark.long
def test_the_report_agrees_with_what_is_kept(rng):
    bodies, time = calcium_film(1, 85).bodies, np.arange(48)
    rest = 1.2 * bodies.sum(0) + 0.5
    regions = [body > body.max() / 2 for body in bodies]
    events = [(cell, int(rng.integers(6, 42)), (0.3, 0.6, 1.2)[cell % 3]) for cell in range(25)]
    light = np.zeros((48, *rest.shape))
    for cell, at, change in events:
        light[at:] += change * np.exp(-time[: 48 - at, None, None] / 5) * rest * regions[cell]
    calm = rng.poisson(rest, light.shape)
    noisy = calm + (added := rng.poisson(light))
    denoiser = gr2r.train(noisy, "TYX", settings=gr2r.Settings(steps=100, samples=2))
    change, report = denoiser.predict(noisy) - denoiser.predict(calm), gr2r.assess(denoiser, noisy)
    said, kept = report.channels[0].transients, {}
    for size in (0.3, 0.6, 1.2):
        places = [(at, regions[cell]) for cell, at, each in events if each == size]
        kept[size] = np.divide(*(sum(y[place].sum() for place in places) for y in (change, added)))
        expected = np.interp(size, [t.change for t in said], [t.kept for t in said])
        # Cells of the film's own shapes keep more than the report's discs.
        assert -0.05 < kept[size] - expected < 0.3
    least = report.channels[0].smallest_transient.change
    assert kept[1.2] > max(kept[0.3], 0.8)
    assert 0.3 < least < 1.2
    assert "keeps 80% of its height" in report.verdict
    # What comes before an onset, against the highest events.
    assert sum(change[at - 1][regions[c]].mean() for c, at, s in events if s > 1) < 0.2 * sum(
        light[at][regions[c]].mean() for c, at, s in events if s > 1
    )


@pytest.mark.parametrize(("kept", "codes"), [(0.85, []), (0.7, ["events_lost"])])
def test_losing_clear_events_lowers_the_grade(kept, codes):
    found = Transient(7, 0.5, 0.6, 0.1), Transient(10, 0.7, kept, 0.1), Transient(15, 1, 0.9, 0)
    report = ChannelReport(transients=found)
    assert [each.code for each in findings_of(report, Error(1, 1, 1, 9, Lead(1), 1, 1))] == codes
    assert report.smallest_transient.height == pytest.approx(12.5 if codes else 9.4)


def test_a_result_that_runs_against_its_own_noise_is_unreliable():
    error = replace(Error(1, 1, 1, 9, Lead(1), 1, 1), followed=-0.2)
    assert [each.code for each in findings_of(ChannelReport(), error)] == ["noise_overstated"]


@pytest.mark.long
def test_bleaching_and_flicker_leave_a_trace_unbiased(rng):
    still = 8 * crawling_cells(1, 96)[0]
    levels = np.geomspace(1, 0.2, 24) * rng.uniform(0.9, 1.1, 24)
    noisy, bright = rng.poisson(truth := levels[:, None, None] * still), still > np.median(still)
    result = gr2r.denoise(noisy, "TYX", settings=gr2r.Settings(steps=150, samples=2))
    np.testing.assert_allclose(result[:, bright].mean(1), truth[:, bright].mean(1), rtol=0.02)


@pytest.mark.long
def test_a_long_shaking_film_is_the_same_in_any_blocks(rng, small_blocks, monkeypatch):
    cells = calcium_film(1, 320).film[0, :40]
    truth = 4 * np.array(
        [shift(cells, by, order=1, mode="grid-wrap") for by in rng.uniform(-4, 4, (66, 2))]
    )
    denoiser = gr2r.train(noisy := rng.poisson(truth), "TYX", settings=BRIEF)
    lazy = denoiser.predict_lazy(da.from_array(noisy, (9, 40, 50)))[62:64].compute()
    monkeypatch.setattr("gr2r.denoiser.blocks._SIDE", 512)
    np.testing.assert_allclose(denoiser.predict_lazy(noisy)[62:64], lazy, atol=1e-4)
    # In each frame's own place, and far better than a mean of frames that are not aligned.
    assert np.std(lazy - truth[62:64]) < 0.4 * np.std(truth.mean(0) - truth[62:64])


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.long
def test_a_film_with_gaps_trains_beside_a_single_plane(rng):
    truth = 4 * calcium_film(16, 40).film
    noisy = np.where(rng.random(truth.shape) < 0.03, np.nan, rng.poisson(truth))
    result = gr2r.run(noisy, "TYX", settings=BRIEF)
    assert np.std(result.image - truth) < 0.4 * np.nanstd(noisy - truth)
    sources = [source_of(noisy, "TYX"), source_of(noisy[0], "YX")]
    _, alone = (e.result for e in Run(Request(sources, None, BRIEF)) if isinstance(e, Finished))
    assert np.std(alone.image - truth[0]) < np.nanstd(noisy - truth)


def test_volumes_over_time_use_both_axes(rng, small_blocks):
    truth = 3 * calcium_film(16, 24).film[:, None] * np.ones((5, 1, 1))
    denoiser = gr2r.train(noisy := rng.poisson(truth), "TZYX", settings=BRIEF)
    assert model_of(denoiser).channels[0].network.options["depth"]
    result = denoiser.predict(noisy)
    np.testing.assert_allclose(
        denoiser.predict_lazy(noisy.T, "XYZT").compute().T, result, atol=1e-4
    )
    noisy[3, 2, 12, 12] += 3
    moved = np.abs(denoiser.predict(noisy) - result).max((2, 3)) > 1e-3
    assert moved[3].tolist() == [False, True, True, True, False]
    assert moved[2, 2]


@pytest.mark.parametrize("axes", ["TYX", None])
def test_interleaved_channels_are_noticed(axes, film, rng):
    frames = np.stack([2 * film[1], 7 * rng.poisson(film[0][:, ::-1])], 1).reshape(-1, 96, 96)
    found = gr2r.calibrate(frames, axes).findings[0]
    assert (found.code, found.severity) == ("interleaved", "unreliable")
    assert "--interleaved 2" in str(found)
    assert not gr2r.calibrate(film[1], axes).findings


@pytest.mark.filterwarnings("ignore:.*no better than a plain blur")
def test_interleaved_channels_can_be_declared(film, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = np.stack([2 * film[1], 7 * rng.poisson(film[0][:, ::-1])], 1).astype("u2")[
        :6, :, :48, :48
    ]
    tifffile.imwrite("in.tif", both.reshape(-1, 48, 48), metadata=None)
    result = gr2r.run("in.tif", interleaved=2, settings=BRIEF)
    assert (result.axes, result.denoiser.noise) == ("TCYX", (gr2r.Poisson(2), gr2r.Poisson(7)))
    assert "--axes TYX --interleaved 2" in result.record.command
    result.denoiser.save("m.gr2r")
    assert main(["apply", "m.gr2r", "in.tif", "-o", "out.tif", "--interleaved", "2"]) == 0
    np.testing.assert_allclose(tifffile.imread("out.tif"), result.denoiser.predict(both), atol=1e-4)
    with pytest.raises(gr2r.InputError, match="multiple of 5 frames"):
        gr2r.run("in.tif", interleaved=5)


@pytest.mark.parametrize(("cuts", "axes"), [([5, 10], None), ([4, 8], "TYX")])
@pytest.mark.filterwarnings("ignore:A transient that stands")  # true of so short a film
@pytest.mark.filterwarnings("ignore:.*no better than a plain blur")
@pytest.mark.long
def test_a_recording_in_several_files_has_no_seam(cuts, axes, film, with_context, tmp_path):
    for index, part in enumerate(np.split(film[1], cuts), 9):
        tifffile.imwrite(tmp_path / f"part{index}.tif", part, imagej=True, metadata={"axes": "TYX"})
    result = gr2r.run(tmp_path, axes, model=with_context)
    np.testing.assert_allclose(result.image, with_context.predict(film[1]), atol=1e-5)


def test_noise_shared_along_the_scan_is_one_finding(rng):
    pulses = lfilter([0.5, 0.4, 0.1], [1], rng.poisson(8 * calcium_film(40, 80).film))
    (found,) = gr2r.calibrate(40 * pulses[..., 2:], "TYX").findings
    assert (found.code, "scanner" in str(found)) == ("scan_noise", True)


def test_a_real_scanner_is_named_too(real_data):
    film = tifffile.imread(real_data / "films" / "calcium_600x60x80.tif")[:100]
    assert [each.code for each in gr2r.calibrate(film, "TYX").findings] == ["scan_noise"]


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_a_film_of_speckle_is_assessed(rng):
    noisy = (noise := gr2r.Gamma(1)).corrupt(crawling_cells(4, 96), rng)
    result = gr2r.run(noisy, "TYX", noise=noise, settings=gr2r.Settings(steps=5, context=2))
    assert len(result.report.channels[0].transients) == 6
