import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import shift

from gr2r.denoiser.released.neighbourhood import DyadicNeighbourhood
from gr2r.learning.neighbours import Neighbours
from gr2r.noise import Poisson
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.preparation.recording import Recording
from gr2r.preparation.screening import screened
from gr2r.simulation.films import calcium_film, moving_organelles
from gr2r.stacks.excerpts import Excerpt
from gr2r.stacks.regions import everything
from gr2r.stacks.stack import Stack

AROUND = Neighbourhood(32, film=True)
CELLS = calcium_film(1, 80).film[0]


def registration_of(film):
    recording = Recording(screened(Stack.of(film, "TYX"), (Poisson(),)), 0, 0, AROUND)
    return recording.registration(range(len(film)), everything(film.shape[1:]))


def pyramid_of(film, frame, noise=Poisson(), around=AROUND):  # noqa: B008
    whole = Excerpt(film, (0, 0), screened(Stack.of(film, "TYX", True), (noise,)))
    return np.split(Neighbours([whole], around).pyramid(0, frame, everything(film.shape[1:])), 2)


def shaken(places):
    return np.array([shift(CELLS, by, mode="grid-wrap")[8:-8, 8:-8] for by in places]).clip(0)


@pytest.mark.parametrize(("jitter", "drift"), [(3, 0), (0, 0.07)])
def test_jitter_and_drift_are_followed(jitter, drift, rng):
    places = rng.uniform(-jitter, jitter, (100, 2)) + drift * np.arange(-50, 50)[:, None] * [1, -1]
    assert (registration_of(rng.poisson(2 * shaken(places))).shifts - places).std(0).max() < 0.2


def test_a_field_that_does_not_move_as_a_whole_stays_in_place(rng):
    for truth in (calcium_film(70, 64).film, moving_organelles(70, 64), np.ones((70, 64, 64))):
        assert not registration_of(rng.poisson(2 * truth)).shifts.any()


def test_a_released_networks_neighbours_lie_where_the_frame_does_and_are_as_bright(rng):
    released = DyadicNeighbourhood(32, film=True)
    levels = np.geomspace(1, 0.3, 130) * rng.uniform(0.8, 1.2, 130)
    truth = 20 * levels[:, None, None] * shaken(rng.uniform(-3, 3, (130, 2)))
    means, counts = pyramid_of(100.0 + rng.poisson(truth), 110, Poisson(offset=100), released)
    inner, true = means[:, 8:-8, 8:-8] - 100, truth[110, 8:-8, 8:-8]
    np.testing.assert_allclose(inner.mean((1, 2)), true.mean(), rtol=0.03)
    assert np.std(inner[-1] - true) < 0.15 * true.std()
    # Earlier frames are brighter, so each is worth more than one.
    assert np.median(counts[-1]) > 65


def test_the_nearest_frames_are_seen_as_they_are_and_farther_ones_as_means():
    film = np.arange(40.0)[:, None, None] * np.ones((4, 4))
    means, counts = (each[:, 0, 0].tolist() for each in pyramid_of(film, 20))
    assert means[:12] == [19, 21, 18, 22, 17, 23, 14.5, 25.5, 8.5, 31.5, 2, 37.5]
    assert counts == [1] * 6 + [4, 4, 8, 8, 5, 4, 0]


@settings(max_examples=15)
@given(st.integers(2, 140), st.floats(0, 1))
def test_no_mean_holds_the_frames_own_noise(frames, where):
    film = np.random.default_rng(0).poisson(3, (frames, 8, 8)).astype(float)
    frame = int(where * (frames - 1))
    before = pyramid_of(film, frame)
    film[frame, 2, 3] += 2
    np.testing.assert_allclose(pyramid_of(film, frame), before, rtol=1e-3)


def test_the_long_mean_has_no_steps():
    film = np.broadcast_to(np.random.default_rng(0).poisson(50, (900, 1, 1)), (900, 2, 2)) * 1.0
    registration, window = registration_of(film), everything((2, 2))
    counts = [registration.long_mean(frame, window, film)[1][0, 0] for frame in range(900)]
    assert min(counts) > 300
    assert np.abs(np.diff(counts)).max() < 10
