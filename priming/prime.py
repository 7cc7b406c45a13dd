"""Train the weights that a network for single planes starts from, on simulated exposures.

The target of each is a second exposure, 49 times as long: GR2R's split at an α of 0.98.
The package's two came from `16 32 64 --steps 24000` and `32 64 96 --steps 20000`.
"""

import argparse
import copy
import time
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import correlate1d

from gr2r.learning.optimiser import Optimiser
from gr2r.learning.primed import PrimedUNet, primer_path

from specimens import SIDE, between, specimen

PATCH, BATCH, SPECIMENS, LONGER = 64, 8, 2500, 49
PACE, DECAY = 20, 2e-4


def exposure(clean: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """y1 and y2 in the units of the noise; the variance's terms, contrast and correlation."""
    top, left = rng.integers(SIDE - PATCH, size=2)
    x = np.rot90(clean[top : top + PATCH, left : left + PATCH], rng.integers(4))
    photons = between(rng, 0.1, 400) if rng.random() < 0.4 else between(rng, 1, 60)
    x = photons * x[:: rng.choice([-1, 1])].astype(float)
    shot, read = 1.0, between(rng, 0.2, 4) * (rng.random() < 0.4)
    counts = rng.poisson(x).astype(float)
    if (kind := rng.random()) < 0.1:  # the same noise at every brightness
        counts, shot, read = x, 0.0, photons**0.5
    elif kind < 0.5:  # pulses of unequal height
        excess = between(rng, 0.05, 1)
        counts, shot = rng.gamma(counts / excess, excess), 1 + excess
    noise, shared = counts - x + read * rng.standard_normal(x.shape), 0.0
    if rng.random() < 0.25:
        spill = rng.uniform(0, 0.5) * np.array([rng.choice([0, 1, 1, 1]), 1])
        for axis, share in enumerate(spill):
            taps = np.array([share, 1, share])
            noise = correlate1d(noise, taps / np.linalg.norm(taps), axis, mode="wrap")
        shared = 2 * spill[1] / (1 + 2 * spill[1] ** 2)
    centre = photons * between(rng, 0.6, 1.4)
    unit = np.sqrt(shot * centre + read**2)
    target = x + np.sqrt((shot * x + read**2) / LONGER) * rng.standard_normal(x.shape)
    contrast = max(photons * clean[::4, ::4].std() / unit, 1)
    planes = (np.stack([x + noise, target]) - centre) / unit
    return planes, np.array([1, shot / unit, 0, contrast, shared])


def primed(widths: list[int], steps: int, path: Path) -> None:
    rng, began = np.random.default_rng(0), time.perf_counter()
    specimens = [specimen(rng) for _ in range(SPECIMENS)]
    network = PrimedUNet(widths).initialise(0).to(memory_format=torch.channels_last)
    optimiser = Optimiser(network, PACE)
    averaged, running = copy.deepcopy(dict(network.named_parameters())), 0.0
    for step in range(1, steps + 1):
        drawn = [exposure(specimens[i], rng) for i in rng.integers(SPECIMENS, size=BATCH)]
        planes, facts = (torch.tensor(np.array(each)).float() for each in zip(*drawn, strict=True))
        facts = facts.T[..., None, None, None]
        network.curve, network.contrast, network.shared = facts[:3], facts[3], facts[4]
        # The root, so that an easy exposure counts nearly as much as a hard one.
        loss = (network(planes[:, :1]) - planes[:, 1:]).square().mean((1, 2, 3)).sqrt().mean()
        network.zero_grad()
        loss.backward()
        optimiser.step(share := min(step / 100, 1.01 - step / steps))
        with torch.no_grad():
            for (
                kernel
            ) in network.inner_kernels():  # or Muon's steps would make them grow without end
                kernel.mul_(1 - DECAY * share)
            for name, new in network.named_parameters():
                averaged[name].lerp_(new, max(0.004, 9 / (9 + step)))
        running += loss.item()
        if step % 1000 == 0 or step == steps:
            np.savez(path, **{name: w.detach().half().numpy() for name, w in averaged.items()})
            print(f"{step}: {running / 1000:.4f}, {time.perf_counter() - began:.0f} s", flush=True)
            running = 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("widths", type=int, nargs="+")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--output", type=Path, help="default: its place in the package")
    given = parser.parse_args()
    primed(given.widths, given.steps, given.output or primer_path(given.widths))


if __name__ == "__main__":
    main()
