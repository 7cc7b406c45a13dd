"""Time and peak memory of the command line on 0.1 and 1 gigapixel. Needs 6 GB of disk, and Unix."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from gr2r.simulation.cells import crawling_cells

from ledger import cost, table

SIDE = 1024


def write_film(path: Path, gigapixels: float) -> None:
    """Cells at 2 photons a pixel, played forwards and backwards."""
    cells = 2 * crawling_cells(12, 256)
    loop, rng = np.concatenate([cells, cells[::-1]]), np.random.default_rng(0)
    count = round(gigapixels * 1e9 / SIDE**2)
    clean = (np.tile(loop[t % len(loop)], (SIDE // 256,) * 2) for t in range(count))
    frames = (rng.poisson(frame).astype(np.uint8) for frame in clean)
    options = {"imagej": True, "metadata": {"axes": "TYX"}}
    tifffile.imwrite(path, frames, shape=(count, SIDE, SIDE), dtype=np.uint8, **options)


def command(*words: object) -> list[float]:
    return cost(sys.executable, "-m", "gr2r", *words)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gigapixels", nargs="*", type=float, default=[0.1, 1])
    parser.add_argument("--axes", default="TYX", help="SYX denoises each plane alone")
    given, rows = parser.parse_args(), []
    for size in given.gigapixels:
        with tempfile.TemporaryDirectory() as folder:
            film, model, result = (Path(folder, name) for name in ("in.tif", "m.gr2r", "out.zarr"))
            write_film(film, size)
            training = command("train", film, "-o", model, "--axes", given.axes, "--steps", 200)
            rows.append(
                [
                    f"{size:g}",
                    *training,
                    *command("apply", model, film, "-o", result, "--axes", given.axes),
                ]
            )
    rows.append(["last over first", *(np.divide(rows[-1][1:], rows[0][1:])).tolist()])
    print(table(["gigapixels", "train, s", "train, GB", "apply, s", "apply, GB"], rows))


if __name__ == "__main__":
    main()
