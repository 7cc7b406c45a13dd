"""What the paper compares GR2R with: the product's network and training loop under other losses."""

import copy
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import torch
from torch.nn.functional import pixel_unshuffle

import gr2r
from gr2r.denoiser.balance import balanced
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model_file import Model
from gr2r.learning.batches import Batch
from gr2r.learning.devices import choose_device
from gr2r.learning.loop import Loop
from gr2r.learning.recipe import completed, recipe_for
from gr2r.learning.training_set import TrainingSet
from gr2r.learning.unet import UNet
from gr2r.learning.views import turned
from gr2r.preparation.gaps import bridged
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.excerpts import Excerpt


def unmasked(network, planes):
    """Denoise planes that are taken to be measured everywhere."""
    return network(torch.cat([planes, torch.ones_like(planes)], 1))


class Baseline(TrainingSet):
    """Sees y itself, as `batch.y1`, and learns from every pixel. Its `loss` is the objective."""

    needs_float32 = checked = False

    def loop(self, device):
        def objective(network, batch):
            return self.loss(partial(unmasked, network), batch)

        (network := UNet.pretrained(Neighbourhood())).adapt(self.conditions)
        return Loop(network, objective, self, device)

    def draw(self, step):
        self.step, y = step, self.patches(self.source, step)
        measured = torch.from_numpy(np.isfinite(y))[:, None]
        y = self.scaling.inward(bridged(y, self.scaling.centre))
        return Batch(y, self.target(y, step), measured, ~measured, y[:0], y[:0])

    def patches(self, source, step):
        rng = np.random.default_rng([self.recipe.seed, 1, step])
        patches = source.draw(self.recipe.batch, rng)
        return patches.viewed(patches.y)

    def target(self, y, step):
        return y


class Supervised(Baseline):
    """The only one that sees the clean images, missing pixels included."""

    clean: list[Excerpt]

    def target(self, y, step):
        source = copy.copy(self.source)
        source.excerpts = self.clean
        return self.scaling.inward(self.patches(source, step))

    def loss(self, network, batch):
        return ((network(batch.y1) - batch.y2) ** 2).mean()


class UnbiasedRisk(Baseline):
    """SURE for Gaussian noise and first-order PURE for Poisson, with one random probe."""

    needs_float32 = True
    # With few photons it diverges, so it keeps its best weights as GR2R does.
    checked = True

    def loss(self, network, batch):
        y, nudge = batch.y1, 0.05
        probe = 2.0 * torch.randint_like(y, 2) - 1
        f, nudged = network(torch.cat([y, y + nudge * probe])).chunk(2)
        variance = self.noise.variance(self.scaling.outward(y, np.zeros(0))) / self.scaling.unit**2
        divergence = torch.from_numpy(variance)[:, None].to(y) * probe * (nudged - f) / nudge
        return ((f - y) ** 2 + 2 * divergence).mean()


class Neighbor2Neighbor(Baseline):
    """Huang and colleagues, CVPR 2021, with their regulariser rising to a weight of 2."""

    def loss(self, network, batch):
        cells = pixel_unshuffle(batch.y1, 2)
        first = torch.randint_like(cells[:, :1], 4).long()
        second = first ^ torch.randint_like(first, 1, 3)
        with torch.no_grad():
            whole = pixel_unshuffle(network(batch.y1), 2)
        error = network(cells.gather(1, first)) - cells.gather(1, second)
        expected = whole.gather(1, first) - whole.gather(1, second)
        weight = 2 * self.step / self.recipe.steps
        return (error**2 + weight * (error - expected) ** 2).mean()


class EquivariantAlone(Baseline):
    """Chen, Tachella and Davies, ICCV 2021: ‖A·f(y) − y‖² + ‖f(A·T·x̂) − T·x̂‖²."""

    def loss(self, network, batch):
        f = network(batch.y1)
        moved = turned(f.detach())
        seen = torch.where(batch.trained, moved, torch.nan).cpu().double().numpy()
        again = network(torch.from_numpy(bridged(seen, 0.0)).to(moved))
        return ((f - batch.y1) ** 2 * batch.trained + (again - moved) ** 2).mean()


def train(kind, noisy, clean, noise, settings) -> gr2r.Denoiser:
    """A denoiser that averages the eight flips and turns of y, as GR2R does those of y1."""
    torch.manual_seed(0)
    device = choose_device(settings.device)
    device = replace(device, bfloat16=device.bfloat16 and not kind.needs_float32)
    settings = replace(settings, samples=8)  # further passes would repeat these
    settings = completed(settings, sum(each.size for each in noisy), device.name)
    noisy = [Excerpt(each[None]) for each in noisy]
    examples = kind(noisy, noise, recipe_for(settings, noise))
    loop = examples.loop(device)
    if kind is Supervised:
        examples.clean = [Excerpt(each[None]) for each in clean]
    for step in range(1, settings.steps + 1):
        loop.step()
        if kind.checked and (step % (settings.steps // 40 or 1) == 0 or step == settings.steps):
            loop.check()
    loop.close()
    scalings = examples.scaling, examples.scaling
    network = loop.best if kind.checked else loop.averaged.cpu()
    trained = TrainedChannel(gr2r.Noiseless(), 0.5, "mse", *scalings, network, settings.steps)
    record = SimpleNamespace(requested=settings)
    return gr2r.Denoiser(
        Model((balanced(trained, examples.source, device),), "YX", settings, (), record),
        device.name,
    )
