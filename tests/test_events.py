"""Brief and thin things, which a mean of planes would smear. Settings are the shipped ones."""

import numpy as np
import pytest

import gr2r
from gr2r.simulation.cells import crawling_cells, texture
from gr2r.simulation.films import moving_organelles, voltage_film

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
QUICK = gr2r.Settings(effort="quick", samples=4)


def denoised(noisy, axes, settings=QUICK):
    return gr2r.train(noisy, axes, settings=settings).predict(noisy)


def distance(side, centre):
    return np.hypot(*(np.indices((side, side)) - np.reshape(centre, (2, 1, 1))))


def test_a_short_film_keeps_a_flash_of_one_frame(rng):
    still = 2 * crawling_cells(1, 96)[0] ** 0.5
    truth, flashes = np.repeat(still[None], 8, 0), []
    for index, centre in enumerate(np.ndindex(4, 4)):
        disc = distance(96, 12 + 24 * np.array(centre)) < 4.5
        truth[index % 8, disc] += (height := 7 * np.sqrt(still[disc].mean() / disc.sum()))
        flashes.append((index % 8, disc, height))
    result = denoised(rng.poisson(truth), "TYX")
    assert np.mean([(result[t] - still)[disc].mean() / high for t, disc, high in flashes]) > 0.75


@pytest.mark.long
def test_a_spot_that_bleaches_in_one_step_does_so_between_the_right_frames(rng):
    time, truth = np.arange(48), np.full((48, 128, 128), 2.0)
    truth[:, 80:, :48] += 1.5 * moving_organelles(48, 48)
    recovery = np.where(time < 10, 1, 1 - 0.8 * np.exp(-(time - 10) / 12))[:, None, None]
    truth += 3 * (distance(128, (104, 100)) < 16) * recovery
    spots = [((8 + 16 * i, 8 + 16 * j), rng.integers(8, 40)) for i, j in np.ndindex(4, 8)]
    shapes = [np.exp(-(distance(128, centre) ** 2) / 2 / 1.5**2) for centre, _ in spots]
    for shape, (_, end) in zip(shapes, spots, strict=True):
        truth[:end] += 6 * shape
    result = denoised(rng.poisson(truth), "TYX", gr2r.Settings(samples=8))
    traces = [
        np.tensordot(result[end - 4 : end + 5] - 2, shape) / (6 * (shape**2).sum())
        for shape, (_, end) in zip(shapes, spots, strict=True)
    ]
    trace = np.mean(traces, 0)
    assert trace[3] - trace[4] > 0.7
    assert np.abs(trace[5:]).max() < 0.1


@pytest.mark.long
def test_a_response_in_the_middle_does_not_brighten_the_corners(with_context, film, rng):
    still = np.tile(film[0][0], (7, 7))[:640, :640]
    truth = np.repeat(still[None], 9, 0)
    truth[3:6, 192:448, 192:448] *= 1.5
    corner = with_context.predict_lazy(rng.poisson(truth))[4, :128, :128].compute()
    assert corner.mean() == pytest.approx(still[:128, :128].mean(), rel=0.03)


@pytest.mark.long
def test_a_transient_in_one_slice_of_a_volume_stays_out_of_the_others(rng):
    still = 3 * np.exp(0.4 * texture((5, 48, 48), 2, rng))
    truth, disc = np.repeat(still[None], 20, 0), distance(48, (24, 24)) < 5
    truth[8:, 2, disc] += 4 * np.exp(-np.arange(12) / 4)[:, None]
    rise = (denoised(rng.poisson(truth), "TZYX") - still)[8][:, disc].mean(1) / 4
    assert rise[2] > 0.75
    assert np.abs(rise[[1, 3]]).max() < 0.1


@pytest.mark.long
def test_a_filament_that_lies_in_one_slice_is_kept(rng):
    still, lines = 2 * np.exp(0.3 * texture((12, 96, 96), 3, rng)), np.zeros((12, 96, 96))
    rows, columns = np.indices((96, 96))
    lines[6] = np.exp(-((rows - 20 - 0.5 * columns) ** 2) / 1.25 / 2 / 1.2**2)
    result = denoised(rng.poisson(still + 3 * lines), "ZYX")
    assert np.vdot(result - still, lines) / np.vdot(3 * lines, lines) > 0.7


@pytest.mark.long
def test_voltage_spikes_keep_their_height(rng):
    cells = voltage_film(300, 64, 7)
    truth, kept, given = 5 * cells.film, 0, 0
    result = denoised(rng.poisson(truth), "TYX", gr2r.Settings(samples=8))
    for body, spikes in zip(cells.bodies, cells.spikes, strict=True):
        ours, true = (each[:, body > body.max() / 2].mean(1) for each in (result, truth))
        at = 1 + np.flatnonzero(spikes[1:])
        kept, given = (
            kept + (ours[at] - true[at - 1]).sum(),
            given + (true[at] - true[at - 1]).sum(),
        )
    assert kept / given == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("shape", "axes"), [((256, 256), "YX"), ((16, 64, 64), "TYX")])
@pytest.mark.parametrize("effort", ["quick", pytest.param("standard", marks=pytest.mark.long)])
def test_nothing_is_invented_on_a_flat_field(shape, axes, effort, rng):
    result = denoised(rng.poisson(1, shape), axes, gr2r.Settings(effort=effort, samples=4))
    assert np.abs(result - 1).max() < 0.1
