"""F₀, the running baseline of a trace."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from gr2r.noise.model import Floats
from gr2r.stacks.stack import Flags

_SECONDS, _FRAMES, _FEWEST = 30, 300, 100  # a window, in frames if their rate is unknown
_ACTIVE = 1.5  # times the RMS of what lies under the baseline: a higher frame is not at rest
_ROUNDS = 20


def window_for(seconds: float | None, interval: float | None) -> float:
    """Return the baseline's window in frames. Without an `interval`, `seconds` count frames."""
    if seconds is not None:
        return seconds / (interval or 1)
    return max(_SECONDS / interval, _FEWEST) if interval else _FRAMES


def baselines(denoised: Floats, raw: Floats, window: float) -> tuple[Floats, Floats]:
    """Return F₀ of two traces of light, or NaN for none. The first says when the cell rests.

    F₀ is a local straight line through each trace's resting frames, so it follows bleaching, and
    noise does not lower it as it would a minimum or a percentile.
    """
    resting = known = np.isfinite(denoised) & np.isfinite(raw)
    for _ in range(_ROUNDS * bool(known.any())):
        above = denoised - _local_line(denoised, resting, known, window)
        below = np.sqrt(np.mean(np.square(above[above <= 0]))) if (above <= 0).any() else np.inf
        before, resting = resting, known & (above <= _ACTIVE * below)
        if (before == resting).all():
            break
    lines = (_local_line(each, resting, known, window) for each in (denoised, raw))
    first, second = (np.where(line > 0, line, np.nan) for line in lines)
    return first, second


def _local_line(trace: Floats, resting: Flags, known: Flags, window: float) -> Floats:
    # Other frames count a little, so that a window without rest still has a line.
    weights, t = resting + 1e-3 * known, np.arange(len(trace)) / window
    y, side = np.where(known, trace, 0), 2 * int(np.clip(window / 4, 1, 4 * len(trace))) + 1
    sums = weights * np.stack([np.ones_like(t), t, t * t, y, t * y])
    for _ in range(2):  # a triangular window
        sums = uniform_filter1d(np.pad(sums, ((0, 0), (side // 2,) * 2)), side, mode="constant")
    sums = sums[:, side - 1 :][:, : len(trace)]
    mean_t, square, mean_y, product = sums[1:] / np.where(sums[0] > 1e-9, sums[0], np.nan)
    slope = (product - mean_t * mean_y) / (square - mean_t**2 + 1e-4)
    return np.asarray(mean_y + slope * (t - mean_t))
