"""The noise of small blocks, read from spatial frequencies that a microscope barely passes."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.fft import dctn
from scipy.ndimage import correlate

from gr2r.noise.model import Floats
from gr2r.preparation.gaps import bridged, too_wide

_SIDE = 8  # small enough to fit between structures
# In units of the sum of the row and column frequencies, each running from 0 to 1.
_COARSE, _FINE, _FINEST, _HIGHEST = 0.25, 1.0, 1.5, 1.75
_MOST_MISSING = 0.85  # of a block's pixels; with fewer left, it is nearly all interpolation
_MOST_LOSS = 0.98  # of the power, to bridging; keeps its correction finite
_ALIKE = 6  # blocks whose means differ by less than this many times their noise's variance
_BEND_CUBES = 36  # the sum of the cubes of the weights of both second differences


@dataclass(frozen=True)
class Blocks:
    """One entry for each block."""

    mean: Floats
    square: Floats
    """The mean of x², with the noise's share taken out."""
    fine: Floats
    """Mean power of the fine frequencies: the variance, if the noise is white."""
    finest: Floats
    """That of the few finest: a noisier reading, which texture hardly reaches."""
    coarse: Floats
    """Mean power of the coarser ones, where structure shows first."""
    third: Floats
    """The noise's third moment, from second differences along both axes."""
    around: Floats
    """Power in the neighbouring blocks, whose noise is independent of this one's."""
    level: Floats
    """The brightness to sort it by: amid blocks that are alike but for noise, their mean."""
    peak: Floats
    floored: Floats
    """The share of the pixels that lie at the level where the detector may clip."""

    @classmethod
    def joined(cls, parts: list["Blocks"]) -> "Blocks":
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([[], *(getattr(p, name) for p in parts)]) for name in names))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: object) -> "Blocks":
        return Blocks(*(getattr(self, field.name)[which] for field in fields(self)))


def of_planes(planes: Floats, floor: float = -np.inf) -> Blocks:
    """Blocks of planes × rows × columns."""
    return _blocks(planes, planes[None], floor)


def of_differences(pair: Floats, floor: float = -np.inf) -> Blocks:
    """Blocks of the difference of two frames, in which whatever stands still cancels."""
    return _blocks((pair[:1] - pair[1:]) / np.sqrt(2), pair[:, None], floor)


def _blocks(noisy: Floats, exposures: Floats, floor: float) -> Blocks:
    height, width = (min(_SIDE, length) for length in noisy.shape[1:])

    def cut(planes: Floats) -> Floats:
        count, rows, columns = len(planes), planes.shape[1] // height, planes.shape[2] // width
        planes = planes[:, : rows * height, : columns * width]
        return planes.reshape(count, rows, height, columns, width).swapaxes(2, 3)

    frequency = np.add.outer(np.arange(height) / height, np.arange(width) / width)
    is_fine, is_finest = (frequency >= f * frequency.max() / _HIGHEST for f in (_FINE, _FINEST))
    is_coarse = ~is_fine & (frequency >= _COARSE)
    if height * width < 4 or not is_coarse.any():
        return Blocks.joined([])
    missing = np.isnan(noisy)
    wide = too_wide(missing)

    def powers(planes: Floats) -> Floats:
        pixels = cut(np.where(wide, np.nan, bridged(planes, np.nan)) if missing.any() else planes)
        # Taking a pixel off first makes the power of a constant block exactly zero.
        power = dctn(pixels - pixels[..., :1, :1], axes=(-2, -1), norm="ortho") ** 2
        return np.stack([power[..., band].mean(-1) for band in (is_fine, is_finest, is_coarse)])

    fine, finest, coarse = powers(noisy)
    gaps = cut(missing * 1.0).mean((-2, -1))
    known = np.isfinite(fine) & (gaps <= _MOST_MISSING)
    if gaps[known].any():
        # Bridging a gap smooths the noise; white noise with the same gaps shows by how much.
        white = np.where(missing, np.nan, np.random.default_rng(0).standard_normal(noisy.shape))
        terms = np.stack([gaps[known], gaps[known] ** 2], axis=1)
        for power, probe in zip((fine, finest, coarse), powers(white), strict=True):
            loss = terms @ np.linalg.lstsq(terms, 1 - probe[known], rcond=None)[0]
            power[known] /= 1 - loss.clip(0, _MOST_LOSS)
    ring = np.array([[[1.0, 1, 1], [1, 0, 1], [1, 1, 1]]])
    count = correlate(known.astype(np.float64), ring, mode="constant")

    def nearby(values: Floats) -> Floats:
        total: Floats = correlate(np.where(known, values, 0.0), ring, mode="constant")
        return total / np.maximum(count, 1)

    levels = cut(exposures.mean(0))
    mean, square = _mean(levels), _mean(levels**2) - fine / len(exposures)
    # Equal noise in two frames has no skew in their difference, so only one is looked at.
    bend = np.diff(np.diff(cut(exposures[0]), 2, -1), 2, -2)
    third = _mean(bend * bend * bend) / _BEND_CUBES
    peak = np.fmax.reduce(cut(exposures.max(0)), (-2, -1))
    floored = cut((exposures <= floor).mean(0)).mean((-2, -1))
    # Sorted by their own means, dim blocks would be sorted by their noise, which bends the curve.
    centred = mean - mean.flat[0]
    chance = nearby(fine) / (height * width * len(exposures))
    alike = (nearby(centred**2) - nearby(centred) ** 2 < _ALIKE * chance) & (count > 2)
    level, around = np.where(alike, nearby(mean), mean), nearby(coarse + fine)
    return Blocks(mean, square, fine, finest, coarse, third, around, level, peak, floored)[known]


def _mean(blocks: Floats) -> Floats:
    """Over the measured pixels of each block; 0 if it has none."""
    measured = np.isfinite(blocks)
    mean: Floats = blocks.sum((-2, -1), where=measured) / measured.sum((-2, -1)).clip(1)
    return mean
