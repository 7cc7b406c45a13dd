"""Where each of a few frames lies, and how brightly it is lit, against the others."""

import numpy as np
from scipy.fft import fftfreq, rfftfreq

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Array, beside, full, has_gaps, library_of, on_host, scientific
from gr2r.stacks.regions import Window, everything, inside, overlap, shape_of

FURTHEST = 12  # pixels from the frames' mean place
_FINE, _COARSE = 0.6, 6.0  # the widths between which detail is compared, in pixels
_TAPER, _CELL, _SMALLEST = 6, 16, 16
_CLEAR = 4  # standard errors
_DIMMEST = 0.02


def places_of(frames: Array, moving: bool = False) -> Floats:
    """Each frame's displacement in Y and X; all zero unless aligning clearly makes them alike.

    Any frames look more alike once they are fitted to each other. So they are fitted on half
    of the spatial frequencies, and judged on the others, which needs no noise model.
    Frames that are known to be `moving` are not judged.
    """
    places, shape = np.zeros((len(frames), 2)), tuple(frames.shape[1:])
    if len(frames) < 2 or min(shape) < _SMALLEST:
        return places
    spectra = _spectra(frames)
    if moving:
        return _fitted(spectra, places, shape, 3)
    half = np.random.default_rng(0).random(spectra.shape[1:]) < 0.5
    trial = _fitted(spectra * beside(half, spectra.real), places, shape, 3)
    # Things that move on their own can match by chance, but not both a frame and many frames on.
    after = _aligned(spectra, trial, shape)
    gains = np.concatenate(
        [
            on_host(_agreement(after, lag) - _agreement(spectra, lag))[~half]
            for lag in {1, len(frames) // 2}
        ]
    )
    if not gains.sum() > _CLEAR * np.linalg.norm(gains):
        return places
    return _fitted(spectra, trial, shape, 2)


def _agreement(spectra: Array, lag: int) -> Array:
    return (spectra[lag:] * spectra[:-lag].conj()).real.sum(0)


def likeness(pair: Array, places: Floats) -> float:
    """The correlation of two frames' detail, once they are aligned."""
    first, second = on_host(_aligned(_spectra(pair), places, pair.shape[1:]))
    scale = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.vdot(first, second).real) / scale if scale else 0.0


