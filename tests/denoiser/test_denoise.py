from itertools import product

import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r import Binomial, Camera, Gamma, Gaussian, LogRayleigh, NoiseWarning, Poisson, Settings
from gr2r.denoiser.passes import Passes
from gr2r.files.reading import read_image
from gr2r.runs.events import Finished

BRIEF = Settings(steps=3, samples=1, device="cpu")
# So few steps leave a network behind a blur.
pytestmark = pytest.mark.filterwarnings("ignore:.*A plain blur would do better")


def error(image, truth):
    return np.mean((image - truth) ** 2)


@pytest.mark.parametrize(
    ("noise", "loss"),
    [
        *product([Poisson(2, 100), Camera(2, 100, 3), Gaussian(4), LogRayleigh(4)], ["mse"]),
        *product([Poisson(2, 100), Gamma(4), Binomial(16, 2)], ["nll"]),
    ],
    ids=str,
)
@pytest.mark.long
def test_beats_the_best_blur_and_keeps_the_light(noise, loss, truth, rng):
    offset = getattr(noise, "offset", 0)
    clean = np.minimum(offset + 2 * truth, noise.mean_range[1])
    noisy = noise.corrupt(clean, rng)
    result = gr2r.denoise(noisy, settings=Settings(steps=10, samples=2, loss=loss))
    blurs = [gaussian_filter(noisy, (0, s, s)) for s in np.arange(0.5, 2.5, 0.1)]
    assert error(result, clean) < min(error(blur, clean) for blur in blurs)
    assert result.mean(dtype=float) - offset == pytest.approx(noisy.mean() - offset, rel=0.01)


def test_the_light_is_kept_where_flips_and_turns_disagree(counts, monkeypatch):
    plain = Passes._pass
    monkeypatch.setattr(Passes, "_pass", lambda *a: plain(*a) * (1 + 0.02 * (a[-1] % 8)))
    result = gr2r.denoise(counts[0], settings=Settings(steps=5, samples=8))
    assert result.mean() == pytest.approx(counts[0].mean(), rel=0.01)


def test_a_nearly_clean_image_is_not_harmed(truth, rng):
    noisy = Poisson().corrupt(5000 * truth, rng)
    with pytest.warns(NoiseWarning, match="already clean"):
        result = gr2r.denoise(noisy, noise=Poisson(), settings=Settings(steps=10, samples=4))
    assert error(result, 5000 * truth) < 1.1 * error(noisy, 5000 * truth)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("offset", [0, 500])
def test_a_model_of_noisy_images_promises_nothing_for_a_clean_one(offset, counts, truth, rng):
    denoiser = gr2r.train(500 + 70 * counts[0], noise=Poisson(70, 500), settings=BRIEF)
    result = gr2r.run(
        rng.normal(offset + 70 * truth[0] / (1 if offset else 8), 0.05), model=denoiser
    )
    assert result.report.channels[0].grade != "good"
    assert "already_clean" not in [each.code for each in result.findings]


def test_the_seed_decides_everything(counts):
    first, again, other = (
        gr2r.denoise(counts[0], settings=Settings(steps=5, samples=2, seed=seed, device="cpu"))
        for seed in (3, 3, 4)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_choices_are_recorded(denoiser):
    assert None not in vars(denoiser.settings).values()
    assert (denoiser.axes, denoiser.noise) == ("TYX", (Poisson(),))


@settings(max_examples=2)
@given(st.permutations(range(5)))
@pytest.mark.long
def test_axis_order_does_not_matter(counts, order):
    stack = np.stack([counts[:, :40, 30:80], counts[:, 40:80, 30:80]]).reshape(2, 2, 2, 40, 50)
    axes = "".join("CTZYX"[i] for i in order)
    result = gr2r.denoise(stack.transpose(order), axes, noise=Poisson(), settings=BRIEF)
    plain = gr2r.denoise(stack, "CTZYX", noise=Poisson(), settings=BRIEF)
    np.testing.assert_array_equal(result, plain.transpose(order))


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((1, 64, 64), None), ((1, 1, 64, 64, 1), None), ((3, 64, 64), "ZYX"), ((13, 64, 64), "zyx")],
)
def test_shape_is_kept(shape, axes, rng):
    result = gr2r.denoise(rng.poisson(5, shape), axes, settings=BRIEF)
    assert (result.shape, result.dtype) == (shape, np.float32)
    assert result.std() < 1.3


@pytest.mark.parametrize("shape", [(5, 300), (17, 19)])
def test_tiny_images_work_with_a_warning(shape, rng):
    with pytest.warns(NoiseWarning, match="little to learn"):
        result = gr2r.denoise(rng.poisson(5, shape), settings=BRIEF)
    assert result.shape == shape
    assert result.std() < 1.4


