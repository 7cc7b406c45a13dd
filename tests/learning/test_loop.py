from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from gr2r import Gaussian, Poisson
from gr2r.learning.batches import recorrupted
from gr2r.learning.conditions import Conditions, Scaling
from gr2r.learning.devices import Device
from gr2r.learning.loop import Loop
from gr2r.learning.losses import mse
from gr2r.learning.objective import gr2r_objective
from gr2r.learning.recipe import Recipe
from gr2r.learning.training_set import TrainingSet
from gr2r.learning.unet import UNet
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.excerpts import Excerpt
from gr2r.work import ahead

CPU = Device("cpu", "CPU")
RECIPE = Recipe(alpha=0.15, loss="mse", steps=20, seed=0, batch=8)


def loop_for(excerpts, noise, recipe, device):
    examples, network = TrainingSet(excerpts, noise, recipe), UNet.pretrained(Neighbourhood())
    network.adapt(examples.conditions)
    return Loop(network, gr2r_objective(examples), examples, device)


@pytest.fixture
def planes(counts):
    return [Excerpt(plane[None]) for plane in counts.astype(float)]


@pytest.mark.parametrize("context", [0, 1])
def test_no_pixel_beyond_the_receptive_radius_matters(context):
    network = UNet.pretrained(Neighbourhood(context)).requires_grad_(False)
    network.adapt(Conditions.of(Poisson(), Scaling(4, 2), 1, "Z"))
    means = torch.randn(1 + 2 * context, 160, 160, generator=torch.Generator().manual_seed(0))
    tiles = torch.cat([means, torch.ones_like(means)]).repeat(1 + network.stride, 1, 1, 1)
    for at, tile in enumerate(tiles[1:], 80):
        tile[context, at, at] += 9
    still, *others = network(tiles)[:, 0]
    radius = max(((f != still).nonzero() - at).abs().max() for at, f in enumerate(others, 80))
    assert network.receptive_radius / 2 < radius <= network.receptive_radius


def test_a_tile_without_neighbours_is_denoised_as_a_single_plane_is():
    plane = torch.randn(1, 1, 40, 40, generator=torch.Generator().manual_seed(0))
    results = []
    for around in (Neighbourhood(), Neighbourhood(32, film=True, depth=True)):
        (network := UNet.pretrained(around)).adapt(Conditions.of(Poisson(), Scaling(4, 2), 1, "T"))
        absent = torch.zeros(1, len(around), 40, 40)
        results.append(network(torch.cat([plane, absent, torch.ones_like(plane), absent], 1)))
    torch.testing.assert_close(*results, atol=1e-4, rtol=0)


def test_noise_is_fresh_at_every_step_and_the_same_when_drawn_ahead(planes):
    loop = loop_for([Excerpt(planes[0].planes[:, :64, :64])], Poisson(), RECIPE, CPU)
    batches = list(ahead(loop.examples.draw, range(6), 4))
    assert len({float(batch.y2.double().sum()) for batch in batches}) == 6
    assert all(torch.equal(batch.y1, loop.examples.draw(i).y1) for i, batch in enumerate(batches))


@pytest.mark.long
def test_held_out_pixels_keep_the_weights_from_before_memorising(rng):
    noise = rng.normal(size=(24, 24))
    recipe = replace(RECIPE, alpha=0.5, steps=300, batch=4, rates=(0.4, 0.04))
    loop = loop_for([Excerpt(noise[None])], Gaussian(0.5), recipe, CPU)
    for step in range(recipe.steps + 1):
        if step % 50 == 0:
            trained, held_out = loop.check()
        loop.step()
    assert trained < -0.5 < 0 < held_out
    assert loop.best_step < recipe.steps / 2


def test_the_control_variate_steadies_the_gradient_and_leaves_its_mean(planes):
    loop = loop_for(planes, Poisson(), RECIPE, CPU)
    examples, network = loop.examples, loop.network
    patches, slopes = examples.source.draw(1, rng := np.random.default_rng(0)), ([], [])
    for _ in range(40):
        batch = recorrupted(patches, Poisson(), 0.15, examples.scaling, rng)
        bare = mse(network(batch.y1), batch.y2) * examples.weights(batch.y1) * batch.trained
        for into, loss in zip(slopes, (bare.mean(), loop.objective(network, batch)), strict=True):
            into += torch.autograd.grad(loss, network.head.weight)
    bare, steadied = map(torch.stack, slopes)
    assert steadied.var(0).sum() < bare.var(0).sum() / 4
    added = steadied - bare
    assert added.mean(0).square().sum() < 3 * added.var(0).sum() / len(added)


def test_two_threads_take_the_same_step_and_leave_torch_as_it_was(planes):
    before, loops = torch.get_num_threads(), []
    for threads in (1, 2):
        torch.set_num_threads(threads)
        loops.append(loop := loop_for(planes, Poisson(), RECIPE, CPU))
        loop.step()
        loop.close()
    with ThreadPoolExecutor() as pool:
        later = pool.submit(torch.get_num_threads).result()
    torch.set_num_threads(before)
    assert (later, loops[1].at_once) == (2, RECIPE.batch // 2)
    torch.testing.assert_close(*(loop.network.head.weight.grad for loop in loops))


def test_out_of_memory_takes_smaller_passes_to_the_same_gradient(planes, monkeypatch):
    roomy, cramped = (loop_for(planes, Poisson(), RECIPE, CPU) for _ in range(2))
    roomy.step()
    forward, limit = UNet.forward, 4

    def small(network, y1):
        if len(y1) > limit:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return forward(network, y1)

    monkeypatch.setattr(UNet, "forward", small)
    cramped.step()
    assert cramped.at_once == 2
    torch.testing.assert_close(cramped.network.head.weight.grad, roomy.network.head.weight.grad)
    limit = 0
    with pytest.raises(MemoryError, match="too little free memory"):
        cramped.step()


@pytest.mark.parametrize("loss", ["mse", "nll"])
def test_a_step_on_another_device_never_waits_or_uses_float64(loss, planes):
    """The meta device holds no values, so reading one back, or mixing in a CPU tensor, raises."""
    loop = loop_for(planes, Poisson(), replace(RECIPE, loss=loss), Device("meta", "meta"))
    types = set()

    class Recorder(TorchDispatchMode):
        def __torch_dispatch__(self, function, _, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            types.update(t.dtype for t in tree_leaves(result) if getattr(t, "is_meta", False))
            return result

    with Recorder():
        loop.step()
    loop.close()
    assert torch.float32 in types
    assert torch.float64 not in types


def test_mixed_precision_keeps_a_bright_image_within_its_noise(rng):
    ramp = np.tile(np.linspace(0, 60_000, 64), (64, 1))
    mixed = replace(CPU, bfloat16=True)
    loop = loop_for([Excerpt(rng.normal(ramp, 1)[None])], Gaussian(1), RECIPE, mixed)
    y1 = loop.examples.draw(0).y1
    with mixed.mixed_precision(), torch.no_grad():
        torch.testing.assert_close(loop.network(y1), loop.best(y1), atol=0.01, rtol=0)
