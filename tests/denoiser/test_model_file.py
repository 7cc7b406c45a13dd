import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import torch

import gr2r
from gr2r.denoiser.model_file import ARCHITECTURES
from gr2r.learning.network import Network
from gr2r.learning.unet import UNet
from gr2r.preparation.neighbourhood import Neighbourhood

FIXTURES = Path(__file__).parents[1] / "fixtures"


def rewritten(path, change):
    with np.load(FIXTURES / "model-v1.gr2r") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    with path.open("wb") as stream:
        np.savez(stream, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), "u1")})
    return path


def test_a_saved_model_predicts_the_same(denoiser, counts, tmp_path):
    denoiser.save(tmp_path / "cells.gr2r")
    loaded = gr2r.load(str(tmp_path / "cells.gr2r"), device="cpu")
    np.testing.assert_array_equal(loaded.predict(counts), denoiser.predict(counts))
    assert (loaded.noise, loaded.settings) == (denoiser.noise, denoiser.settings)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_every_version_opens_and_remembers_its_axes(version):
    loaded = gr2r.load(FIXTURES / f"model-v{version}.gr2r", device="cpu")
    assert [each.code for each in loaded.findings] == ["earlier_warning"] * 3
    assert loaded.warnings[1].startswith("Channel 1: There is no noise to remove")
    assert (loaded.axes, loaded.noise) == ("YXC", (gr2r.Poisson(2, 100), gr2r.Noiseless()))
    with np.load(FIXTURES / "model-v1-example.npz") as example:
        np.testing.assert_allclose(loaded.predict(example["noisy"]), example["result"], atol=1e-3)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("network", ["fusion", "temporal"])
def test_stored_models_of_films_predict_the_same_values(network):
    loaded = gr2r.load(FIXTURES / f"model-v2-{network}.gr2r")
    with np.load(FIXTURES / f"model-v2-{network}-example.npz") as example:
        result = loaded.predict_lazy(example["noisy"])[-2:]
        np.testing.assert_allclose(result, example["result"], atol=1e-3)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
@pytest.mark.parametrize("name", ["v2-photomultiplier", "v3"])
def test_stored_models_of_analogue_detectors_keep_their_direct_pass(name, monkeypatch):
    """The first levels its pedestal; the second has a film's map of read noise."""
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)
    loaded = gr2r.load(FIXTURES / f"model-{name}.gr2r")
    with np.load(FIXTURES / f"model-{name}-example.npz") as example:
        np.testing.assert_allclose(loaded.predict(example["noisy"]), example["direct"], atol=0.01)


def test_a_stored_primed_model_and_its_direct_pass_predict_the_same_values(monkeypatch):
    loaded = gr2r.load(FIXTURES / "model-v2-primed.gr2r")
    with np.load(FIXTURES / "model-v2-primed-example.npz") as example:
        np.testing.assert_allclose(loaded.predict(example["noisy"]), example["result"], atol=1e-3)
        monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)
        np.testing.assert_allclose(loaded.predict(example["noisy"]), example["direct"], atol=1e-3)


@pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
def test_another_architecture_trains_saves_and_predicts(counts, truth, tmp_path, monkeypatch):
    class Linear(Network):
        architecture, neighbourhood, stride = "linear", Neighbourhood(), 1

        def __init__(self, radius):
            super().__init__()
            self.options, self.receptive_radius = {"radius": radius}, radius
            self.register_buffer("contrast", torch.ones(()))
            self.kernel = torch.nn.Parameter(torch.full((1, 1, *[2 * radius + 1] * 2), 1 / 9))
            self.bias = torch.nn.Parameter(torch.zeros(1))
            self.dropout = torch.nn.Dropout(0.05)

        def adapt(self, conditions):
            self.contrast.copy_(conditions.contrast)

        def forward(self, tile):
            plane = self.dropout(tile[:, :1])
            return torch.nn.functional.conv2d(plane, self.kernel, self.bias, padding="same").float()

    with monkeypatch.context() as patch:
        patch.setitem(ARCHITECTURES, "linear", Linear)
        patch.setattr(UNet, "pretrained", lambda _: Linear(1))
        result = gr2r.run(counts, settings=gr2r.Settings(steps=5, samples=2))
        result.denoiser.save(tmp_path / "m.gr2r")
        np.testing.assert_array_equal(gr2r.load(tmp_path / "m.gr2r").predict(counts), result.image)
    assert np.std(result.image - truth) < np.std(counts - truth) / 2
    assert result.record.channels[0].architecture == "linear"
    with pytest.raises(gr2r.InputError, match="newer"):
        gr2r.load(tmp_path / "m.gr2r")


def test_a_pickle_is_refused_without_being_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    path = rewritten(tmp_path / "m", lambda _, a: a.update({"0.kept": np.array([Trap()])}))
    with pytest.raises(gr2r.InputError, match="not a GR2R model"):
        gr2r.load(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda h, a: h.update(version=99), "newer"),
        (lambda h, a: h["channels"][0].update(widths=[10**9]), "damaged"),
        (lambda h, a: h["channels"][0]["input"].update(unit=0), "damaged"),
        (lambda h, a: a.pop("0.head.bias"), "damaged"),
        (lambda h, a: a["0.head.bias"].fill(np.nan), "damaged"),
    ],
)
def test_an_unusable_model_gets_a_sentence(change, words, tmp_path):
    with pytest.raises(gr2r.InputError, match=words):
        gr2r.load(rewritten(tmp_path / "m", change))


def test_damage_is_either_harmless_or_refused(tmp_path, rng):
    original = (FIXTURES / "model-v1.gr2r").read_bytes()
    expected = gr2r.load(FIXTURES / "model-v1.gr2r")._model.channels[0].network.state_dict()
    for at in rng.integers(len(original), size=150):
        for damaged in (original[:at], original[:at] + b"\xa5" + original[at + 1 :]):
            (tmp_path / "m").write_bytes(damaged)
            with suppress(gr2r.InputError):
                weights = gr2r.load(tmp_path / "m")._model.channels[0].network.state_dict()
                assert all(weights[name].equal(value) for name, value in expected.items())


def test_a_wrong_path(denoiser, tmp_path):
    with pytest.raises(gr2r.InputError, match="no model file"):
        gr2r.load(tmp_path / "absent.gr2r")
    with pytest.raises(gr2r.InputError, match="does not exist"):
        denoiser.save(tmp_path / "absent" / "m.gr2r")


def test_a_failed_save_keeps_the_earlier_file(denoiser, tmp_path, monkeypatch):
    def full(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "m.gr2r").write_text("earlier")
    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(gr2r.InputError, match="No space left"):
        denoiser.save(tmp_path / "m.gr2r")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
