"""Train the weights that the package ships, on simulated exposures.

Each core trains the same weights in shared memory, without waiting for the others (Hogwild; Recht
and colleagues, 2011), so two runs give like weights but not the same ones.
"""

import argparse
import time
from collections import defaultdict, deque
from pathlib import Path

import numpy as np
import torch
from torch import multiprocessing, nn

from gr2r.atomic import replacing
from gr2r.learning.conditions import Conditions
from gr2r.learning.devices import cpu
from gr2r.learning.filters import blur
from gr2r.learning.optimiser import Optimiser
from gr2r.learning.unet import PRETRAINED, UNet
from gr2r.preparation.neighbourhood import PLANES

from changes import ACROSS
from exposures import exposure
from scenes import Scenes

# The positions in the pyramid that each kind of tile holds. Planes that are absent cost no time.
POSITIONS = {
    "plane": np.arange(1),
    "series": np.flatnonzero(ACROSS == 0),
    "volumes": np.arange(PLANES),
}
PLANES_IN_BATCH, SERIES_IN_BATCH, VOLUMES_SHARE = 6, 8, 0.06
FRESH, KEPT = 5, 1500  # new exposures for each step, and how many of each kind are drawn from
RATES, WEIGHT_DECAY = (0.006, 0.001), 0.015
GOOD_ENOUGH = 0.003  # of the noise's variance: a smaller squared error counts for less


def simulate(scenes: Scenes, exposures: dict, rng: np.random.Generator) -> None:
    tile, target, told = exposure(scenes.draw(), rng)
    there = np.flatnonzero(tile[PLANES:].any((1, 2)))
    kind = "plane" if len(there) == 1 else "volumes" if ACROSS[there].any() else "series"
    at = POSITIONS[kind]
    exposures[kind].append((np.concatenate([tile[at], tile[PLANES + at], target]), told))


def errors_of(network: UNet, drawn: list, kind: str, rng: np.random.Generator) -> torch.Tensor:
    """Return each exposure's error in dB, so that an easy one counts as much as a hard one."""
    views = [np.rot90(p, rng.integers(4), (1, 2))[:, :: rng.choice([-1, 1])] for p, _ in drawn]
    planes, conditions = (torch.from_numpy(np.array(a)) for a in (views, [c for _, c in drawn]))
    tile, target, told = (
        planes[:, :-1],
        planes[:, -1:],
        Conditions(*conditions.T[..., None, None, None]),
    )
    means, counts = tile.chunk(2, 1)
    # Weights that follow from the input alone leave the best estimate as it is.
    weights = blur(blur(1.0 * (counts[:, :1] > 0))) > 0.05
    weights = weights / (told.variance(blur(means[:, :1])) / 5).clamp(min=1)
    with cpu().mixed_precision():
        f = network.estimate(tile, told, torch.from_numpy(POSITIONS[kind]))
    return 10 * (((f - target).square() * weights).mean((1, 2, 3)) + GOOD_ENOUGH).log10()


def train(rank: int, network: UNet, averaged: dict, done: torch.Tensor, given) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng([rank, int(done)])
    scenes, exposures = Scenes(rng), defaultdict(lambda: deque(maxlen=KEPT))
    for _ in range(300):
        simulate(scenes, exposures, rng)

    def schedule(own_steps: int) -> float:
        return min((1 + own_steps) / 100, (1.01 - int(done) / given.steps) / 0.8, 1)

    optimiser = Optimiser(network, RATES, schedule, WEIGHT_DECAY)
    errors, began = defaultdict(list), time.perf_counter()
    while (step := int(done.add_(1))) <= given.steps:
        for _ in range(FRESH):
            simulate(scenes, exposures, rng)
        network.zero_grad()
        series = "volumes" if rng.random() < VOLUMES_SHARE else "series"
        for kind, count in (("plane", PLANES_IN_BATCH), (series, SERIES_IN_BATCH)):
            drawn = [exposures[kind][i] for i in rng.integers(len(exposures[kind]), size=count)]
            each = errors_of(network, drawn, kind, rng)
            (each.sum() / 200).backward()
            errors[kind].append(float(each.detach().mean()))
        optimiser.step()
        for name, weights in network.named_parameters():
            averaged[name].lerp_(weights.detach(), max(0.003, 9 / (9 + step)))
        if step % 1000 == 0 or step == given.steps:
            with replacing(given.output) as stream:
                np.savez(stream, **{name: w.half().numpy() for name, w in averaged.items()})
            said = ", ".join(f"{kind} {np.mean(e):.2f} dB" for kind, e in sorted(errors.items()))
            print(f"{step}: {said}, {time.perf_counter() - began:.0f} s", flush=True)
            errors.clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path, default=PRETRAINED)
    parser.add_argument("--resume", type=int, default=0, help="go on from the output, at this step")
    given, network = parser.parse_args(), UNet(context=1)
    with torch.no_grad():
        for layer in (each for each in network.modules() if isinstance(each, nn.Conv2d)):
            nn.init.kaiming_uniform_(layer.weight, nonlinearity="linear")
            layer.bias.zero_()
        network.head.weight.zero_()
        network.fusion.logits.weight.zero_()
        if given.resume:
            with np.load(given.output) as stored:
                for name, weights in network.named_parameters():
                    weights.copy_(torch.from_numpy(stored[name]))
    network.to(memory_format=torch.channels_last).share_memory()
    averaged = {name: w.detach().clone().share_memory_() for name, w in network.named_parameters()}
    done = torch.tensor(given.resume).share_memory_()
    multiprocessing.spawn(train, (network, averaged, done, given), given.workers)


if __name__ == "__main__":
    main()
