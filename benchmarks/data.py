"""What the benchmarks share: where the data is, and how an image is scored."""

import os
import sys
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.files.reading import read_image


def folder(name: str) -> Path:
    if not (root := os.environ.get("GR2R_DATA")):
        sys.exit("Set GR2R_DATA to the data folder; docs/benchmarks.md says what it holds.")
    return Path(root) / name


def read(path: Path) -> np.ndarray:
    return read_image(path)[0].astype(np.float64)


def psnr(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    return float(10 * np.log10(peak**2 / np.mean((image - reference) ** 2)))


def directly(denoiser, noisy: np.ndarray) -> np.ndarray:
    """The single pass, which the product takes only for large data."""
    with patch("gr2r.denoiser.model.SINGLE_PASS_FROM", 0):
        return denoiser.predict(noisy)


def best_blur(noisy: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The rival to respect: a Gaussian blur whose widths are tuned on the reference."""
    across = np.geomspace(0.3, 5, 40)
    along = [()] if noisy.ndim == 2 else [(width,) for width in (0, 0.5, 0.7, 1, 1.5, 2, 3)]
    blurs = (gaussian_filter(noisy, (*t, width, width)) for t, width in product(along, across))
    return max(blurs, key=lambda blur: psnr(blur, reference, 1))
