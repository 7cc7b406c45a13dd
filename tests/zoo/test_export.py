import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import gr2r
from gr2r.cli.main import main
from gr2r.simulation.films import calcium_film

MODEL = Path(__file__).parents[1] / "fixtures" / "model-v1.gr2r"
WITHOUT_TORCH = """
import sys, zipfile, numpy, onnxruntime
session = onnxruntime.InferenceSession(zipfile.ZipFile("m.zip").read("weights.onnx"))
numpy.save("result.npy", session.run(None, {"raw": numpy.load("raw.npy")})[0])
sys.exit("torch" in sys.modules)
"""


def graph_in(path):
    with zipfile.ZipFile(path) as archive:
        session = onnxruntime.InferenceSession(archive.read("weights.onnx"))
    return lambda y: session.run(None, {"raw": y.astype(np.float32)})[0]


@pytest.fixture
def single_pass(monkeypatch):
    """Predict as for large data."""
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)
    return lambda y, axes: gr2r.train(y, axes, settings=gr2r.Settings(steps=3))


@pytest.mark.long
def test_a_plane_model_gives_our_single_pass_in_any_tiles(single_pass, counts, tmp_path):
    gr2r.export_bioimageio(denoiser := single_pass(counts[0], "YX"), tmp_path / "m.zip")
    graph, y = graph_in(tmp_path / "m.zip"), counts[:, None]
    np.testing.assert_allclose(graph(y)[:, 0], denoiser.predict(counts), atol=1e-4)
    with zipfile.ZipFile(tmp_path / "m.zip") as archive:
        halo = json.loads(archive.read("rdf.yaml"))["outputs"][0]["axes"][-1]["halo"]
    tile = graph(y[..., 64 - halo :])[..., halo:]
    np.testing.assert_allclose(tile, graph(y)[..., 64:], atol=1e-4)


@pytest.mark.long
def test_a_film_model_takes_a_stack_and_needs_no_torch(single_pass, rng, tmp_path):
    film = rng.poisson(3 * calcium_film(70, 40).film[..., :32])
    with pytest.warns(gr2r.NoiseWarning, match="does not register frames"):
        gr2r.export_bioimageio(denoiser := single_pass(film, "TYX"), tmp_path / "m.zip")
    with zipfile.ZipFile(tmp_path / "m.zip") as archive:
        assert b"does not register frames" in archive.read("README.md")
        assert str(Path(gr2r.__file__).parent).encode() not in archive.read("weights.onnx")
    np.save(tmp_path / "raw.npy", film[None, None].astype(np.float32))
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH], cwd=tmp_path, check=True)
    result = np.load(tmp_path / "result.npy")[0, 0]
    np.testing.assert_allclose(result, denoiser.predict(film), atol=1e-4)
    short = graph_in(tmp_path / "m.zip")(film[None, None, :5])[0, 0]
    np.testing.assert_allclose(short, denoiser.predict(film[:5]), atol=1e-4)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("name", ["temporal", "fusion"])
def test_released_models_with_context_are_exported_too(name, tmp_path):
    denoiser = gr2r.load(MODEL.with_name(f"model-v2-{name}.gr2r"))
    gr2r.export_bioimageio(denoiser, tmp_path / "m.zip")
    y = np.load(MODEL.with_name(f"model-v2-{name}-example.npz"))["noisy"]
    y = y[:, : y.shape[1] // 8 * 8, : y.shape[2] // 8 * 8]
    # The example shakes, and an exported model does not register.
    still = denoiser.predict(y)[:1].repeat(len(y), 0)
    y = denoiser.noise[0].corrupt(still, np.random.default_rng(0)).astype(np.float32)
    result, mean = graph_in(tmp_path / "m.zip")(y[None, None])[0, 0], denoiser.predict(y)
    assert np.std(result - mean) < 0.3 * np.std(y - mean)


def test_the_command_keeps_channels_apart_and_files_whole(tmp_path, capsys, rng):
    export = ["export", str(MODEL), "-o"]
    assert [main([*export, str(tmp_path / name)]) for name in ("m.zip", "m.zip", "m")] == [0, 2, 2]
    assert "end m with .zip" in capsys.readouterr().err
    y = 100 + 2.0 * rng.poisson(5, (1, 2, 64, 96))
    result = graph_in(tmp_path / "m.zip")(y)
    np.testing.assert_array_equal(result[:, 1], y[:, 1])
    assert result[:, 0].std() < 0.6 * y[:, 0].std()
