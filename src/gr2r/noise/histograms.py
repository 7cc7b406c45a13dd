"""Histograms of pixels that had about the same light, which show the shape of their noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from gr2r.noise.sensor import Floats

_LEVELS = 0.03, 0.12, 0.3, 0.55, 0.8, 0.95  # the quantiles of brightness that get a histogram
_NEAR = 0.4  # standard deviations from its level, within which a pixel's neighbours must lie
_FLATTEST = 0.6  # the share of those pixels that is kept
_BINS, _OUTERMOST = 16, 3e-4  # by count and by range each; the share beyond the last edge
_FEWEST, _MOST_PIXELS = 300, 600_000  # in one histogram, and to be looked at
_MOST_WEIGHT = 20_000  # pixels; no real detector follows a formula more closely than so many show
_LUMPY = 6 / 2**2  # a specimen's own skewness of 2 passes for the noise's in so few pixels
_SHORTEST = 9  # planes with a shorter side are read as one long line


@dataclass(frozen=True, eq=False)
class Histograms:
    """One row or entry for each level of brightness."""

    edges: Floats
    """Levels × edges, rising. The first and last bins are open, and equal edges fill a row up."""
    counts: Floats
    """Levels × bins, scaled down to the number of pixels that can be relied on."""
    mean: Floats
    variance: Floats
    """Of the pixels: the noise's, and what their light differs by."""
    third: Floats
    """Their third central moment."""
    step: float
    """Between recorded values; 0 if they come in none."""

    def misfit(self, cumulative: Floats) -> Floats:
        """Return residuals whose squares sum to the deviance from these shares below the edges."""
        shares = np.diff(cumulative, prepend=0, append=1).clip(0)
        # One stray pixel in a bin must not decide.
        expected = shares * self.counts.sum(1, keepdims=True)
        residuals: Floats = 2 * (np.sqrt(self.counts + 0.5) - np.sqrt(expected + 0.5)).ravel()
        return residuals

    @property
    def bins(self) -> int:
        """How many of the bins hold enough pixels to add to the deviance by chance."""
        return int((self.counts > 1).sum())


def histograms_of(
    runs: list[Floats],
    variance: Callable[[Floats], Floats],
    step: float,
    gap: int = 0,
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> Histograms | None:
    """Sort pixels by their neighbours' brightness, and count those in flat places.

    Each run is planes × rows × columns that show the same specimen. `variance` gives the noise's
    at a mean, roughly. Pixels within `gap` share their noise, and `limits` are where the detector
    clips. Returns None if there are too few pixels.
    """
    share = min(_MOST_PIXELS / max(sum(run.size for run in runs), 1), 1)
    stride = max(min(round(1 / share), len(runs) // 8), 1)
    parts = (_middle(run, share * stride) for run in runs[::stride])
    y, pilot, roughness = np.hstack([np.empty((3, 0)), *(_sorted_by(p, gap) for p in parts)])
    if y.size < _FEWEST:
        return None
    levels = np.unique(np.quantile(pilot[:: y.size // 50_000 + 1], _LEVELS))
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, pilot)
    rows = []
    for index, (level, sigma) in enumerate(zip(levels, np.sqrt(variance(levels)), strict=True)):
        near = np.flatnonzero((nearest == index) & (np.abs(pilot - level) <= _NEAR * sigma))
        if near.size * _FLATTEST >= _FEWEST:
            flat = roughness[near] <= np.quantile(roughness[near], _FLATTEST)
            rows.append(_histogram(y[near[flat]], variance, step, limits))
    if not (kept := [row for row in rows if row]):
        return None
    edges, counts, mean, total, third = map(np.array, zip(*kept, strict=True))
    return Histograms(edges, counts, mean, total, third, step)


def _middle(run: Floats, share: float) -> Floats:
    rows = max(round(share * run.shape[1]), 4 * _SHORTEST)
    return run[:, max(run.shape[1] - rows, 0) // 2 :][:, :rows]


def _sorted_by(run: Floats, gap: int) -> Floats:
    """Return rows of each pixel, its neighbours' mean, and how uneven the neighbours are."""
    measured = np.isfinite(run)
    known = np.array([np.where(measured, run, 0).sum(0), measured.sum(0)], np.float64)
    thin = min(run.shape[1:]) < _SHORTEST

    def sums(radius: int) -> Floats:
        side = 2 * radius + 1
        size = (1, 1, side * side) if thin else (1, side, side)
        return uniform_filter(known, size, mode="constant") * side**2

    hole, inner, middle, outer = (sums(gap + radius) for radius in (0, 1, 2, 4))
    near, wide, far = (
        total / count.clip(0.5) for total, count in (inner - hole, middle - hole, outer - middle)
    )
    pilot, roughness = (near + wide) / 2, (near - wide) ** 2 + (wide - far) ** 2
    measured &= (inner - hole)[1] > 0.5
    return np.array(
        [np.broadcast_to(each, run.shape)[measured] for each in (run, pilot, roughness)]
    )


def _histogram(
    y: Floats, variance: Callable[[Floats], Floats], step: float, limits: tuple[float, float]
) -> tuple[Floats, Floats, float, float, float] | None:
    y = np.sort(y)
    low, high = y[(np.array([_OUTERMOST, 1 - _OUTERMOST]) * y.size).astype(int)]
    if not high > low:
        return None
    by_count = y[(np.arange(1, _BINS) * y.size) // _BINS]
    edges = np.concatenate([by_count, np.linspace(low, high, _BINS + 1)])
    # No edge may lie on a value that many pixels have.
    half = step / 2 or 1e-6 * (high - low)
    edges = y[0] + step * ((edges - y[0]) / step).round() if step else edges
    edges = np.sort(edges.clip(limits[0], limits[1] - 2 * half)) + half
    counts = np.diff(np.searchsorted(y, edges), prepend=0, append=y.size)
    y = y.clip(2 * low - high, 2 * high - low)  # a hot pixel is no part of the moments
    uneven = max(1 - float(variance(y.mean())) / y.var(), 0)
    weight = 1 / (1 + y.size / _MOST_WEIGHT + y.size * uneven**3 / _LUMPY)
    return (
        edges,
        weight * counts,
        float(y.mean()),
        float(y.var()),
        float(np.mean((y - y.mean()) ** 3)),
    )
