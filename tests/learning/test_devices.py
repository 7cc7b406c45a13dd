import numpy as np
import pytest
import torch

from gr2r import InputError, Poisson, Settings
from gr2r.learning import devices
from gr2r.learning.recipe import completed, recipe_for
from gr2r.noise.sensor import Sensor


@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="from torch 2.9")
def test_full_precision_bears_with_another_librarys_switch():
    with torch.backends.flags(fp32_precision="tf32"), devices.Device("cuda", "").full_precision():
        assert torch.backends.cudnn.conv.fp32_precision == "ieee"
        assert torch.backends.cuda.matmul.fp32_precision == "ieee"
    assert torch.backends.cudnn.conv.fp32_precision == "tf32"


def test_a_device_that_is_not_there_is_refused(monkeypatch):
    monkeypatch.setattr(devices, "_gpus", list)
    with pytest.raises(InputError, match=r"cannot use the device cuda.*choose cpu"):
        devices.choose_device("cuda")


def test_a_gpu_that_torch_cannot_use_is_explained(monkeypatch):
    monkeypatch.setattr(devices, "_gpus", list)
    monkeypatch.setattr(devices.shutil, "which", lambda name: name)
    monkeypatch.setattr(torch.version, "cuda", None)
    assert devices.choose_device(None).description.startswith("CPU (this torch was built without")


def test_a_device_that_lacks_an_operation_gives_way_and_says_so(monkeypatch):
    monkeypatch.setattr(devices, "_gpus", lambda: ["meta"])
    device = devices.choose_device(None)
    assert device.name == "cpu"
    assert "meta failed a trial" in device.description


def test_defaults_scale_with_the_data_the_effort_and_the_device():
    def recipe(pixels=2**18, device="cpu", **given):
        return recipe_for(completed(Settings(**given), pixels, device), Poisson())

    assert recipe(2**12).steps < recipe().steps < recipe(2**24).steps
    assert recipe(effort="quick").steps < recipe().steps < recipe(effort="best").steps
    assert recipe(device="cuda").batch > recipe().batch
    assert recipe(2**26, effort="best").steps > 4 * recipe(2**26).steps
    assert recipe(steps=7, effort="best").steps == 7


@pytest.mark.parametrize("pixels", [2**18, 2**26])
def test_shared_noise_keeps_the_best_effort_short(pixels):
    shared = Poisson(sensor=Sensor(kernels=np.full((2, 2, 9, 9), 1 / 9)))
    best, standard = (Settings(effort=effort) for effort in ("best", "standard"))
    assert (
        completed(best, pixels, "cpu", [shared]).steps == completed(standard, pixels, "cpu").steps
    )
