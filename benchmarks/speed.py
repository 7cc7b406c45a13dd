"""Prediction of large stacks, and training beside a busy process. Keep the computer idle."""

import argparse
import subprocess
import sys
import time
import warnings

import numpy as np

import gr2r
from gr2r.simulation.cells import crawling_cells
from gr2r.simulation.films import calcium_film

from ledger import table

SHAPES = {"planes": (128, 512, 512), "wide planes": (8, 2048, 2048), "film": (128, 512, 512)}


def prediction(name: str) -> float:
    """Return the seconds a megapixel with the defaults, the check of the image included."""
    (count, side, _), rng = SHAPES[name], np.random.default_rng(0)
    clean = 2 * calcium_film(128, 128).film if name == "film" else 4 * crawling_cells(8, 256)
    tiled = (np.tile(clean[t % len(clean)], (side // clean.shape[1],) * 2) for t in range(count))
    noisy = np.array([rng.poisson(x) for x in tiled], np.uint16)
    # The time of a prediction does not depend on the weights.
    axes, brief = "TYX" if name == "film" else "SYX", gr2r.Settings(steps=3)
    denoiser, began = gr2r.train(noisy[:, :128, :128], axes, settings=brief), time.perf_counter()
    denoiser.predict(noisy)
    return (time.perf_counter() - began) / noisy.size * 1e6


def busy() -> list[float]:
    """The seconds of a quick run alone, and beside one process that never rests."""
    noisy = np.random.default_rng(0).poisson(4 * crawling_cells(1, 512)[0])
    gr2r.denoise(noisy[:128, :128], settings=gr2r.Settings(steps=2, samples=1))

    def run() -> float:
        began = time.perf_counter()
        gr2r.denoise(noisy, settings=gr2r.Settings(effort="quick"))
        return time.perf_counter() - began

    alone = run()
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            return [alone, run()]
        finally:
            other.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*SHAPES, "busy"])
    parts = parser.parse_args().parts
    warnings.simplefilter("ignore", gr2r.NoiseWarning)
    print(table(["", "s a megapixel"], [[n, prediction(n)] for n in parts if n in SHAPES]))
    if "busy" in parts:
        print(table(["seconds alone", "beside a busy process"], [busy()]))


if __name__ == "__main__":
    main()