def levels_of(frames: Array) -> Floats:
    """Each frame's light over their mean, as far as the whole field clearly shares the change."""
    side = max(min(_CELL, min(frames.shape[1:]) // 4), 1)
    cells = cells_of(frames, side)
    if (lit := cells.mean(0) > 0).sum() < _CELL // 2:
        return np.ones(len(frames))
    cells, mean = cells[:, lit], cells[:, lit].mean(0)
    levels = cells.sum(1) / mean.sum()
    for _ in range(4):  # a cell that fires must not count as light on the whole field
        misfit = (cells - levels[:, None] * mean) / np.sqrt(mean)
        limit = 3 * np.abs(misfit).mean(1, keepdims=True)
        levels = levels + (misfit := misfit.clip(-limit, limit)) @ np.sqrt(mean) / mean.sum()
    chance, time = (misfit**2).mean(1) / mean.sum(), np.arange(len(frames)) - (len(frames) - 1) / 2
    # Bleaching is smooth, so it is known far better than any one frame's flicker.
    basis = np.linalg.qr(np.vander(time, min(len(frames), 3)))[0]
    trend = np.exp(basis @ (basis.T @ np.log(levels.clip(_DIMMEST)))) - 1
    flicker = levels - 1 - trend
    trend *= _beyond(float(trend @ trend), _CLEAR**2 * chance.mean())
    steady = _beyond(float(np.mean(flicker**2)), _CLEAR * chance.mean())
    flicker *= np.maximum(_beyond(flicker**2, _CLEAR**2 * chance), steady)
    return np.asarray(np.maximum(1 + trend + flicker, _DIMMEST))


def cells_of(frames: Array, side: int) -> Floats:
    """Each frame's means in squares of this `side`."""
    rows, columns = (length // side for length in frames.shape[1:])
    cut = frames[:, : rows * side, : columns * side].reshape(-1, rows, side, columns, side)
    means = cut.sum(2, dtype=library_of(frames).float64).sum(3) / side**2
    return on_host(means).reshape(len(frames), -1)


def _beyond(power: Floats | float, chance: Floats | float) -> Floats:
    """The share of a change to believe."""
    return np.asarray(np.maximum(1 - chance / (power + 1e-30), 0))


def moved(plane: Array, by: tuple[int, ...], window: Window, fill: float = np.nan) -> Array:
    """A window of the plane after a move by whole pixels, which leaves its noise as it was."""
    (rows, columns), (down, across) = window, by
    top, bottom = rows.start - down, rows.stop - down
    left, right = columns.start - across, columns.stop - across
    if top >= 0 and left >= 0 and bottom <= plane.shape[0] and right <= plane.shape[1]:
        return plane[top:bottom, left:right]
    known = overlap(wanted := (slice(top, bottom), slice(left, right)), everything(plane.shape))
    result = full(shape_of(window), fill, plane)
    if min(shape_of(known)) > 0:
        result[inside(known, wanted)] = plane[known]
    return result


def aligned(frames: Array, places: Floats) -> Array:
    if not (steps := -places.round().astype(int)).any():
        return frames
    whole = everything(frames.shape[1:])
    pairs = zip(frames, steps.tolist(), strict=True)
    return library_of(frames).stack([moved(frame, by, whole) for frame, by in pairs])


def filled(frames: Array) -> Array:
    """With what each pixel shows in the other frames, where it was not measured."""
    if not has_gaps(frames):
        return frames
    library = library_of(frames)
    total, count = library.nan_to_num(frames).sum(0), (measured := library.isfinite(frames)).sum(0)
    mean = library.where(count > 0, total / count.clip(1), total.sum() / max(int(count.sum()), 1))
    return library.where(measured, frames, mean)


def _spectra(frames: Array) -> Array:
    down, across = (
        np.minimum(e + 1, e[::-1] + 1).clip(0, _TAPER) for e in map(np.arange, frames.shape[1:])
    )
    library, detail = library_of(frames), frames - frames.mean((1, 2))[:, None, None]
    detail *= beside(np.outer(down, across) / _TAPER**2, detail) / (float(abs(detail).max()) or 1)
    k2 = 2 * np.pi**2 * (fftfreq(len(down))[:, None] ** 2 + rfftfreq(len(across)) ** 2)
    spectra = scientific(frames).fft.rfft2(library.asarray(detail, dtype=library.float32))
    return spectra * beside(np.exp(-k2 * _FINE**2) - np.exp(-k2 * _COARSE**2), spectra.real)


def _aligned(spectra: Array, places: Floats, shape: tuple[int, ...]) -> Array:
    if not places.any():
        return spectra
    down, across = (
        beside(np.exp(2j * np.pi * np.outer(by, k)), spectra)
        for by, k in zip(places.T, (fftfreq(shape[0]), rfftfreq(shape[1])), strict=True)
    )
    return spectra * down[:, :, None] * across[:, None]


def _fitted(spectra: Array, places: Floats, shape: tuple[int, ...], rounds: int) -> Floats:
    """Move each frame to where it best matches the sum of the others."""
    count, reach = len(spectra), min(FURTHEST, min(shape) // 4)
    lags, every = np.arange(-reach - 1, reach + 2), np.arange(count)
    for _ in range(rounds):
        now = _aligned(spectra, places, shape)
        match = scientific(now).fft.irfft2(now * (now.sum(0) - now).conj(), shape)
        match = on_host(match[:, lags[:, None], lags])
        inner = match[:, 1:-1, 1:-1].reshape(count, -1)
        row, column = np.add(np.divmod(inner.argmax(1), 2 * reach + 1), 1)
        near = np.array([[-1], [0], [1]])
        lines = match[every, row + near, column], match[every, row, column + near]
        before, peak, after = np.stack(lines, -1)
        rest = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-30)
        step = lags[np.stack([row, column], 1)] + rest.clip(-0.5, 0.5)
        # A blank frame matches nowhere. And the others come towards each frame too.
        places = places + step * (peak > 0) * (1 - 1 / count)
        places = (places - places.mean(0)).clip(-reach, reach)
    return places
