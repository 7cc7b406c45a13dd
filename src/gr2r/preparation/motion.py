"""Measuring how far each of a few frames is shifted against the others, and shifting it back."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import fftfreq, rfftfreq

from gr2r.noise.model import Floats
from gr2r.stacks.arrays import Array, beside, full, has_gaps, library_of, on_host, scientific
from gr2r.stacks.regions import Window, everything, inside, overlap, shape_of

FURTHEST = 12  # pixels from the frames' mean place
_FINE, _COARSE = 0.6, 6.0  # the widths between which detail is compared, in pixels
_TAPER, _SMALLEST = 6, 16
_CLEAR = 4  # standard errors


def shifts_of(frames: Array, moving: bool = False) -> Floats:
    """Return each frame's shift in Y and X; all zero unless aligning clearly makes them alike.

    Any frames look more alike once they are fitted to each other. So they are fitted on half
    of the spatial frequencies, and judged on the others, which needs no noise model.
    Frames that are known to be `moving` are not judged.
    """
    shifts, shape = np.zeros((len(frames), 2)), tuple(frames.shape[1:])
    if len(frames) < 2 or min(shape) < _SMALLEST:
        return shifts
    spectra = _spectra(frames)
    if moving:
        return _fitted(spectra, shifts, shape, 3)
    half = np.random.default_rng(0).random(spectra.shape[1:]) < 0.5
    trial = _fitted(spectra * beside(half, spectra.real), shifts, shape, 3)
    # Things that move on their own can match by chance, but not both a frame and many frames on.
    after = _aligned(spectra, trial, shape)
    gains = np.concatenate(
        [
            on_host(_agreement(after, lag) - _agreement(spectra, lag))[~half]
            for lag in {1, len(frames) // 2}
        ]
    )
    if not gains.sum() > _CLEAR * np.linalg.norm(gains):
        return shifts
    return _fitted(spectra, trial, shape, 2)


def _agreement(spectra: Array, lag: int) -> Array:
    return (spectra[lag:] * spectra[:-lag].conj()).real.sum(0)


def likeness(pair: Array, shifts: Floats) -> float:
    """The correlation of two frames' detail, once they are aligned."""
    first, second = on_host(_aligned(_spectra(pair), shifts, pair.shape[1:]))
    scale = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.vdot(first, second).real) / scale if scale else 0.0


def cells_of(frames: Array, side: int) -> Floats:
    """Each frame's means in squares of this `side`."""
    rows, columns = (length // side for length in frames.shape[1:])
    cut = frames[:, : rows * side, : columns * side].reshape(-1, rows, side, columns, side)
    means = cut.sum(2, dtype=library_of(frames).float64).sum(3) / side**2
    return on_host(means).reshape(len(frames), -1)


def moved(plane: Array, by: Sequence[int], window: Window, fill: float = np.nan) -> Array:
    """Return a window of the plane after a shift by whole pixels, which keeps its noise."""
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


def aligned(frames: Array, shifts: Floats) -> Array:
    if not (steps := -shifts.round().astype(int)).any():
        return frames
    whole = everything(frames.shape[1:])
    pairs = zip(frames, steps.tolist(), strict=True)
    return library_of(frames).stack([moved(frame, by, whole) for frame, by in pairs])


def filled(frames: Array) -> Array:
    """Fill each unmeasured pixel with its mean in the other frames."""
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


def _aligned(spectra: Array, shifts: Floats, shape: tuple[int, ...]) -> Array:
    if not shifts.any():
        return spectra
    down, across = (
        beside(np.exp(2j * np.pi * np.outer(by, k)), spectra)
        for by, k in zip(shifts.T, (fftfreq(shape[0]), rfftfreq(shape[1])), strict=True)
    )
    return spectra * down[:, :, None] * across[:, None]


def _fitted(spectra: Array, shifts: Floats, shape: tuple[int, ...], rounds: int) -> Floats:
    """Move each frame to where it best matches the sum of the others."""
    count, radius = len(spectra), min(FURTHEST, min(shape) // 4)
    lags, every = np.arange(-radius - 1, radius + 2), np.arange(count)
    for _ in range(rounds):
        now = _aligned(spectra, shifts, shape)
        match = scientific(now).fft.irfft2(now * (now.sum(0) - now).conj(), shape)
        match = on_host(match[:, lags[:, None], lags])
        inner = match[:, 1:-1, 1:-1].reshape(count, -1)
        row, column = np.add(np.divmod(inner.argmax(1), 2 * radius + 1), 1)
        near = np.array([[-1], [0], [1]])
        lines = match[every, row + near, column], match[every, row, column + near]
        before, peak, after = np.stack(lines, -1)
        rest = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-30)
        step = lags[np.stack([row, column], 1)] + rest.clip(-0.5, 0.5)
        # A blank frame matches nowhere. And the others come towards each frame too.
        shifts = shifts + step * (peak > 0) * (1 - 1 / count)
        shifts = (shifts - shifts.mean(0)).clip(-radius, radius)
    return shifts
