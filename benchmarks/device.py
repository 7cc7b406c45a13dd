"""Where a training step's time goes, and how fast prediction is, on this computer's device."""

import argparse
import time
from contextlib import closing

import numpy as np
import torch
from scipy.ndimage import gaussian_filter

import gr2r
from gr2r.denoiser.training import Training
from gr2r.simulation.cells import crawling_cells
from gr2r.stacks.stack import Stack

from ledger import table

STEPS = 150


def step_seconds(loop) -> float:
    device = loop.device.kind
    wait = getattr(torch, device).synchronize
    wait()
    began = time.perf_counter()
    for _ in range(STEPS):
        loop.step()
    wait()
    return (time.perf_counter() - began) / STEPS


def clocked(batches, waits: list[float]):
    """All of a step but the wait for its batch is the network and the optimiser."""
    with closing(batches):
        while True:
            began = time.perf_counter()
            batch = next(batches)
            waits.append(time.perf_counter() - began)
            yield batch


def row(title: str, noisy: np.ndarray, axes: str, device: str | None) -> list:
    settings = gr2r.Settings(steps=2 * STEPS, device=device)
    training = Training([Stack.of(noisy, axes)], gr2r.calibrate(noisy, axes), settings)
    (loop,) = training.loops.values()
    step_seconds(loop)  # the first steps choose kernels and load the optimiser
    waits = []
    loop.batches = clocked(loop.batches, waits)
    whole = step_seconds(loop)
    loop.close()
    share = 1 - np.mean(waits) / whole

    # The time of a prediction does not depend on the weights.
    denoiser = gr2r.train(noisy, axes, settings=gr2r.Settings(steps=1, device=device))
    large = np.tile(noisy, (2, 2))
    began = time.perf_counter()
    denoiser.predict(large, samples=8)
    speed = (time.perf_counter() - began) / (large.size / 1e6)
    return [
        title,
        training.device.description,
        f"{1e3 * whole:.0f}",
        f"{share:.0%}",
        speed,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="default: the one that the product chooses")
    device, rng = parser.parse_args().device, np.random.default_rng(0)
    film = rng.poisson(2 * crawling_cells(8, 256))
    plane = gr2r.Camera(2, 100, 3).corrupt(100 + 60 * crawling_cells(1, 512)[0], rng)
    rows = [
        row("camera, 30 photons", plane, "YX", device),
        row("the same, with shared noise", gaussian_filter(plane, 0.6), "YX", device),
        row("counts, 2 photons", rng.poisson(2 * crawling_cells(1, 512)[0]), "YX", device),
        row("the same as a film", film, "TYX", device),
    ]
    header = ["image", "device", "ms a step", "in network and optimiser", "s a megapixel, J = 8"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
