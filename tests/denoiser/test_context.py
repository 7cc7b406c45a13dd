from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import gr2r
from gr2r.denoiser.model import model_of
from gr2r.denoiser.training import Training
from gr2r.simulation.cells import crawling_cells
from gr2r.stacks.stack import Stack

BRIEF = gr2r.Settings(steps=8, samples=2)


def chosen(image, axes, noise=None):
    """The axis of the context, and its planes on each side."""
    training = Training([Stack.of(image, axes)], gr2r.calibrate(image, axes, noise=noise), BRIEF)
    context = training.loops[0].examples.recipe.context
    return context.axis, context.neighbourhood.context


@pytest.mark.long
def test_context_gains_2_db_on_moving_cells(film, with_context):
    clean, noisy = film
    alone = gr2r.denoise(noisy, "TYX", settings=replace(with_context.settings, context=0))
    errors = [np.mean((each - clean) ** 2) for each in (alone, with_context.predict(noisy))]
    assert 10 * np.log10(errors[0] / errors[1]) > 2


def test_the_data_decide(film, rng):
    clean, noisy = film
    assert chosen(noisy, "TYX")[0] == "T"
    assert chosen(noisy.T, "XYZ")[0] == "Z"
    assert chosen(noisy, "SYX") == chosen(noisy, None) == ("", 0)
    assert chosen(rng.poisson(clean[0], (40, 96, 96)), "TYX") == ("T", 32)
    unrelated = [np.roll(2 * crawling_cells(1, 96, i)[0], 31 * i, (0, 1)) for i in range(6)]
    assert chosen(rng.poisson(unrelated), "TYX") == ("", 0)
    assert chosen(rng.poisson(unrelated, (4, 6, 96, 96)), "ZTYX") == ("Z", 3)


def test_no_more_context_is_taken_than_was_measured(about_to_train, film, rng):
    noisy = rng.poisson(film[0][0, :48, :48], (60, 48, 48))
    for axes, part in (("ZYX", "Z=0:3"), ("TYX", "T=0:4")):
        run, _ = about_to_train(noisy, axes, None, BRIEF, train_on=part)
        assert run.training.loops[0].best.context == int(part[-1]) - 1


@pytest.mark.filterwarnings("ignore:A transient that stands")  # after so few steps
@pytest.mark.parametrize("axes", [None, "SYX"])
@pytest.mark.long
def test_a_film_with_unnamed_axes_is_told_what_naming_t_would_gain(axes, film):
    clean, noisy = film
    alone, named = (gr2r.run(noisy, each, settings=BRIEF) for each in (axes, "TYX"))
    (found,) = (each for each in alone.findings if each.code == "related_planes")
    gain = np.mean((alone.image - clean) ** 2) - np.mean((named.image - clean) ** 2)
    assert found.numbers["error"] == pytest.approx(np.sqrt(gain), rel=0.35)
    assert "related_planes" not in {each.code for each in named.findings}


def test_separate_samples_are_not_taken_for_a_film(rng):
    wells = [np.roll(2 * crawling_cells(1, 96, i)[0], 31 * i, (0, 1)) for i in range(6)]
    assert not gr2r.train(rng.poisson(wells), settings=replace(BRIEF, steps=1)).findings


def test_shared_noise_turns_it_off(film, with_context):
    shared = uniform_filter1d(film[1].astype(float), 3, 0)
    assert chosen(shared, "TYX") == ("", 0)
    with pytest.warns(gr2r.NoiseWarning) as caught:
        result = with_context.predict(shared)
    assert any("has shared noise there" in str(each.message) for each in caught)
    with pytest.warns(gr2r.NoiseWarning):
        np.testing.assert_array_equal(result, with_context.predict(shared, "SYX"))


def test_context_that_cannot_be_had_is_reported(film):
    with pytest.warns(gr2r.NoiseWarning, match="Context was left out"):
        assert gr2r.train(film[1], settings=replace(BRIEF, context=2)).settings.context == 0


@pytest.mark.parametrize("planes", [2, 3])
def test_short_stacks(planes, film):
    clean, noisy = (each[:planes] for each in film)
    denoiser = gr2r.train(noisy, "ZYX", settings=replace(BRIEF, context=5))
    assert denoiser.settings.context == planes - 1
    assert np.std(denoiser.predict(noisy) - clean) < np.std(noisy - clean) / 2


def test_a_single_plane_works_and_the_stated_cost_is_about_right(film, with_context):
    clean, noisy = film
    with pytest.warns(gr2r.NoiseWarning, match="added an error of"):
        alone = with_context.predict(noisy[5])
    errors = [np.mean((each - clean[5]) ** 2) for each in (alone, with_context.predict(noisy)[5])]
    assert errors[0] < np.mean((noisy[5] - clean[5]) ** 2) / 4
    stated = model_of(with_context).channels[0].cost_alone
    assert stated == pytest.approx(np.sqrt(errors[0] - errors[1]), rel=0.4)


@pytest.mark.parametrize(("width", "height"), [(2, 30), (6, 15), (1000, 3)])
def test_a_flash_stays_in_its_frame(width, height, film, with_context, rng):
    shape = np.exp(-((np.indices((96, 96)) - 40) ** 2).sum(0) / 2 / width**2)
    calm, noisy = film[1], film[1].copy()
    noisy[6] += (photons := rng.poisson(height * shape).astype(np.uint16))
    change = with_context.predict(noisy) - with_context.predict(calm)
    shares = (change * shape).sum((1, 2)) / np.vdot(photons, shape)
    assert shares[6] > 0.8
    assert np.abs(np.delete(shares, 6)).max() < 0.1


def test_the_end_slices_of_a_uniform_stack_are_as_bright_as_the_rest(rng):
    denoiser = gr2r.train(noisy := rng.poisson(5, (9, 96, 96)), "ZYX", settings=BRIEF)
    assert denoiser.settings.context == 8
    np.testing.assert_allclose(denoiser.predict(noisy).mean((1, 2)), 5, rtol=0.01)


def test_two_halves_meet_without_a_step(film, with_context):
    whole = with_context.predict(film[1])
    halves = np.concatenate([with_context.predict(half) for half in np.split(film[1], 2)])
    np.testing.assert_allclose(halves.mean((1, 2)), whole.mean((1, 2)), rtol=0.015)


def test_a_gap_in_one_plane_does_not_spread(film, with_context):
    mask = np.ones(film[1].shape, bool)
    mask[4, 20:60, 20:60] = False
    with pytest.warns(gr2r.NoiseWarning, match="too wide"):
        result = with_context.predict(np.where(mask, film[1], 999), mask=mask)
    np.testing.assert_array_equal(np.isnan(result), ~mask)
    assert np.std(result[5] - film[0][5]) < 0.6


def test_the_estimated_error_holds_with_context(film, with_context):
    low, high = gr2r.assess(with_context, film[1]).channels[0].rmse_interval
    assert low < np.sqrt(np.mean((with_context.predict(film[1]) - film[0]) ** 2)) < high


def test_unrelated_planes_are_not_taken_for_the_models_axis(film, with_context):
    wells = np.stack([np.roll(np.rot90(p, i), 17 * i, (0, 1)) for i, p in enumerate(film[1])])
    with pytest.warns(gr2r.NoiseWarning, match="unrelated"):
        inherited = with_context.predict(wells)
    with pytest.warns(gr2r.NoiseWarning, match="has none"):
        np.testing.assert_array_equal(inherited, with_context.predict(wells, "SYX"))
