"""What the benchmarks share: where the data is, and how an image is scored."""

import os
import sys
from pathlib import Path

import numpy as np

from gr2r.files.reading import read_image


def folder(name: str) -> Path:
    if not (root := os.environ.get("GR2R_DATA")):
        sys.exit("Set GR2R_DATA to the data folder; docs/benchmarks.md says what it holds.")
    return Path(root) / name


def read(path: Path) -> np.ndarray:
    return read_image(path)[0].astype(np.float64)


def psnr(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    return float(10 * np.log10(peak**2 / np.mean((image - reference) ** 2)))
