"""One denoiser on a plane or a film: rivals.py METHOD IN.npy OUT.npz [--untimed].

trials.py runs this in the peers' environment. Loading a library is not timed. A peer that needs the
noise is given what `gr2r.calibrate` measures, and that is not timed either.
"""

import sys
import tempfile
import time
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np

import gr2r
from gr2r.noise import NoiseModel

# The steps of CAREamics' napari widget, and how often a result is taken on the way.
LONG, STAGE = 3000, 300
# What a method measures besides its result.
EXTRAS: dict[str, float] = {}
UNTIMED = "--untimed"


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
    """BM3D, with the noise's spectrum where neighbours share it. For a film, BM4D."""
    from bm3d import bm3d
    from bm4d import bm4d

    np.trapz = np.trapezoid  # noqa: NPY201 (bm4d still calls it)
    if y.ndim == 3:
        return stabilised(y.T, noise, partial(bm4d, sigma_psd=1)).T
    spectrum = y.size * np.abs(np.fft.fft2(noise.sensor.correlation(), y.shape))
    return stabilised(y, noise, partial(bm3d, sigma_psd=spectrum if noise.sensor.neighbours else 1))


def non_local_means(y, noise):
    """Calibrated by its self-supervised loss. The plain filter then beats the J-invariant one."""
    from skimage.restoration import calibrate_denoiser, denoise_nl_means

    def denoise(z):
        sizes, distances = ([5, 9], [2, 4]) if z.ndim == 2 else ([3, 5], [2])
        grid = {"h": [0.6, 0.9, 1.4], "patch_size": sizes, "patch_distance": distances}
        grid["sigma"] = [1]
        _, (tried, losses) = calibrate_denoiser(z, denoise_nl_means, grid, extra_output=True)
        return denoise_nl_means(z, **tried[np.argmin(losses)])

    return stabilised(y, noise, denoise)


def careamist_for(y, folder, version2=False, callbacks=None, **length):
    from careamics import CAREamist
    from careamics.config import create_n2v_config
    from lightning import seed_everything

    seed_everything(0)  # the configuration draws its seeds from this
    axes = "TYX"[-y.ndim :]
    config = create_n2v_config("peer", "array", axes, (64, 64), 16, use_n2v2=version2, **length)
    if length:
        config.training_config.checkpoint_params["every_n_epochs"] = STAGE // 100
    return CAREamist(config, work_dir=folder, callbacks=callbacks, enable_progress_bar=False)


def noise2void(y, noise, *, version2: bool, long: bool):
    """At the library's defaults; or for as long as its widget trains, with a result each STAGE."""
    import torch
    from lightning.pytorch.callbacks import LambdaCallback

    ends, y = [], y.astype(np.float32)
    clock = LambdaCallback(on_train_batch_end=lambda *_: ends.append(time.perf_counter()))
    length = {"num_epochs": LONG // 100, "num_steps": 100} if long else {}
    with tempfile.TemporaryDirectory() as folder:
        careamist = careamist_for(y, folder, version2, [clock], **length)
        if UNTIMED in sys.argv:  # the same arithmetic, sooner; a timed run is as the library ships
            careamist.model.to(memory_format=torch.channels_last)
        # An epoch ends with its data, so only copies of the image make it 100 steps long.
        careamist.train(train_data=[y] * (100 * 16 * 64**2 // y.size + 1) if long else y)
        EXTRAS.update(step=np.median(np.diff(ends)), steps=len(ends))
        saved = sorted(Path(folder).rglob("*_step_*.ckpt"), key=lambda path: path.stat().st_mtime)
        return [careamist.predict(y, checkpoint=at)[0][0] for at in (saved if long else [None])]


def race(y, noise, *, tile: int | None, peer: bool):
    """Prediction alone. Its time does not depend on the weights, so training is token."""
    small, y = y[:512, :512].astype(np.float32), y.astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        if peer:
            careamist = careamist_for(small, folder, num_epochs=3, num_steps=1)
            careamist.train(train_data=small)
            predict = partial(careamist.predict, tile_size=tile and (tile, tile))
        else:
            predict = partial(gr2r.train(small, settings=gr2r.Settings(steps=3)).predict, samples=8)
        began = time.perf_counter()
        predict(y)
        EXTRAS.update(seconds=time.perf_counter() - began)
    return y


def deepinv_loss(y, noise):
    """deepinv's R2RLoss and its mean of 8 passes, with our network, optimiser and steps."""
    import torch
    from deepinv.loss import R2RLoss
    from deepinv.physics import Denoising, GaussianNoise, PoissonNoise

    from gr2r.learning.devices import choose_device
    from gr2r.learning.recipe import completed, recipe_for
    from gr2r.stacks.excerpts import Excerpt

    from baselines import Baseline, unmasked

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
            return unmasked(self.network, (y1 - self.centre) / self.unit) * self.unit + self.centre

    class Trained(Baseline):
        def loss(self, network, batch):
            network = network.args[0]
            light = (batch.y1 * scaling.unit + scaling.centre).clamp(min=zero) - dark
            model = r2r.adapt_model(InGreyLevels(network))
            f = model(light, physics, update_parameters=True)
            return r2r(f, light, physics, model) / scaling.unit**2

    torch.manual_seed(0)
    examples = Trained([Excerpt(y.reshape(-1, *y.shape[-2:]))], noise, recipe)
    loop, scaling = examples.loop(choose_device("cpu")), examples.scaling
    for _ in range(recipe.steps):
        loop.step()
    light = torch.from_numpy(np.maximum(y, zero) - dark).float().reshape(-1, 1, *y.shape[-2:])
    return r2r.adapt_model(InGreyLevels(loop.averaged)).eval()(light, physics) + dark


def ours(y, noise, *, effort: str):
    return gr2r.denoise(y, "TYX"[-y.ndim :], settings=gr2r.Settings(effort=effort))


# Each method, and the library to load before the clock starts.
METHODS = {
    **{
        f"GR2R {effort}": (partial(ours, effort=effort), "torch")
        for effort in ("quick", "standard", "best")
    },
    "VST + BM3D": (block_matching, "bm3d"),
    "VST + non-local means": (non_local_means, "skimage.restoration"),
    "deepinv R2RLoss": (deepinv_loss, "deepinv"),
    **{
        name + ", long" * long: (
            partial(noise2void, version2=name == "N2V2", long=long),
            "careamics",
        )
        for long in (False, True)
        for name in ("Noise2Void", "N2V2")
    },
    "GR2R, 8 passes": (partial(race, tile=None, peer=False), "torch"),
    "CAREamics, tiles of 256": (partial(race, tile=256, peer=True), "careamics"),
    "CAREamics, tiles of 1024": (partial(race, tile=1024, peer=True), "careamics"),
}


def main(name: str, source: str, target: str) -> None:
    method, library = METHODS[name]
    if library in ("careamics", "deepinv"):
        import_module("torchmetrics")  # first, so that it finds no torchvision
        sys.meta_path.append(NoTorchvision())
    import_module(library)
    y = np.load(source)
    (noise,) = gr2r.calibrate(y, "TYX"[-y.ndim :]).noise
    began = time.perf_counter()
    result = np.asarray(method(y, noise))
    np.savez(target, result=result, **{"seconds": time.perf_counter() - began} | EXTRAS)


if __name__ == "__main__":
    main(*sys.argv[1:4])
