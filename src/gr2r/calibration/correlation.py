"""The covariance of neighbouring pixels' noise, and kernels that reproduce it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import correlate1d, gaussian_filter

from gr2r.calibration.blocks import of_planes
from gr2r.noise.model import Floats
from gr2r.noise.sensor import KERNEL_RADIUS, Sensor

# Lags up to these count as noise; those from there to twice as far show what the specimen adds.
# Demosaicing reaches the further one, but only a bare background allows measuring so far.
_NEAR, _FAR = 3, KERNEL_RADIUS
_CORE = 16  # the side of the pixels of a square whose lags are read
_SIDE = _CORE + 4 * _FAR
_MOST_SQUARES, _FEWEST_SQUARES = 4000, 8  # more only cost time; fewer give no standard error
_FLAT_ONE_IN, _FEWEST_FLAT, _BAREST = 5, 24, 16  # the squares measured, and those amid texture
_CHANCE, _WEAK, _STRONG = 5, 0.07, 0.3  # errors off a correlation; harmless; beyond any specimen
_SLOPE_IN_FRAMES, _SLOPE_IN_PLANES = 0.1, 0.2  # in log power; a plane's texture slopes a little too
_SLOPE_ERRORS = 2.5  # a slope must clear its errors
# How far noise's log power differs between like squares, and its rise with the slope: the lesser
# of two lines. Smooth noise has few values in a square, but a specimen varies more still.
_STEPS = (0.18, 0.27), (0.31, 0.042)
_MOIRE = 1.6  # a specimen's fine power varies by at most 1.45 times as much as its middle one
_EMPTY = 3  # beyond this slope, the finest frequencies hold next to no noise
_LOPSIDED = 0.3  # a skewness that the noise of a few photons does not reach, once smoothed
_PROBE = 1, 384, 384  # simulated pixels, for a band's power to 1 %
_TEXTURED = 2.2  # the ratio of structure, among bare squares, that noise alone does not reach
_NOISY_SHARE = 0.5  # of a square's pixels that must bend, for it to hold noise
UNEVEN_CELLS, _CELL_ERRORS = 0.15, 7  # a range of variance in 2×2 cells that matters, and is clear
_FINEST, _HALF_AS_FINE = np.array([1, -4, 6, -4, 1]) / 70**0.5, np.array([1, 0, -2, 0, 1]) / 6**0.5
_SIDES = (_FINEST, _HALF_AS_FINE), (_HALF_AS_FINE, _FINEST)


@dataclass(frozen=True)
class Correlation:
    kernels: Floats
    fine: float
    """The variance over the power that `Blocks.fine` reads."""
    finest: float
    coarse: float


def correlation_of(parts: list[Floats], differences: bool) -> Correlation | None:
    """From each part's first plane, or its first two. None if the noise seems to be white."""
    everywhere, exposures = _squares(parts, differences)
    if len(everywhere) < _FEWEST_SQUARES:
        return None
    close = _around_core(everywhere, 2 * _NEAR)
    squares = _flattest(close)
    cores, covariance = _around_core(squares, 0), _covariance(squares)
    mean, cells = covariance.mean((0, 1)), _uneven_cells(cores)
    if (variance := float(mean[_NEAR, _NEAR])) <= 0:
        return None
    strongest = np.abs(np.delete(mean, mean.size // 2)).max() / variance - _CHANCE / cores.size**0.5
    # No specimen has a 2×2 pattern, so with one the noise is to blame for the correlation too.
    least = _SLOPE_IN_FRAMES if differences else _SLOPE_IN_PLANES
    if strongest > _WEAK and (
        _coloured(close[np.argsort(exposures.mean((1, 2)))], squares, least)
        or (cells is not None and strongest > _STRONG)
    ):
        if differences:
            # Chosen by their own flatness, they would have too little coarse noise.
            return _measured(_flattest(everywhere, by=exposures))
        if not (_textured(squares) or (cells is None and _lopsided(squares))):
            return _measured(_flattest(everywhere))
        if cells is None and np.abs(_slopes(squares).mean(1)).max() < _EMPTY:
            return _along_the_axes(squares)
        return _measured(squares[:_BAREST] if _textured(squares) else _flattest(everywhere))
    if cells is None:
        return None
    kernels = np.zeros((2, 2, 2 * KERNEL_RADIUS + 1, 2 * KERNEL_RADIUS + 1))
    kernels[:, :, KERNEL_RADIUS, KERNEL_RADIUS] = np.sqrt(cells).round(4)
    return Correlation(kernels, 1.0, 1.0, 1.0)


def _measured(squares: Floats) -> Correlation | None:
    covariance, blocks = _covariance(squares), of_planes(_around_core(squares, 0))
    middle = covariance.shape[-1] // 2
    if (variance := float(covariance[:, :, middle, middle].mean())) <= 0:
        return None
    scales = (variance / float(band.mean()) for band in (blocks.fine, blocks.finest, blocks.coarse))
    return Correlation(_square_root(covariance).round(4), *scales)


def _along_the_axes(squares: Floats) -> Correlation:
    """Where no square is bare: scanning and interpolation act on each axis by itself.

    The finest detail down the columns is noise alone, so it shows the correlation along the rows.
    """
    profiles = []
    for planes in (squares.swapaxes(1, 2), squares):
        noise = correlate1d(planes, _FINEST, 1)[:, 2:-2]
        lags = sliding_window_view(noise, 2 * _NEAR + 1, 2)
        profile = np.einsum("bijk,bij->k", lags, lags[..., _NEAR])
        profiles.append((profile + profile[::-1]) / (2 * profile[_NEAR]))
    covariance = np.broadcast_to(np.outer(*profiles), (2, 2, 2 * _NEAR + 1, 2 * _NEAR + 1))
    kernels, white = _square_root(covariance).round(4), np.random.default_rng(0).normal(size=_PROBE)
    blocks = of_planes(Sensor(kernels).spread(white, (0, 0)))
    return Correlation(
        kernels, *(1 / b.mean() for b in (blocks.fine, blocks.finest, blocks.coarse))
    )


def _around_core(squares: Floats, margin: int) -> Floats:
    start = (squares.shape[-1] - _CORE) // 2 - margin
    span = slice(start, start + _CORE + 2 * margin)
    return squares[:, span, span]


def _squares(parts: list[Floats], differences: bool) -> tuple[Floats, Floats]:
    """Squares that begin on an even row and column, and the mean of their exposures."""
    depth = 2 if differences else 1
    grids = [
        sliding_window_view(part[:depth], (depth, _SIDE, _SIDE))[0, ::_CORE, ::_CORE]
        for part in parts
        if min(part.shape[1:]) >= _SIDE
    ]
    stride = sum(len(grid) * grid.shape[1] for grid in grids) // _MOST_SQUARES | 1
    cut = [g.reshape(-1, *g.shape[2:])[i % stride :: stride].copy() for i, g in enumerate(grids)]
    exposures = np.concatenate([np.empty((0, depth, _SIDE, _SIDE)), *cut])
    exposures = exposures[np.isfinite(exposures).all((1, 2, 3))]
    squares = exposures[:, 0] - exposures[:, 1] if differences else exposures[:, 0]
    # Padding and ramps hold no noise, and sparse photons too little to show a colour.
    bends = np.abs(np.diff(squares, 2, axis=2)) > 1e-10 * np.abs(exposures[:, 0, :, 2:])
    alive = bends.mean((1, 2)) > _NOISY_SHARE
    return squares[alive], exposures[alive].mean(1)


def _flattest(squares: Floats, by: Floats | None = None) -> Floats:
    """Those with the least structure, or whose twins `by` have; levelled and of one strength."""
    levelled = _levelled(squares)
    structure = _structure(levelled if by is None else _levelled(by))
    return np.take(
        levelled, np.argsort(structure)[: max(len(squares) // _FLAT_ONE_IN, _FEWEST_FLAT)], 0
    )


def _levelled(squares: Floats) -> Floats:
    y, x = np.indices(squares.shape[1:]).reshape(2, -1)
    trends = np.linalg.qr(np.stack([y * 0 + 1, y, x, y * y, x * x, x * y], 1) * 1.0)[0]
    flat = squares.reshape(len(squares), -1)
    squares = np.asarray(flat - flat @ trends @ trends.T).reshape(squares.shape)
    down, across = ((np.diff(squares, 2, axis) ** 2).mean((1, 2)) for axis in (1, 2))
    squares /= np.sqrt(down + across)[:, None, None]
    return squares


def _structure(squares: Floats) -> Floats:
    structure: Floats = gaussian_filter(squares, (0, 2, 2)).var((1, 2))
    return structure


def _textured(flattest: Floats) -> bool:
    """Whether even these differ more than noise would make them, so that few are really bare."""
    structure = _structure(flattest)
    return bool(structure[-1] > _TEXTURED * structure[len(structure) // _BAREST])


def _lopsided(flattest: Floats) -> bool:
    """Whether they hold bright structure on a dark ground; blotches of noise go both ways."""
    detail = gaussian_filter(flattest, (0, 1, 1)) - gaussian_filter(flattest, (0, 3, 3))
    return bool(abs(np.mean(detail**3)) > _LOPSIDED * detail.std() ** 3)


def _slopes(squares: Floats) -> Floats:
    """Across and down, for each square: the fall in log power towards the finest frequency."""
    corner = _log_power(squares, _FINEST, _FINEST)
    return np.array([_log_power(squares, *side) - corner for side in _SIDES])


def _coloured(by_brightness: Floats, flattest: Floats, least: float) -> bool:
    """Whether the spectrum slopes at its finest frequencies, and noise is the cause.

    Texture also correlates neighbours. But it mostly dies out, leaving white noise as a level
    floor; and where it does not, its power differs between places of like brightness.
    """
    slopes = _slopes(flattest)
    slope = np.abs(slopes.mean(1))[steeper := int(np.abs(slopes.mean(1)).argmax())]
    if slope < least + _SLOPE_ERRORS * _error(slopes.T).max():
        return False
    # A rotation smooths some places more than others, but far less so at middle frequencies.
    bands = _SIDES[steeper], (_HALF_AS_FINE, _HALF_AS_FINE)
    fine, middle = (np.median(np.abs(np.diff(_log_power(by_brightness, *b)))) for b in bands)
    most = min(level + rise * slope for level, rise in _STEPS)
    return bool(min(fine, middle) < most or fine > _MOIRE * middle)


def _log_power(squares: Floats, down: Floats, across: Floats) -> Floats:
    filtered = correlate1d(correlate1d(squares, down, 1), across, 2)[:, 2:-2, 2:-2]
    power: Floats = np.log((filtered**2).mean((1, 2)) + 1e-300)
    return power


def _uneven_cells(cores: Floats) -> Floats | None:
    """The relative variance at each place in a 2×2 cell, if they clearly differ."""
    powers = (cores**2).reshape(len(cores), _CORE // 2, 2, _CORE // 2, 2).mean((1, 3))
    powers /= powers.mean((1, 2), keepdims=True)
    cells: Floats = powers.mean(0)
    clear = np.ptp(cells) > max(UNEVEN_CELLS, _CELL_ERRORS * _error(powers).mean())
    return cells if clear else None


def _error(by_square: Floats) -> Floats:
    """The standard error of their mean, wider for a few squares, whose spread is unsure too."""
    error: Floats = by_square.std(0) / np.sqrt(len(by_square) + 2 - _FEWEST_SQUARES)
    return error


def _covariance(squares: Floats) -> Floats:
    """2 × 2 places in a cell × lags down × lags across."""
    lag = (squares.shape[-1] - _CORE) // 2
    shifted = sliding_window_view(squares, (_CORE, _CORE), (1, 2))
    products = np.einsum("bij,bklij->ijkl", shifted[:, lag, lag], shifted) / len(squares)
    covariance = products.reshape(_CORE // 2, 2, _CORE // 2, 2, *products.shape[2:]).mean((0, 2))
    down, across = np.indices(products.shape[2:]) - lag
    far = np.maximum(np.abs(down), np.abs(across)) > lag // 2
    terms = np.stack([np.ones(far.shape), down**2 + across**2], -1)
    smooth = terms @ np.linalg.lstsq(terms[far], covariance.mean((0, 1))[far], rcond=None)[0]
    near = slice(lag // 2, lag + lag // 2 + 1)
    noise: Floats = (covariance - smooth)[:, :, near, near]
    return noise


def _square_root(covariance: Floats) -> Floats:
    """Kernels K with K·Kᵀ equal to the covariance, worked out on a small torus."""
    side = 16
    matrix = np.zeros((side,) * 4)
    lags = np.arange(covariance.shape[-1]) - covariance.shape[-1] // 2
    for i, j in np.ndindex(side, side):
        matrix[i, j][np.ix_((i + lags) % side, (j + lags) % side)] = covariance[i % 2, j % 2]
    square = matrix.reshape(side**2, side**2)
    powers, modes = np.linalg.eigh((square + square.T) / 2)
    root = ((modes * np.sqrt(powers.clip(0))) @ modes.T).reshape(matrix.shape)
    taps = np.arange(-KERNEL_RADIUS, KERNEL_RADIUS + 1)
    kernels: Floats = np.array(
        [[root[i, j][np.ix_(i + taps, j + taps)] for j in (0, 1)] for i in (0, 1)]
    )
    return kernels / float(np.sqrt((kernels**2).sum() / 4))
