"""Time and peak memory of the command line on an HDF5 film. Needs 8 GB of disk, and Unix."""

import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np

from gr2r.simulation.cells import crawling_cells

from ledger import table
from scale import command

SIDE = 512


def write_film(path: Path, gigabytes: float, dtype: np.dtype) -> None:
    """Cells at 2 photons a pixel, played forwards and backwards."""
    cells, rng = np.tile(2 * crawling_cells(12, 256), (1, 2, 2)), np.random.default_rng(0)
    loop, count = (
        np.concatenate([cells, cells[::-1]]),
        round(gigabytes * 1e9 / dtype.itemsize / SIDE**2),
    )
    with h5py.File(path, "w") as file:
        film = file.create_dataset("mov", (count, SIDE, SIDE), dtype, chunks=(1, SIDE, SIDE))
        for frame in range(count):
            film[frame] = rng.poisson(loop[frame % len(loop)])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to gr2r denoise."
    )
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--type", type=np.dtype, default="uint16")
    given, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        write_film(film := Path(folder, "in.h5"), given.gigabytes, given.type)
        costs = command("denoise", film, "-o", Path(folder, "out.h5"), "--dtype", "input", *options)
    print(table(["gigabytes", "seconds", "peak, GB"], [[f"{given.gigabytes:g}", *costs]]))


if __name__ == "__main__":
    main()
