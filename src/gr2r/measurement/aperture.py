"""Photometry of one object. Each figure is a weighted sum of raw pixels, so it has no bias."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gr2r.measurement.cumulants import PixelNoise
from gr2r.noise.model import Floats
from gr2r.stacks.regions import Region, Window
from gr2r.stacks.stack import Flags

_CHANCE = 3  # standard deviations of χ²: a background that misfits by less counts as even


@dataclass(frozen=True, eq=False)
class Aperture:
    """The weights that measure an object in the cuboid around it. All are Z × Y × X."""

    signal: Floats
    """Its light above the background."""
    test: Floats
    """A filter that is matched to it, and sums to 0 on any background."""
    background: Floats
    """The level under it."""
    level_without: Floats
    """The level there if it were noise."""
    own: Flags
    """The pixels that hold most of its light."""
    outside: Flags
    """The measured pixels that belong to no object."""
    design: Floats
    solver: Floats
    """Terms × pixels, both: `y @ solver.T @ design` is the least-squares fit to those."""
    cells: Sequence[NDArray[np.intp]]
    """Along each axis, where the cells begin in which that fit is checked."""


# Takes an object's index, its cuboid, the pixels that are known there, and their mean over frames.
Maker: TypeAlias = Callable[[int, Region, Flags, Floats], Aperture | None]


class Photometry(NamedTuple):
    """An object's figures, with an entry for each frame."""

    signal: Floats
    variance: Floats
    background: Floats
    score: Floats
    """The output of the matched filter, in standard deviations of what noise alone gives."""
    skewness: Floats
    kurtosis: Floats
    """Of the score, under noise alone."""


def photometry(aperture: Aperture, y: Floats, noise: PixelNoise, window: Window) -> Photometry:
    """Measure frames × Z × Y × X, which hold 0 where missing, in this `window` of the detector."""
    flat = y.reshape(len(y), -1)
    weights = aperture.signal, aperture.test, aperture.background, aperture.level_without
    signal, test, background, level = (flat @ each.ravel() for each in weights)
    uneven = _unevenness(aperture, y, background, noise, window)
    of_signal, of_test = (
        uneven * np.square(_in_cells(each, aperture.cells)).sum() for each in weights[:2]
    )
    variance = noise.variance_of(aperture.signal, y, window) + of_signal
    second, third, fourth = noise.cumulants_of(aperture.test, level, window)
    second = np.maximum(second + of_test, 1e-60)
    shape = test / second**0.5, third / second**1.5, fourth / second**2
    return Photometry(signal, variance, background, *shape)


def cells_around(centre: Floats, sides: Floats, shape: Sequence[int]) -> list[NDArray[np.intp]]:
    """Return the starts of cells with about these sides, of which one is centred on a place."""
    whole = np.maximum(sides.round(), 2).astype(int)
    first = np.round(centre - (whole - 1) / 2).astype(int) % whole
    spans = (
        np.arange(a - n * (a > 0), end, n) for a, n, end in zip(first, whole, shape, strict=True)
    )
    return [np.maximum(each, 0) for each in spans]


def slopes(centre: Floats, shape: Sequence[int]) -> list[Floats]:
    """Return the terms of a tilted background: 1, and a ramp along each axis."""
    ramps = [
        (at - middle) / n
        for at, middle, n in zip(np.indices(shape, sparse=True), centre, shape, strict=True)
    ]
    return [np.ones((1, 1, 1)), *ramps]


def _unevenness(
    aperture: Aperture, y: Floats, background: Floats, noise: PixelNoise, window: Window
) -> Floats:
    """Estimate the variance of the background's level from cell to cell, beyond its noise."""
    fit = (y.reshape(len(y), -1) @ aperture.solver.T @ aperture.design).reshape(y.shape)
    pixels = _in_cells(1.0 * aperture.outside, aperture.cells)
    if (freedom := np.count_nonzero(pixels) - 1) < 1:
        return np.zeros(len(y))
    sums = _in_cells((y - fit) * aperture.outside, aperture.cells).reshape(len(y), -1)
    sides = [
        length / len(starts) for length, starts in zip(y.shape[1:], aperture.cells, strict=True)
    ]
    each = noise.variance_in_cells(background, sides, window)
    variance = each[:, None] * pixels.ravel() + max(noise.model.photon**2, 1e-60)
    excess = (sums**2 / variance).sum(1) - freedom - _CHANCE * (2 * freedom) ** 0.5
    return np.asarray(np.maximum(excess, 0) / (pixels.ravel() ** 2 / variance).sum(1))


def _in_cells(values: NDArray[Any], cells: Sequence[NDArray[np.intp]]) -> Floats:
    for axis, starts in zip((-1, -2, -3), cells[::-1], strict=True):
        values = np.add.reduceat(values, starts, axis)
    return values
