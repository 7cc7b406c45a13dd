"""One denoiser on one plane, in a process of its own: rivals.py METHOD IN.npy OUT.npz.

peers.py runs this in the peers' environment. Loading a library is not timed. A peer that needs the
noise is given what `gr2r.calibrate` measures, and that is not timed either.
"""

import sys
import tempfile
import time
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from unittest.mock import MagicMock

import numpy as np

import gr2r
from gr2r.noise import NoiseModel


class NoTorchvision(MetaPathFinder, Loader):
    """Two peers import it and never call it. Its wheels would replace the torch that we share."""

    def find_spec(self, name, path=None, target=None):
        return ModuleSpec(name, self, is_package=True) if name.startswith("torchvision") else None

    def create_module(self, spec):
        return MagicMock(__version__="0.26.0")

    def exec_module(self, module):
        pass


def zero_of(noise: NoiseModel) -> float:
    """The level at which the variance of a Poisson or Camera model would end."""
    return noise.offset - getattr(noise, "read_noise", 0) ** 2 / noise.gain


def stabilised(y: np.ndarray, noise: NoiseModel, denoise) -> np.ndarray:
    """Run `denoise` at unit variance, between the generalised Anscombe transform and its inverse.

    The inverse is the unbiased one of Mäkitalo and Foi, IEEE Trans. Image Process. 22, 2013.
    """
    if not hasattr(noise, "gain"):
        sigma = np.sqrt(noise.variance(y).mean())
        return sigma * denoise(y / sigma)
    zero = zero_of(noise)
    d = denoise(2 * np.sqrt(np.maximum((y - zero) / noise.gain + 3 / 8, 0))).clip(2 * 0.375**0.5)
    root = 1.5**0.5
    counts = d**2 / 4 + root / 4 / d - 11 / 8 / d**2 + 5 / 8 * root / d**3 - 1 / 8
    return zero + noise.gain * counts


def block_matching(y, noise):
    """BM3D, with the noise's spectrum where neighbours share it."""
    from bm3d import bm3d

    np.trapz = np.trapezoid  # noqa: NPY201 (bm4d still calls it)
    spectrum = y.size * np.abs(np.fft.fft2(noise.sensor.correlation(), y.shape))
    return stabilised(y, noise, partial(bm3d, sigma_psd=spectrum if noise.sensor.neighbours else 1))


def non_local_means(y, noise):
    """Calibrated by its self-supervised loss. The plain filter then beats the J-invariant one."""
    from skimage.restoration import calibrate_denoiser, denoise_nl_means

    def denoise(z):
        grid = {"h": [0.6, 0.9, 1.4], "patch_size": [5, 9], "patch_distance": [2, 4], "sigma": [1]}
        _, (tried, losses) = calibrate_denoiser(z, denoise_nl_means, grid, extra_output=True)
        return denoise_nl_means(z, **tried[np.argmin(losses)])

    return stabilised(y, noise, denoise)


def noise2void(y, noise, *, version2: bool, steps: int | None = None):
    from careamics import CAREamist
    from careamics.config import create_n2v_config
    from lightning import seed_everything

    seed_everything(0)
    length = {"num_epochs": steps // 100, "num_steps": 100} if steps else {}
    config = create_n2v_config("peer", "array", "YX", (64, 64), 16, use_n2v2=version2, **length)
    with tempfile.TemporaryDirectory() as folder:
        careamist = CAREamist(config, work_dir=folder, enable_progress_bar=False)
        careamist.train(train_data=y.astype(np.float32))
        (result,), _ = careamist.predict(y.astype(np.float32))
    return result.reshape(y.shape)


def deepinv_loss(y, noise):
    """deepinv's R2RLoss and its mean of 8 passes, with our network, optimiser and steps."""
    import torch
    from deepinv.loss import R2RLoss
    from deepinv.physics import Denoising, GaussianNoise, PoissonNoise

    from gr2r.learning.devices import choose_device
    from gr2r.learning.recipe import completed, recipe_for
    from gr2r.stacks.excerpts import Excerpt

    from baselines import Baseline

    if hasattr(noise, "gain"):
        zero = zero_of(noise)
        physics = Denoising(PoissonNoise(noise.gain))
    else:
        zero = -np.inf
        physics = Denoising(GaussianNoise(float(np.sqrt(noise.variance(y).mean()))))
    dark = zero if np.isfinite(zero) else 0.0
    recipe = recipe_for(completed(gr2r.Settings(), y.size, "cpu"), noise)
    r2r = R2RLoss(alpha=recipe.alpha, eval_n_samples=8)

    class InGreyLevels(torch.nn.Module):
        def __init__(self, network):
            super().__init__()
            self.network, self.centre, self.unit = network, scaling.centre - dark, scaling.unit

        def forward(self, y1, physics):
            return self.network((y1 - self.centre) / self.unit) * self.unit + self.centre

    class Trained(Baseline):
        def loss(self, batch):
            light = (batch.y1 * scaling.unit + scaling.centre).clamp(min=zero) - dark
            model = r2r.adapt_model(InGreyLevels(self.network))
            f = model(light, physics, update_parameters=True)
            return r2r(f, light, physics, model) / scaling.unit**2

    torch.manual_seed(0)
    learner = Trained([Excerpt(y[None])], noise, recipe, choose_device("cpu"))
    scaling = learner.scaling
    for _ in range(recipe.steps):
        learner.step()
    light = torch.from_numpy(np.maximum(y, zero) - dark).float()[None, None]
    return r2r.adapt_model(InGreyLevels(learner.averaged)).eval()(light, physics)[0, 0] + dark


def ours(y, noise, *, effort: str):
    return gr2r.denoise(y, settings=gr2r.Settings(effort=effort))


# Each method, and the library to load before the clock starts.
METHODS = {
    **{
        f"GR2R {effort}": (partial(ours, effort=effort), "torch._dynamo")
        for effort in ("quick", "standard", "best")
    },
    "VST + BM3D": (block_matching, "bm3d"),
    "VST + non-local means": (non_local_means, "skimage.restoration"),
    "deepinv R2RLoss": (deepinv_loss, "deepinv"),
    **{
        f"{name}{f', {steps} steps' if steps else ''}": (
            partial(noise2void, version2=name == "N2V2", steps=steps),
            "careamics",
        )
        for steps in (None, 1000, 3000)
        for name in ("Noise2Void", "N2V2")
    },
}


def main(name: str, source: str, target: str) -> None:
    method, library = METHODS[name]
    if library in ("careamics", "deepinv"):
        import_module("torchmetrics")  # first, so that it finds no torchvision
        sys.meta_path.append(NoTorchvision())
    import_module(library)
    y = np.load(source)
    (noise,) = gr2r.calibrate(y).noise
    began = time.perf_counter()
    result = np.asarray(method(y, noise))
    np.savez(target, result=result, seconds=time.perf_counter() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])
