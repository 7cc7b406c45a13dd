"""A GPU against the CPU. `python benchmarks/device.py` runs these, and then times the card."""

import os
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.ndimage import shift

import gr2r
from gr2r.denoiser.model import model_of
from gr2r.learning import devices
from gr2r.simulation.cells import crawling_cells

DEVICE = os.environ.get("GR2R_DEVICE") or next(iter(devices._gpus()), None)
pytestmark = [
    pytest.mark.skipif(not DEVICE, reason="torch finds no GPU"),
    pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning"),
]
only_cuda = pytest.mark.skipif(not str(DEVICE).startswith("cuda"), reason="needs an NVIDIA card")


def scene(kind, rng):
    if kind == "shaking film":
        still = 3 * crawling_cells(1, 96)[0]
        clean = np.array([shift(still, by, order=1) for by in rng.uniform(-2, 2, (80, 2))])
    else:
        clean = 3 * crawling_cells({"plane": 1, "stack": 6, "film": 80}[kind], 96)
    noisy = rng.poisson(clean).astype(np.uint16)
    noisy[:, 40, 50] = 2000
    return noisy, clean


def on(device, denoiser):
    return gr2r.Denoiser(model_of(denoiser), device)


def test_it_passes_its_trial():
    device = devices.choose_device(DEVICE)
    assert (device.name, device.note) == (DEVICE, "")


@pytest.mark.parametrize("kind", ["plane", "stack", "film", "shaking film"])
def test_it_learns_as_well_and_predicts_the_same(kind, rng, monkeypatch):
    (noisy, clean), settings = scene(kind, rng), gr2r.Settings(steps=40, device="cpu")
    theirs = gr2r.run(noisy, "TYX", settings=replace(settings, device=DEVICE))
    ours = gr2r.denoise(noisy, "TYX", settings=settings)
    assert np.std(theirs.image - clean) < 1.1 * np.std(ours - clean)
    assert theirs.image.mean() == pytest.approx(clean.mean(), rel=0.03)
    np.testing.assert_allclose(on("cpu", theirs.denoiser).predict(noisy), theirs.image, atol=5e-3)
    monkeypatch.setattr("gr2r.denoiser.model.DIRECT_FROM", 0)
    direct = on(DEVICE, theirs.denoiser).predict(noisy)
    np.testing.assert_allclose(on("cpu", theirs.denoiser).predict(noisy), direct, atol=5e-3)


@only_cuda
@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="from torch 2.9")
def test_another_librarys_precision_changes_nothing(denoiser, counts):
    with torch.backends.flags(fp32_precision="tf32"):
        result = on(DEVICE, denoiser).predict(counts)
    np.testing.assert_allclose(result, denoiser.predict(counts), atol=1e-3)


@only_cuda
def test_a_nearly_full_card_gives_the_same_result(rng, monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.model.DIRECT_FROM", 0)
    noisy = np.tile(scene("film", rng)[0], (1, 5, 5))
    denoiser = gr2r.train(noisy, "TYX", settings=gr2r.Settings(steps=10, device=DEVICE))
    expected = denoiser.predict(noisy)
    torch.cuda.empty_cache()
    torch.cuda.set_per_process_memory_fraction(2e8 / torch.cuda.mem_get_info()[1])
    try:
        np.testing.assert_allclose(denoiser.predict(noisy), expected, atol=5e-3)
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)
