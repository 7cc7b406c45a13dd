"""Objects against a known truth. Measuring needs no network, so most tests do without one."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.stats import norm
from skimage.segmentation import expand_labels

import gr2r
from gr2r.measurement.detection import finding_spots
from gr2r.measurement.pair import ImagePair
from gr2r.measurement.support import normal_scores
from gr2r.measurement.table import measuring, point_of
from gr2r.noise.sensor import Sensor
from gr2r.simulation.cells import gaussian_spots
from gr2r.stacks.stack import Stack
from gr2r.work import finished

COUNTER, CAMERA = gr2r.Poisson(), gr2r.Camera(2, 100, 3)
BACKGROUND = 4  # photons


def pair_of(y, noise=COUNTER, axes=None, mask=None, **more):
    stack = Stack.of(y, axes or "ZYX"[-y.ndim :], mask)
    return ImagePair(stack, stack, (noise,) * stack.channels, **more)


def measured(y, objects, *given, **more):
    return finished(measuring(pair_of(y, *given, **more), objects))


def grid(shape, rng, step=20):
    steps = (12, step, step)[-len(shape) :]
    lines = [
        np.arange(step // 2, n - step // 2 + 1, step) for n, step in zip(shape, steps, strict=True)
    ]
    centres = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(shape))
    return centres + rng.uniform(-2, 2, centres.shape)


def discs(centres, shape, radius):
    labels = np.zeros(shape, int)
    labels[*centres.round().astype(int).T] = 1 + np.arange(len(centres))
    return expand_labels(labels, radius)


def exposed(photons, noise, rng):
    return noise.corrupt(noise.black + noise.photon * photons, rng)


def photons_for(strength, widths, noise):
    """Of a spot that stands so many σ high to a matched filter."""
    variance = noise.variance(noise.black + noise.photon * BACKGROUND) / noise.photon**2
    return strength * np.sqrt(np.prod(2 * np.sqrt(np.pi) * np.array(widths)) * variance)


def z_scores(table, truth):
    return (table.signal - truth) / table.signal_error


@pytest.mark.parametrize("kind", ["spots", "cells"])
@pytest.mark.parametrize("noise", [COUNTER, CAMERA], ids=["counts", "camera"])
@pytest.mark.parametrize(
    "shape", [(1100, 1100), pytest.param((96, 400, 400), marks=pytest.mark.long)]
)
def test_light_is_unbiased_and_its_interval_holds(kind, noise, shape, rng):
    centres, widths = grid(shape, rng), (1.2, 1.7, 1.7)[-len(shape) :]
    strengths = rng.choice([3, 3, 8, 40], len(centres))
    if kind == "spots":
        objects, light = centres.round(), photons_for(strengths, widths, noise)
        specimen = gaussian_spots(centres, light, widths, shape)
    else:
        objects = discs(centres, shape, 3)
        heights = photons_for(strengths, (), noise) / np.bincount(objects.ravel())[1:] ** 0.5
        specimen = gaussian_filter(np.append(0, heights)[objects], 0.7)
        light = np.bincount(objects.ravel(), specimen.ravel())[1:]
    slope = np.linspace(-1, 1, shape[-1])
    table = measured(exposed(specimen + BACKGROUND + slope, noise, rng), objects, noise)
    for strength in (3, 8, 40):
        own = strengths == strength
        assert table.photons[own].mean() == pytest.approx(light[own].mean(), rel=0.05)
        assert 0.92 <= (z_scores(table, noise.photon * light)[own].abs() < 1.96).mean() <= 0.98
    assert table.background.mean() == pytest.approx(noise.black + noise.photon * BACKGROUND, 0.01)


def test_close_spots_of_unlike_widths_keep_their_own_light(rng):
    first = grid((200, 200), rng, 40)
    second = first + 5 * np.stack([np.sin(first[:, 0]), np.cos(first[:, 0])], 1)
    specimen = gaussian_spots(first, np.full(25, 3e4), (1.4, 1.4), (200, 200))
    specimen += gaussian_spots(second, np.full(25, 1e4), (1.6, 1.6), (200, 200))
    table = measured(rng.poisson(specimen + 20), np.vstack([first, second]))
    assert table.signal[:25].mean() == pytest.approx(3e4, rel=0.04)
    assert table.signal[25:].mean() == pytest.approx(1e4, rel=0.08)


def test_a_wide_spot_among_narrow_ones_and_a_spot_marked_twice_keep_their_light(rng):
    centres = grid((120, 120), rng, 30)
    specimen = gaussian_spots(centres[1:], np.full(15, 4000), (1.2, 1.2), (120, 120))
    specimen += gaussian_spots(centres[:1], [4000], (2.8, 2.8), (120, 120))
    table = measured(rng.poisson(specimen + 4), np.vstack([centres, centres[1]]))
    assert table.signal.tolist() == pytest.approx([4000] * 17, rel=0.1)


def test_a_cell_that_is_marked_in_one_slice_is_not_its_own_background():
    ball = np.linalg.norm(np.indices((31, 60, 60)).T - (15, 30, 30), axis=-1).T < 14
    labels = ball * (np.arange(31) == 15)[:, None, None]
    assert measured(10.0 + 50 * ball, labels).signal[0] == pytest.approx(50 * labels.sum())


def test_named_columns_say_which_axis_they_are(rng):
    y, points = rng.poisson(4, (3, 2, 30, 40)), [[2, 10, 20], [0, 15, 5]]
    table = measured(y, points, COUNTER, "TCYX")
    for named in (table, pd.DataFrame(points, columns=["t", "y", "x"])[["x", "y", "t"]]):
        pd.testing.assert_frame_equal(measured(y, named, COUNTER, "TCYX"), table)
    with pytest.raises(gr2r.InputError, match="no column z"):
        measured(y, named, COUNTER, "TZYX")


def sensors(rng):
    kernels = np.zeros((2, 2, 9, 9))
    kernels[..., 3:6, 3:6] = np.outer([1, 2, 1], [1, 2, 1]) / 6
    variances = rng.exponential(20, (200, 200)) * (np.arange(200) < 70)[:, None]
    return {
        "shared": Sensor(kernels),
        "stripes": Sensor(rows=2, columns=1),
        "maps": Sensor(offsets=rng.normal(0, 9, (200, 200)), variances=variances),
    }


@pytest.mark.parametrize("kind", ["shared", "stripes", "maps"])
@pytest.mark.parametrize("marks", ["points", "labels"])
def test_errors_allow_for_the_sensor(kind, marks, rng):
    sensor, centres = sensors(rng)[kind], grid((200, 200), rng)
    y = 50 + sensor.spread(rng.normal(0, 2, (12, 200, 200)), (0, 0))
    y += sensor.stripes(y.shape, (0, 0), rng)
    if kind == "maps":
        y += sensor.offsets + rng.normal(0, sensor.variances**0.5, y.shape)
    objects = centres if marks == "points" else discs(centres, (200, 200), 3)
    table = measured(y, objects, gr2r.Gaussian(2, sensor=sensor), "TYX")
    assert z_scores(table, 0).std() == pytest.approx(1, abs=0.09)
    assert table.photons.isna().all()
    assert not table.supported.any()


def test_speckle_has_honest_errors_too(rng):
    y, noise = rng.gamma(2, 5, (480, 480)), gr2r.Gamma(2)
    table = measured(y, discs(grid(y.shape, rng), y.shape, 4), noise, mask=True)
    assert z_scores(table, 0).std() == pytest.approx(1, abs=0.09)


def test_an_uneven_background_widens_the_errors_and_supports_little(rng):
    cells = 100 + 60 * (gaussian_filter(rng.normal(size=(400, 400)), 6) > 0)
    table = measured(rng.poisson(gaussian_filter(1.0 * cells, 1.5)), grid(cells.shape, rng))
    assert (z_scores(table, 0).abs() < 1.96).mean() > 0.7
    assert table.supported.mean() < 0.05


def test_the_tail_of_few_photons_is_followed(rng):
    weights = np.exp(-np.square(np.indices((9, 9)) - 4).sum(0).ravel() / 4.5)
    second, third, fourth = (0.1 * (weights**n).sum() for n in (2, 3, 4))
    score = (rng.poisson(0.1, (300_000, 81)) @ weights - 0.1 * weights.sum()) / second**0.5
    shape = (np.full_like(score, each) for each in (third / second**1.5, fourth / second**2))
    assert (score > 3.3).mean() > 5 * norm.sf(3.3)
    assert (normal_scores(score, *shape) > 3.3).mean() == pytest.approx(norm.sf(3.3), rel=0.3)


@pytest.mark.parametrize("photons", [0.3, BACKGROUND])
def test_the_highest_peaks_of_empty_fields_are_not_supported(photons, rng):
    """The peaks of a matched filter are the hardest that could be picked."""
    runs = []
    for _ in range(120):
        y = rng.poisson(photons, (96, 96))
        blurred = gaussian_filter(1.0 * y, 1.5)
        top = np.unravel_index(blurred[6:-6, 6:-6].argmax(), (84, 84))
        table = measured(y, [np.add(top, 6)])
        runs.append((table.supported[0], z_scores(table, 0)[0]))
    assert np.sum(runs, 0)[0] <= 6
    assert np.mean(runs, 0)[1] > 1.5


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_spots_picked_from_the_denoised_image_are_tested_on_the_raw_one(rng):
    centres = grid((256, 256), rng)
    strengths = rng.choice([2.5, 7], len(centres))
    light = photons_for(strengths, (1.5, 1.5), CAMERA)
    y = exposed(gaussian_spots(centres, light, (1.5, 1.5), (256, 256)) + BACKGROUND, CAMERA, rng)
    result = gr2r.run(y, settings=gr2r.Settings(effort="quick"))
    picks = np.vstack([result.find_spots(), centres[::4] + 9])
    table = result.measure(picks)
    distances = np.linalg.norm(picks[table.supported][:, None] - centres, axis=2)
    assert (distances.min(1) > 3).mean() <= 0.05
    assert (distances.min(0) < 3)[strengths == 7].mean() >= 0.9
    assert (distances.min(0) < 3)[strengths < 7].mean() < 0.3


def test_places_and_sizes_are_in_micrometres_only_if_every_step_is_known(rng):
    labels, y = np.zeros((9, 40, 40), np.uint64), rng.poisson(5, (9, 40, 40))
    labels[2:5, 10:14, 20:25] = 2**40
    row = measured(y, labels, steps={"Z": 0.5, "Y": 0.1, "X": 0.1}).iloc[0]
    assert row[["z", "y", "x", "size"]].tolist() == pytest.approx([1.5, 1.15, 2.2, 0.3])
    assert (row.label, row.unit) == (2**40, "µm")
    row = measured(y, labels, steps={"Y": 0.1, "X": 0.1}).iloc[0]
    assert row[["z", "y", "x", "size", "unit"]].tolist() == [3, 11.5, 22, 60, "pixel"]


def test_missing_pixels_are_filled_and_saturated_ones_are_marked():
    y, labels = np.full((3, 40, 80), 10.0), np.zeros((40, 80), int)
    labels[18:23, 8:13], labels[18:23, 38:43], labels[18:23, 68:73] = 1, 2, 3
    y[:, labels > 0], y[1, 20, 10], y[2, 20, 40], y[0, labels == 3] = 240, np.nan, 255, np.nan
    table = measured(y, labels, gr2r.Gaussian(2, sensor=Sensor(ceiling=255)), "TYX", True)
    table = table.set_index(["label", "frame"])
    assert table.signal[1].tolist() == pytest.approx([25 * 230] * 3)
    assert table.index[table.saturated].tolist() == [(2, 2)]
    assert table.index[table.signal_error.isna()].tolist() == [(2, 2), (3, 0)]
    assert table.index[~table.supported].tolist() == [(3, 0)]


@settings(max_examples=12)
@given(st.permutations("STZCYX"), st.booleans(), st.booleans())
def test_any_order_of_axes_lazy_or_not_gives_the_same_table(order, lasting, as_points):
    rng, axes = np.random.default_rng(0), "".join(order)
    y = rng.poisson(3, (2, 2, 5, 2, 24, 28))
    y[1, 1, 1:4, 1, 10:13, 15:18] += 20
    own = "SZYX" if lasting else "STZYX"
    place = [dict(zip("STZYX", (1, 1, 2, 11, 16), strict=True))[a] for a in own]
    labels = np.zeros([y.shape["STZCYX".index(a)] for a in own], np.uint8)
    labels[*place] = 1
    moved = [own.index(a) for a in axes if a in own]
    first = measured(y, np.array([place]) if as_points else labels, COUNTER, "STZCYX")
    objects = np.array([place])[:, moved] if as_points else da.from_array(labels.transpose(moved))
    pair = pair_of(da.from_array(y.transpose(["STZCYX".index(a) for a in axes])), COUNTER, axes)
    pd.testing.assert_frame_equal(finished(measuring(pair, objects)), first)
    assert len(first) == (4 if lasting else 2)
    assert first.supported.tolist() == [False] * (len(first) - 1) + [True]
    point = dict(zip(axes, point_of(first.iloc[-1], pair), strict=True))
    assert point == dict(zip("STZCYX", (1, 1, 2, 1, 11, 16), strict=True))


def test_tiles_change_neither_the_spots_nor_their_figures(rng, monkeypatch):
    centres = rng.uniform(0, 119, (60, 2))
    truth = 3 + gaussian_spots(centres, np.full(60, 300), (1.5, 1.5), (120, 120))
    y, labels = rng.poisson(truth), discs(centres, truth.shape, 3)

    def everything():
        spots = finished(finding_spots(pair_of(truth), 0))
        return spots[spots[:, 0].argsort()], measured(y, centres), measured(y, labels)

    whole = everything()
    for name in ("table._TILE", "labels._BLOCK", "detection._BLOCK"):
        monkeypatch.setattr(f"gr2r.measurement.{name}", (1, 32, 32))
    spots, *tables = everything()
    np.testing.assert_allclose(spots, whole[0])
    assert np.median(np.linalg.norm(spots[:, None] - centres, axis=2).min(1)) < 0.1
    for ours, theirs in zip(tables, whole[1:], strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("nothing", [[], np.empty((0, 2)), np.zeros((30, 40), int)])
def test_no_object_gives_an_empty_table(nothing):
    table = measured(np.ones((30, 40)), nothing)
    assert (len(table), table.supported.dtype) == (0, bool)


@pytest.mark.parametrize(
    ("objects", "said"),
    [
        (np.ones((30, 41), int), "labels in the shape Y 30 × X 40, or points with a row of Y, X"),
        (np.full((30, 40), 0.5), "whole numbers"),
        ([[3, 4], [29.6, 2]], r"Point 2, at \(29.6, 2\), lies outside the image of Y 30 × X 40"),
        ([[np.nan, 4]], "Point 1"),
        ([[1, 2, 3]], "a row of Y, X"),
        ("cells.tif", "must be an array"),
    ],
)
def test_wrong_objects_get_one_sentence(objects, said):
    with pytest.raises(gr2r.InputError, match=said):
        measured(np.ones((30, 40)), objects)
