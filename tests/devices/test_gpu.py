"""A GPU against the CPU. `python benchmarks/device.py` runs these, and then times the card.

Without a GPU, `test_on_the_stand_in.py` runs them.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.ndimage import shift

import gr2r
from gr2r.deconvolution.blocks import Restoration
from gr2r.denoiser.model import model_of
from gr2r.learning import devices
from gr2r.optics.theory import computed_psf
from gr2r.simulation.cells import crawling_cells
from gr2r.work import finished

DEVICE = os.environ.get("GR2R_DEVICE") or next(iter(devices._gpus()), None)
pytestmark = [
    pytest.mark.skipif(DEVICE in (None, "cpu"), reason="torch finds no GPU"),
    pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning"),
]
STAND_IN = "GR2R_STAND_IN" in os.environ
only_cuda = pytest.mark.skipif(
    STAND_IN or not str(DEVICE).startswith("cuda"), reason="needs an NVIDIA card"
)
# The stand-in computes on the CPU, and slowly.
STEPS, FRAMES, SIDE = (2, 17, 52) if STAND_IN else (40, 80, 96)
SERIES = "stack", "shaking film", *["film"] * (not STAND_IN)
FIXTURES = Path(__file__).parents[1] / "fixtures"


def scene(kind, rng):
    if kind == "shaking film":
        still = 3 * crawling_cells(1, SIDE)[0]
        clean = np.array([shift(still, by, order=1) for by in rng.uniform(-2, 2, (FRAMES, 2))])
    else:
        clean = 3 * crawling_cells({"plane": 1, "stack": 6, "film": FRAMES}[kind], SIDE)
    noisy = rng.poisson(clean).astype(np.uint16)
    noisy[:, 40, 50] = 2000
    return noisy, clean


def on(device, denoiser):
    return gr2r.Denoiser(model_of(denoiser), device)


def test_it_passes_its_trial():
    device = devices.choose_device(DEVICE)
    assert (device.name, device.note) == (DEVICE, "")


@pytest.mark.parametrize(
    "kind", ["plane", *(pytest.param(each, marks=pytest.mark.long) for each in SERIES)]
)
def test_it_learns_as_well_and_predicts_the_same(kind, rng, monkeypatch):
    (noisy, clean), settings = scene(kind, rng), gr2r.Settings(steps=STEPS, device="cpu")
    theirs = gr2r.run(noisy, "TYX", settings=replace(settings, device=DEVICE))
    assert theirs.prediction.device.name == DEVICE
    ours = gr2r.denoise(noisy, "TYX", settings=settings)
    assert np.std(theirs.image - clean) < 1.1 * np.std(ours - clean)
    assert theirs.image.mean() == pytest.approx(clean.mean(), rel=0.03)
    np.testing.assert_allclose(on("cpu", theirs.denoiser).predict(noisy), theirs.image, atol=5e-3)
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)
    direct = on(DEVICE, theirs.denoiser).predict(noisy)
    np.testing.assert_allclose(on("cpu", theirs.denoiser).predict(noisy), direct, atol=5e-3)
    lazy = on(DEVICE, theirs.denoiser).predict_lazy(noisy)
    np.testing.assert_allclose(lazy[-1].compute(), direct[-1], atol=5e-3)


@pytest.mark.parametrize("example", sorted(FIXTURES.glob("*-example.npz")), ids=lambda p: p.stem)
def test_stored_models_predict_the_same(example):
    path, stored = str(example).replace("-example.npz", ".gr2r"), np.load(example)
    noisy = stored[stored.files[0]]
    ours, theirs = (gr2r.load(path, device=d).predict(noisy, samples=2) for d in ("cpu", DEVICE))
    np.testing.assert_allclose(theirs, ours, atol=1e-3 * ours.std())


def test_a_preview_a_spread_and_training_further(about_to_train, counts):
    settings = gr2r.Settings(steps=2, samples=2, device=DEVICE)
    start = gr2r.train(y := counts[0, :48, :48], settings=replace(settings, device="cpu"))
    run, events = about_to_train(y, "YX", None, settings, start=start, spread=True)
    assert run.training.device.name == DEVICE
    preview = run.training.preview(run.request.stacks[0], 0, 0, np.s_[0:48, 0:48])
    *_, last = events
    assert np.std(preview - last.result.image) < np.std(y - last.result.image) / 2
    assert last.result.block.spread.mean() > 0


def test_it_deconvolves_the_same():
    light = (1 + 20 * crawling_cells(6, SIDE)[None]).astype(np.float32)
    light[0, 2, 5] = np.nan
    psf = computed_psf(gr2r.Optics("confocal", 1.3, 0.52, 1.515, (0.25, 0.08, 0.08)))
    ours, theirs = (
        finished(Restoration(psf, 0, 8).restoring(light, devices.choose_device(each)))
        for each in ("cpu", DEVICE)
    )
    np.testing.assert_allclose(theirs, ours, rtol=0.01, atol=1e-3 * ours.mean())


@only_cuda
@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="from torch 2.9")
def test_another_librarys_precision_changes_nothing(denoiser, counts):
    with torch.backends.flags(fp32_precision="tf32"):
        result = on(DEVICE, denoiser).predict(counts)
    np.testing.assert_allclose(result, denoiser.predict(counts), atol=1e-3)


@only_cuda
def test_a_nearly_full_card_gives_the_same_result(rng, monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)
    noisy = np.tile(scene("film", rng)[0], (1, 5, 5))
    denoiser = gr2r.train(noisy, "TYX", settings=gr2r.Settings(steps=10, device=DEVICE))
    expected = denoiser.predict(noisy)
    torch.cuda.empty_cache()
    torch.cuda.set_per_process_memory_fraction(2e8 / torch.cuda.mem_get_info()[1])
    try:
        np.testing.assert_allclose(denoiser.predict(noisy), expected, atol=5e-3)
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)