@pytest.mark.parametrize(
    "wrap",
    [
        lambda y: y.astype(">u2"),
        lambda y: y.astype(np.float64),
        lambda y: y.tolist(),
        lambda y: da.from_array(y, chunks=50),
        lambda y: zarr.array(y, chunks=(50, 50)),
        xarray.DataArray,
    ],
    ids=["big-endian", "float64", "list", "dask", "zarr", "xarray"],
)
@pytest.mark.long
def test_any_container_gives_the_same_result(wrap, counts):
    expected = gr2r.denoise(counts[0].astype(np.float32), settings=BRIEF)
    np.testing.assert_array_equal(gr2r.denoise(wrap(counts[0]), settings=BRIEF), expected)


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e9, 0), (1, -300)])
def test_units_do_not_matter(gain, offset, counts):
    expected = gr2r.denoise(counts[0], settings=BRIEF)
    result = gr2r.denoise(counts[0] * float(gain) + offset, settings=BRIEF)
    np.testing.assert_allclose((result - offset) / gain, expected, atol=0.02)


def test_channels_never_mix(counts, rng):
    flat = rng.poisson(3, counts[0].shape)
    results = [
        gr2r.denoise(np.stack([first, flat]), "CYX", settings=BRIEF)[1] for first in counts[:2]
    ]
    np.testing.assert_array_equal(*results)


def test_an_empty_channel_is_left_as_it_is(counts):
    with pytest.warns(NoiseWarning, match="Channel 1: There is no noise to remove"):
        result = gr2r.denoise(np.stack([counts[0], 0 * counts[0] + 9]), "CYX", settings=BRIEF)
    assert (result[1] == 9).all()
    with pytest.warns(NoiseWarning, match="no noise to remove"):
        assert not gr2r.denoise(np.zeros((32, 32))).any()


@pytest.mark.parametrize("loss", ["mse", "nll"])
@pytest.mark.long
def test_sparse_counts_stay_finite_and_keep_their_mean(loss, rng):
    sparse = rng.poisson(0.01, (4, 128, 128))
    result = gr2r.denoise(sparse, settings=Settings(steps=20, samples=4, loss=loss))
    assert result.mean() == pytest.approx(sparse.mean(), rel=0.03)
    assert result.std() < sparse.std() / 4


def test_one_model_learns_from_images_of_different_sizes(counts, truth):
    images = [counts[0], counts[1, :40], counts[2:, 30:, :70]]
    denoiser = gr2r.train(images, settings=Settings(steps=20, samples=4))
    assert denoiser.noise == (Poisson(),)
    assert error(denoiser.predict(counts[1]), truth[1]) < error(counts[1], truth[1]) / 5


def test_training_says_that_alpha_was_snapped(truth, rng):
    fired = Binomial(4).corrupt(4 * (1 - np.exp(-truth / 4)), rng)
    with pytest.warns(NoiseWarning, match="from 0.15 to 0.25"):
        denoiser = gr2r.train(fired, noise=Binomial(4), settings=Settings(alpha=0.15, steps=1))
    assert denoiser.settings.alpha == 0.25


def test_stopping_keeps_what_every_channel_has_learnt(counts, truth, about_to_train):
    noisy, clean = counts.reshape(2, 2, 128, 128), truth.reshape(2, 2, 128, 128)

    def stopped_at(step):
        long = Settings(steps=300, samples=2, context=0)
        run, events = about_to_train(noisy, "TCYX", None, long, until="pixels")
        assert not run.cut_short()
        for event in events:
            if run.training and run.training.step == step:
                assert run.cut_short()
            if isinstance(event, Finished):
                return event.result
        return None

    early, late = stopped_at(1), stopped_at(30)
    assert late.warnings[0] == "Training was stopped at step 30 of 300."
    for c in range(2):
        assert error(late.image[:, c], clean[:, c]) < error(early.image[:, c], clean[:, c])


def test_a_result_too_large_for_memory_is_refused_at_once():
    with pytest.raises(gr2r.InputError, match="GB of memory"):
        gr2r.denoise(np.broadcast_to(np.uint8(1), (10**6, 2000, 2000)))


@pytest.mark.long
def test_a_real_confocal_image_beats_the_tuned_blur(real_data):
    raw, reference = (
        read_image(real_data / "fmd" / part / "Confocal_FISH_1.png")[0].astype(float)
        for part in ("raw", "gt")
    )
    blurs = [error(gaussian_filter(raw, s), reference) for s in np.arange(1, 3, 0.1)]
    assert error(gr2r.denoise(raw, settings=Settings(effort="quick")), reference) < min(blurs)
