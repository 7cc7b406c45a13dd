import dask.array as da
import numpy as np
import pytest
from scipy.signal import lfilter

import gr2r
from gr2r.measurement.activity import mapping_activity
from gr2r.measurement.pair import ImagePair
from gr2r.measurement.traces import Traces, _variance_of_sums, apart
from gr2r.noise.sensor import Sensor
from gr2r.stacks.stack import Stack
from gr2r.work import finished

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
CAMERA = gr2r.Camera(2, 100, 3)
LABELS = np.kron(np.arange(64).reshape(8, 8) * 3, np.ones((12, 12), int))


@pytest.fixture(scope="module")
def result(film, with_context):
    return gr2r.run(film[1], "TYX", model=with_context)


def test_the_table_holds_means_and_honest_errors(result, film):
    table = result.traces(LABELS)
    assert list(table) == [
        "label",
        "channel",
        "frame",
        "raw",
        "raw_error",
        "denoised",
        "time",
        "dff",
        "raw_dff",
    ]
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
            list((traces := Traces(result.pair, labels)).measuring())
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
    traces = Traces(result.pair, LABELS == 60)
    next(traces.measuring(range(4800, 5400), 5000))
    assert np.flatnonzero(np.isfinite(traces.values[2, 0, 0])).tolist() == list(range(4992, 5024))
    assert traces.values[2, 0, 0, 5000] == pytest.approx(
        np.asarray(result.planes()[5000])[LABELS == 60].mean(), 1e-4
    )


def table_of(y, x, labels, axes="TYX", noise=CAMERA, steps=None, **options):
    pair = ImagePair(Stack(y, axes), Stack(x, axes), (noise,), steps or {})
    list((traces := Traces(pair, labels, **options)).measuring())
    return traces.table()


@pytest.fixture
def firing(rng):
    """Two traces of ΔF/F, and one cell."""
    spikes = rng.random((2, 1500)) < 0.012
    return lfilter([1], [1, -0.9], spikes), np.pad(np.ones((8, 8), int), 12)


def test_dff_follows_bleaching_and_starts_at_the_black_level(firing, rng):
    (change, _), cell = firing
    light = 3 * np.exp(-np.arange(1500) / 900) * (1 + change)
    x = 100 + 2 * light[:, None, None] * cell
    table = table_of(CAMERA.corrupt(x, rng), x, cell, steps={"T": 0.1})
    assert table.time[25] == pytest.approx(2.5)
    assert np.abs(table.dff - change).max() < 0.06
    assert abs((table.raw_dff - change).mean()) < 0.02
    assert np.polyfit(change, table.raw_dff, 1)[0] == pytest.approx(1, abs=0.05)


def test_the_neuropil_can_be_taken_off(firing):
    (own, around), cell = firing[0][..., None, None], firing[1]
    x = 100 + 9 * (1 + own) * cell + 6 * (1 + around) * (1 - 0.3 * cell)
    plain, corrected = (table_of(x, x, cell, neuropil=share) for share in (0, 0.7))
    assert np.abs(plain.dff - own.ravel()).max() > 0.3
    assert np.abs(corrected.dff - own.ravel()).max() < 0.03
    assert corrected.raw.equals(plain.raw)
    assert plain.time.isna().all()
    with pytest.raises(gr2r.InputError, match="from 0 to 1"):
        table_of(x, x, cell, neuropil=70)


def test_labels_through_the_slices_of_a_z_stack_are_volumes(rng):
    y, labels = rng.normal(120, 5, (6, 20, 20)), np.zeros((6, 20, 20), int)
    labels[1:4, 3:8, 3:8], labels[5, 12:, 12:] = 1, 2
    assert table_of(y, y, labels, "ZYX").raw.tolist() == pytest.approx(
        [y[labels == 1].mean(), y[labels == 2].mean()]
    )
    assert len(table_of(y, y, labels[2], "ZYX")) == 6


def test_the_raw_trace_allows_for_a_cameras_maps(rng):
    offsets, variances = rng.normal(0, 9, (40, 40)), np.outer(np.arange(40) >= 20, np.full(40, 60))
    noise = gr2r.Camera(2, 100, 3, sensor=Sensor(offsets=offsets, variances=1.0 * variances))
    x, labels = np.full((900, 40, 40), 104.0), np.zeros((40, 40), int)
    labels[8:12, 9:13], labels[28:32, 9:13] = 1, 2
    y = noise.corrupt(x, rng) + offsets + rng.normal(0, variances**0.5, x.shape)
    for _, trace in table_of(y, x, labels, noise=noise).groupby("label"):
        assert np.sqrt(np.mean(((trace.raw - 104) / trace.raw_error) ** 2)) == pytest.approx(
            1, 0.07
        )


def test_activity_shows_what_fires_and_not_what_is_bright_or_bleaches(firing):
    (change, _), cell = firing
    fading = 50 * np.exp(-np.arange(1500) / 900)[:, None, None] * np.roll(cell, 10, 0)
    activity = finished(mapping_activity(Stack(fading + change[:, None, None] * cell, "TYX")))[0]
    assert activity[cell > 0].min() > 3 * activity[cell == 0].max()


def test_neither_a_hot_pixel_nor_another_well_enters_a_trace(rng):
    x, labels = np.full((2, 4, 20, 20), 120.0), np.zeros((2, 20, 20), int)
    y, labels[:, 8:13, 8:13] = CAMERA.corrupt(x, rng), 1
    y[:, :, 10, 10] = 4000
    with pytest.raises(gr2r.InputError, match="Label 1 stands in several positions"):
        table_of(y, x, labels, "STYX")
    labels[1] *= 2
    assert table_of(y, x, labels, "STYX").raw.tolist() == pytest.approx([120] * 8, abs=5)
