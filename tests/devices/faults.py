"""A GPU that is full, lacks an operation or computes wrongly. These need the stand-in."""

import os
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import torch

import gr2r
from gr2r.denoiser.model import model_of
from gr2r.learning import devices
from gr2r.learning.loop import Loop

KIND = os.environ["GR2R_STAND_IN"]
MODEL = Path(__file__).parents[1] / "fixtures" / "model-v2-primed.gr2r"
pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")


def test_the_stand_in_refuses_what_a_gpu_would(card):
    device = devices.choose_device(None)
    with device.alone():
        there = device.send(torch.ones(3))
        with pytest.raises(RuntimeError, match="same device"):
            there + torch.ones(3)
        with pytest.raises(TypeError) if KIND == "mps" else nullcontext():
            there.double()
    with pytest.raises(AssertionError) if KIND == "mps" else nullcontext():
        there + 1


@pytest.mark.parametrize("tried", [False, True])
def test_a_full_card_gives_way_to_the_cpu_for_as_long_as_it_is_full(card, tried, counts):
    if tried:
        assert devices.choose_device(None).name == KIND
    card.fill()
    result = gr2r.run(counts[0, :48, :48], settings=gr2r.Settings(steps=2, samples=1))
    assert "no free memory now" in result.prediction.device.description
    card.__init__()
    assert devices.choose_device(None).name == KIND


def test_a_card_that_fills_later_gets_one_sentence(card, about_to_train, counts):
    run, events = about_to_train(counts[0], "YX")
    (loop,) = run.training.loops.values()
    card.fill()
    for work in (
        lambda: loop.device.place(loop.best),
        lambda: Loop(loop.best, loop.objective, loop.examples, loop.device),
        lambda: list(events),
    ):
        with pytest.raises(MemoryError, match=r"too little free memory .* another device"):
            work()


@pytest.mark.parametrize("direct", [False, True])
def test_a_nearly_full_card_takes_smaller_tiles(card, direct, rng, monkeypatch):
    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0 if direct else 10**9)
    noisy, samples = rng.poisson(4, (3, 64, 400)), None if direct else 1
    expected = gr2r.load(MODEL, device="cpu").predict(noisy, "SYX", samples=samples)
    prediction = gr2r.load(MODEL, device=KIND)
    devices.choose_device(None)
    card.fill(300_000)
    before = card.operations
    np.testing.assert_allclose(
        prediction.predict(noisy, "SYX", samples=samples), expected, atol=1e-3
    )
    assert card.operations > before + 100


@pytest.mark.skipif(KIND == "mps", reason="its planes are always prepared by the CPU")
def test_planes_that_leave_the_network_no_room_are_prepared_by_the_cpu(card, rng, monkeypatch):
    def site(device):
        hosts.append(device.kind)
        card.alter = refuse if device.kind == "cuda" else lambda _, result: result
        return prepared_on(device)

    def refuse(operation, result):
        if "convolution" in str(operation) and result.shape[1] > 4:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return result

    monkeypatch.setattr("gr2r.denoiser.model.SINGLE_PASS_FROM", 0)
    noisy, hosts, prepared_on = rng.poisson(4, (2, 48, 48)), [], devices.Device.site.fget
    expected = gr2r.load(MODEL, device="cpu").predict(noisy, "SYX")
    devices.choose_device(None)
    monkeypatch.setattr(devices.Device, "site", property(site))
    np.testing.assert_allclose(gr2r.load(MODEL).predict(noisy, "SYX"), expected, atol=1e-3)
    assert (hosts[0], hosts[-1]) == ("cuda", "cpu")


def test_memory_is_released_and_kernels_lie_as_the_gpu_needs(card, counts):
    denoiser = gr2r.train(counts[0, :48, :48], settings=gr2r.Settings(steps=2, device="cpu"))
    (device := devices.choose_device(None)).release_memory()
    network = model_of(denoiser).channels[0].network
    assert not network.encoders[0].first.weight.is_contiguous()
    assert device.place(network).encoders[0].first.weight.is_contiguous() == (KIND == "mps")


@pytest.mark.parametrize("name", ["addmm", "addcdiv", "norm"])
def test_the_trial_takes_a_whole_step(card, name, monkeypatch):
    def check(operation, *rest):
        if name in str(operation):
            raise NotImplementedError(f"{name} is missing")
        return usual(operation, *rest)

    import stand_in_gpu

    usual = stand_in_gpu.check
    monkeypatch.setattr(stand_in_gpu, "check", check)
    assert f"{KIND} failed a trial: {name} is missing" in devices.choose_device(None).description


@pytest.mark.parametrize(
    ("name", "factor"), [("convolution", -1), *(("convolution_backward", n) for n in (0, -1, 2))]
)
def test_the_trial_catches_wrong_values_and_gradients(card, name, factor):
    def scaled(operation, result):
        if operation.overloadpacket.__name__ != name:
            return result
        if torch.is_tensor(result):
            return factor * result
        return result[0], None if result[1] is None else factor * result[1], result[2]

    card.alter = scaled
    with torch.no_grad():
        assert "wrong results" in devices.choose_device(None).description


@pytest.mark.skipif(KIND == "mps", reason="it is never asked for bfloat16")
def test_a_gpu_whose_bfloat16_fails_is_used_without(card, monkeypatch):
    def autocast(kind, dtype, enabled):
        if enabled:
            raise RuntimeError("no kernel for bfloat16")
        return nullcontext()

    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda **_: True)
    monkeypatch.setattr(torch, "autocast", autocast)
    assert devices.choose_device(None) == devices.Device("cuda", "stand-in", bfloat16=False)
