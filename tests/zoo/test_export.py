import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.jit._serialization import load

import gr2r
from gr2r.cli.main import main

MODEL = Path(__file__).parents[1] / "fixtures" / "model-v1.gr2r"
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")


def module_in(path):
    with zipfile.ZipFile(path) as archive:
        module = load(io.BytesIO(archive.read("weights.pt")))
    return lambda y: module(torch.tensor(y, dtype=torch.float32)).numpy()


def test_the_exported_pass_takes_raw_pixels_and_is_near_the_mean(denoiser, counts, truth, tmp_path):
    gr2r.export_bioimageio(denoiser, tmp_path / "m.zip")
    single, mean = module_in(tmp_path / "m.zip")(counts[:, None])[:, 0], denoiser.predict(counts)
    assert np.std(single - truth) < 1.06 * np.std(mean - truth)
    assert single.mean() == pytest.approx(counts.mean(), rel=0.02)


def test_tiles_with_the_stated_halo_meet_without_a_seam(denoiser, counts, tmp_path):
    gr2r.export_bioimageio(denoiser, tmp_path / "m.zip")
    with zipfile.ZipFile(tmp_path / "m.zip") as archive:
        halo = json.loads(archive.read("rdf.yaml"))["outputs"][0]["axes"][-1]["halo"]
    module, y = module_in(tmp_path / "m.zip"), counts[:1, None]
    tile = module(y[..., 64 - halo :])[..., halo:]
    np.testing.assert_allclose(tile, module(y)[..., 64:], atol=1e-4)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_the_model_of_a_film_takes_other_sizes_and_batches(counts, tmp_path):
    gr2r.export_bioimageio(gr2r.load(MODEL.with_name("model-v2-temporal.gr2r")), tmp_path / "m.zip")
    module, y = module_in(tmp_path / "m.zip"), counts[:2, None, :40, :56]
    np.testing.assert_allclose(module(y)[1], module(y[1:])[0], atol=1e-4)
    assert module(y).std() < y.std()


def test_what_cannot_be_exported_is_said_there_too(with_context, film, tmp_path):
    with pytest.warns(gr2r.NoiseWarning, match="one plane at a time"):
        gr2r.export_bioimageio(with_context, tmp_path / "m.zip")
    with zipfile.ZipFile(tmp_path / "m.zip") as archive:
        assert b"one plane at a time" in archive.read("README.md")
    clean, noisy = (each[:2, None] for each in film)
    assert np.std(module_in(tmp_path / "m.zip")(noisy) - clean) < np.std(noisy - clean) / 2


def test_the_command_keeps_channels_apart_and_files_whole(tmp_path, capsys, rng):
    export = ["export", str(MODEL), "-o"]
    assert [main([*export, str(tmp_path / name)]) for name in ("m.zip", "m.zip", "m")] == [0, 2, 2]
    assert "end m with .zip" in capsys.readouterr().err
    y = 100 + 2.0 * rng.poisson(5, (1, 2, 64, 96))
    result = module_in(tmp_path / "m.zip")(y)
    np.testing.assert_array_equal(result[:, 1], y[:, 1])
    assert result[:, 0].std() < 0.6 * y[:, 0].std()
