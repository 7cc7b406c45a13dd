"""The noise of small blocks, read from spatial frequencies that a microscope barely passes."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.fft import dctn
from scipy.ndimage import correlate

from gr2r.noise.model import Floats

_SIDE = 8
# In units of the sum of the row and column frequencies, each running from 0 to 1.
_FINE = 1.0
_COARSE = 0.25


@dataclass(frozen=True)
class Blocks:
    """One entry for each block."""

    mean: Floats
    square: Floats
    """The mean of x², with the noise's share taken out."""
    fine: Floats
    """Mean power of the fine frequencies: the variance, if the noise is white."""
    coarse: Floats
    """Mean power of the coarser ones, where structure shows first."""
    around: Floats
    """Power in the neighbouring blocks, whose noise is independent of this one's."""
    peak: Floats

    @classmethod
    def joined(cls, parts: list["Blocks"]) -> "Blocks":
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([[], *(getattr(p, name) for p in parts)]) for name in names))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: object) -> "Blocks":
        return Blocks(*(getattr(self, field.name)[which] for field in fields(self)))


def of_planes(planes: Floats) -> Blocks:
    """Blocks of planes × rows × columns."""
    return _blocks(planes, planes[None])


def of_differences(pair: Floats) -> Blocks:
    """Blocks of the difference of two frames, in which whatever stands still cancels."""
    return _blocks((pair[:1] - pair[1:]) / np.sqrt(2), pair[:, None])


def _blocks(noisy: Floats, exposures: Floats) -> Blocks:
    height, width = (min(_SIDE, length) for length in noisy.shape[1:])

    def cut(planes: Floats) -> Floats:
        count, rows, columns = len(planes), planes.shape[1] // height, planes.shape[2] // width
        planes = planes[:, : rows * height, : columns * width]
        return planes.reshape(count, rows, height, columns, width).swapaxes(2, 3)

    frequency = np.add.outer(np.arange(height) / height, np.arange(width) / width)
    is_fine = frequency >= _FINE * frequency.max() / 1.75
    is_coarse = ~is_fine & (frequency >= _COARSE)
    if height * width < 4 or not is_coarse.any():
        return Blocks.joined([])
    pixels, levels = cut(noisy), cut(exposures.mean(0))
    # Taking a pixel off first makes the power of a constant block exactly zero.
    power = dctn(pixels - pixels[..., :1, :1], axes=(-2, -1), norm="ortho") ** 2
    fine, coarse = power[..., is_fine].mean(-1), power[..., is_coarse].mean(-1)
    mean = levels.mean((-2, -1))
    known = np.isfinite(mean)
    ring = np.array([[[1.0, 1, 1], [1, 0, 1], [1, 1, 1]]])
    total, count = (
        correlate(values, ring, mode="constant")
        for values in (np.where(known, coarse + fine, 0.0), known.astype(np.float64))
    )
    square = (levels**2).mean((-2, -1)) - fine / len(exposures)
    peak = cut(exposures.max(0)).max((-2, -1))
    return Blocks(mean, square, fine, coarse, total / np.maximum(count, 1), peak)[known]
