import dask.array as da
import numpy as np
import pytest

import gr2r
from gr2r.noise.sensor import Sensor
from gr2r.runs.traces import Traces, _variance_of_sums, apart

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
LABELS = np.kron(np.arange(64).reshape(8, 8) * 3, np.ones((12, 12), int))


@pytest.fixture(scope="module")
def result(film, with_context):
    return gr2r.run(film[1], "TYX", model=with_context)


def test_the_table_holds_means_and_honest_errors(result, film):
    table = result.traces(LABELS)
    assert list(table) == ["label", "channel", "frame", "raw", "raw_error", "denoised"]
    truth, raw, denoised = (
        np.ravel([each[:, label == LABELS].mean(1) for label in range(3, 192, 3)])
        for each in (*film, result.image)
    )
    np.testing.assert_allclose(table[["raw", "denoised"]].T, [raw, denoised], rtol=1e-5)
    assert np.std((raw - truth) / table.raw_error) == pytest.approx(1, abs=0.07)
    assert (table.label[12], table.frame[12]) == (6, 0)


def test_painted_labels_hold_for_all_frames_and_tracked_ones_for_their_own(result, film):
    painted, tracked = np.zeros((2, *film[1].shape), np.uint8)
    painted[5] = LABELS
    assert result.traces(painted).equals(result.traces(LABELS))
    for frame in range(12):
        tracked[frame, 40, 3 * frame] = frame != 0
    raw = result.traces(tracked).raw
    assert np.isnan(raw[0])
    assert raw.drop(0).tolist() == film[1][tracked > 0].tolist()


@pytest.mark.parametrize("labels", [LABELS[1:], LABELS / 2, 0 * LABELS])
def test_wrong_labels_get_a_sentence(labels, result):
    with pytest.raises(gr2r.InputError, match=r"Y 96 × X 96|no region"):
        result.traces(labels)


def test_channels_slices_and_any_order_of_axes(counts, rng):
    image = counts[:, :40, :48].reshape(2, 2, 40, 48) * np.array([1, 9])[:, None, None, None, None]
    settings = gr2r.Settings(steps=1, samples=1, context=0)
    result = gr2r.run(image.T, "XYZTC", settings=settings)
    labels = rng.integers(3, size=(48, 40, 2))
    table = result.traces(labels).set_index(["label", "channel", "frame"])
    assert table.raw[2, 1, 0] == pytest.approx(image[1, 0][labels.T == 2].mean())
    assert table.raw_error[2, 1, 0] == pytest.approx(9 * table.raw_error[2, 0, 0], rel=0.1)
    in_one_channel = np.zeros(image.T.shape, int)
    in_one_channel[..., 1] = labels[..., None]
    own = result.traces(in_one_channel).set_index(["label", "channel", "frame"]).raw
    assert own[:, 1].equals(table.raw[:, 1])
    assert own[:, 0].isna().all()


def test_only_a_dim_region_is_said_to_reach_the_floor(rng):
    halves = np.repeat([1, 2], 24) * np.ones((48, 1), int)
    clipped = rng.normal(np.where(halves == 1, 2, 60), 5, (3, 48, 48)).clip(0)
    noise, settings = gr2r.Gaussian(5), gr2r.Settings(steps=1, samples=1, context=0)
    bright = gr2r.train(rng.normal(30, 5, (3, 48, 48)), "TYX", noise=noise, settings=settings)
    assert bright.noise[0].sensor.floor is None
    for given in ({"noise": noise, "settings": settings}, {"model": bright}):
        result = gr2r.run(clipped, "TYX", **given)
        for labels, expected in ((halves, [True, False]), (halves > 0, [True])):
            list((traces := Traces(result, labels)).measuring())
            assert [traces.reaches_floor(i, 0) for i in range(len(expected))] == expected


def test_the_error_allows_for_shared_noise_and_stripes(rng):
    kernels = np.zeros((2, 2, 9, 9))
    kernels[..., 4, 3:6] = 3**-0.5
    noise = gr2r.Gaussian(2, sensor=Sensor(kernels, rows=0.5))
    keys = np.where(rng.random((12, 20)) < 0.7, 0, -1)
    drawn = 2 * noise.sensor.spread(rng.normal(size=(4000, 20, 28)), (0, 0))[:, 4:-4, 4:-4]
    sums = (drawn + rng.normal(0, 0.5, (4000, 12, 1)))[:, keys == 0].sum(1)
    assert _variance_of_sums(keys, 0.0 * keys, noise, 1)[0] == pytest.approx(sums.var(), rel=0.07)


def test_a_lost_event_is_marked_and_noise_is_not(rng):
    raw = rng.normal(size=1000)
    assert not apart(raw, np.ones(1000), np.zeros(1000)).any()
    raw[500:510] += 3
    marked = np.flatnonzero(apart(raw, np.ones(1000), np.zeros(1000)))
    assert len(marked) > 3
    assert 497 < marked[0] < marked[-1] < 512


@pytest.mark.long
def test_a_lazy_film_is_measured_only_where_it_is_looked_at(film, denoiser):
    long = da.tile(da.from_array(np.tile(film[1], (10, 1, 1))), (84, 1, 1))
    result = gr2r.run(long, "TYX", model=denoiser)
    traces = Traces(result, LABELS == 60)
    next(traces.measuring(range(4800, 5400), 5000))
    assert np.flatnonzero(np.isfinite(traces.values[2, 0, 0])).tolist() == list(range(4992, 5024))
    assert traces.values[2, 0, 0, 5000] == pytest.approx(
        np.asarray(result.planes()[5000])[LABELS == 60].mean(), 1e-4
    )
