"""The rivals: the Gaussian blurs with the least estimated error, in each plane and along T or Z."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter

from gr2r.assessment.sample import Tile, pooled
from gr2r.noise.model import Floats, NoiseModel
from gr2r.preparation.gaps import bridged
from gr2r.stacks.arrays import ON_HOST
from gr2r.stacks.stack import Stack

_WIDTHS = (0.0, *np.geomspace(0.35, 8, 22).tolist())
_ALONG = np.geomspace(0.5, 20, 8).tolist()
_SHORT = 100  # planes, all of which the widest of those reads
_RADIUS = 2.5  # widths along the series, beyond which planes are not read
_KEPT_PIXELS = 16_000_000  # of the planes that were read


@dataclass(frozen=True)
class Series:
    """Each tile, blurred along T or Z alone."""

    axis: str
    width: float
    planes: list[Floats]
    own: list[Floats]
    """The share that each pixel has in its own mean."""


@dataclass(frozen=True)
class Blur:
    series: Series
    width: float
    """In Y and X."""
    risk: Floats
    """For each valid pixel, an unbiased estimate of its squared error."""
    values: Floats
    covariance: float
    """With the noise of the pixel itself, on average."""


def best_blur(sample: list[Tile], noise: NoiseModel) -> Blur:
    """Find the best blur of each plane."""
    planes = [bridged(t.reading.y, float(t.result.mean())) for t in sample]
    alone = Series("", 0.0, planes, [np.ones((1, 1))] * len(planes))
    return _across(sample, noise, alone, len(_WIDTHS) // 2)


def best_series_blur(
    sample: list[Tile], noise: NoiseModel, flat: Blur, stack: Stack, channel: int, axes: str
) -> Generator[None, None, Blur]:
    """Find the best blur that also runs along one of `axes`, or else return the `flat` one."""

    @lru_cache(max(_KEPT_PIXELS // sample[0].result.size, 1))
    def read(plane: int, *edges: int) -> Floats:
        window = slice(*edges[:2]), slice(*edges[2:])
        pixels: Floats = stack.read_planes(channel, [plane], window, ON_HOST)[0]
        return pixels

    def blurred(tile: Tile, axis: str, width: float) -> tuple[Floats, Floats]:
        radius = math.ceil(_RADIUS * width)
        steps = [(on, 0) for on in range(-radius, radius + 1) if on]
        edges = [edge for span in tile.reading.window for edge in (span.start, span.stop)]
        total, weight = np.zeros((2, *tile.result.shape), np.float32)
        y = bridged(tile.reading.y, level := float(tile.result.mean()))
        for (on, _), plane in stack.neighbours(tile.plane, axis, steps).items():
            other, tap = read(plane, *edges) - level, math.exp(-((on / width) ** 2) / 2)
            if (missing := np.isnan(other)).any():
                other[missing] = 0
                weight -= tap * missing
            total += tap * other
            weight += tap
        return level + (y - level + total) / (1 + weight), 1 / (1 + weight)

    best = flat
    for axis in (each for each in axes if stack.length(each) > 1):
        last = flat
        # On a short series, the last is nearly the mean of all its planes.
        whole = [float(n)] if _ALONG[-1] < (n := stack.length(axis)) <= _SHORT else []
        for width in _ALONG + whole:  # the risk falls and then rises with the width
            series = Series(axis, width, [], [])
            for tile in sample:
                plane, own = blurred(tile, axis, width)
                series.planes.append(plane)
                series.own.append(own)
                yield None
            found = _across(sample, noise, series, _WIDTHS.index(last.width))
            if found.risk.mean() >= last.risk.mean():
                break
            last = found
        best = min(best, last, key=lambda each: float(each.risk.mean()))
    return best


def _across(sample: list[Tile], noise: NoiseModel, series: Series, start: int) -> Blur:
    """Blur the series in Y and X too, by the best of `_WIDTHS`, which is sought from `start`."""
    y, variance, drawn, result = (
        pooled(sample, list(each))
        for each in zip(
            *((t.reading.y, t.variance, t.noise, t.result) for t in sample), strict=True
        )
    )
    owns = [np.broadcast_to(own, t.valid.shape) for own, t in zip(series.own, sample, strict=True)]
    own = pooled(sample, owns)
    # No other plane lessens a fixed pattern.
    followed = own * variance + (1 - own) * noise.pattern_variance(result)

    def blur(index: int) -> Blur:
        width = _WIDTHS[index]
        values = pooled(sample, [gaussian_filter(each, width) for each in series.planes])
        kept = pooled(sample, [gaussian_filter(t.noise, width) for t in sample]) @ drawn
        covariance = kept / max(drawn @ drawn, 1e-300) * followed
        risks = (y - values) ** 2 + 2 * covariance - variance
        return Blur(series, width, risks, values, float(covariance.mean()))

    risk = cache(lambda index: float(blur(index).risk.mean()))
    for step in (-4, 4, -1, 1):
        while 0 <= start + step < len(_WIDTHS) and risk(start + step) < risk(start):
            start += step
    return blur(start)
