"""Test this computer's GPU against its CPU, and time it. It needs pytest and hypothesis."""

import argparse
import os
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import torch

import gr2r
from gr2r.denoiser.training import Training
from gr2r.learning.devices import choose_device
from gr2r.simulation.cells import crawling_cells
from gr2r.simulation.films import calcium_film
from gr2r.stacks.stack import Stack

from ledger import HERE, table

STEPS = 50


def seconds(work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def step_seconds(noisy: np.ndarray, axes: str, device: str | None) -> list[float]:
    """Of a whole step, and of drawing its batch, which threads do ahead of a GPU."""
    settings = gr2r.Settings(steps=2 * STEPS, device=device)
    (loop,) = Training(
        [Stack.of(noisy, axes)], gr2r.calibrate(noisy, axes), settings
    ).loops.values()

    def steps() -> None:
        for _ in range(STEPS):
            loop.step()
        getattr(torch, loop.device.kind).synchronize()

    steps()  # the first choose kernels and load the optimiser
    spent = seconds(steps), seconds(lambda: list(map(loop.examples.draw, range(STEPS))))
    loop.close()
    return [each / STEPS for each in spent]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="default: the one that the product chooses")
    parser.add_argument("--frames", type=int, default=2048, help="of the 512×512 film")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    tests = sys.executable, "-m", "pytest", "-q", "-p", "no:pytest-qt", "tests/devices/test_gpu.py"
    failed = subprocess.call(
        tests, cwd=HERE.parent, env=os.environ | {"GR2R_DEVICE": given.device or ""}
    )
    warnings.simplefilter("ignore", gr2r.NoiseWarning)
    plane = gr2r.Camera(2, 100, 3).corrupt(100 + 60 * crawling_cells(1, 512)[0], rng)
    clean = 2 * calcium_film(given.frames, 128).film
    film = np.array([rng.poisson(np.tile(x, (4, 4))).astype(np.uint16) for x in clean])
    rows, settings = [], gr2r.Settings(device=given.device)
    for name, noisy, axes in (("a plane", plane, "YX"), ("a film", film[:, :128, :128], "TYX")):
        step, draw = (f"{1e3 * each:.0f} ms" for each in step_seconds(noisy, axes, given.device))
        rows += [[f"a training step on {name}", step], ["drawing its batch", draw]]
    spent = seconds(lambda: gr2r.denoise(plane, settings=settings))
    rows.append(["standard on 512×512, with the assessment", f"{spent:.1f} s"])
    # The time of a prediction does not depend on the weights.
    denoiser = gr2r.train(film[:, :128, :128], "TYX", settings=replace(settings, steps=5))
    rate = len(film) / seconds(lambda: denoiser.predict(film))
    rows.append([f"a film of {len(film)}×512×512 in memory", f"{rate:.0f} frames a second"])
    print(table(["", choose_device(given.device).description], rows))
    sys.exit(failed)


if __name__ == "__main__":
    main()
