"""Values that come in even steps, as a converter's or a counter's do."""

import numpy as np

from gr2r.noise.sensor import Floats

_MOST_RUNGS, OFF_RUNG = 1e6, 0.02  # any floats lie on a finer ladder; float32 rounds by less


def step_of(values: Floats) -> float | None:
    """The step between the values, if all lie on one evenly spaced ladder."""
    levels = np.unique(values)
    if len(levels) < 2:
        return None
    gaps, whole = np.diff(levels), bool((levels == levels.round()).all())
    # Rungs are counted gap by gap, so that rounding in the smallest gap cannot add up.
    rungs = np.concatenate([[0], np.cumsum(np.round(gaps / gaps.min()))])
    step = float((levels[-1] - levels[0]) / rungs[-1])
    if rungs[-1] > _MOST_RUNGS:
        return None
    if np.abs(levels - levels[0] - step * rungs).max() <= OFF_RUNG * step:
        return float(f"{step:.7g}")
    if not whole:
        return None
    # A ladder that was rounded to whole numbers has gaps of two sizes.
    rungs = np.concatenate([[0], np.cumsum(np.round(gaps / gaps[gaps <= gaps.min() + 1].mean()))])
    least, most = (((levels - levels[0] + by)[1:] / rungs[1:].clip(1)) for by in (-0.5, 0.5))
    if least.max() <= most.min() and rungs[-1]:  # then the ladder begins at a whole number
        return float(least.max() + most.min()) / 2
    step = float(rungs @ (levels - levels[0]) / (rungs @ rungs))
    return step if np.abs(levels - levels[0] - step * rungs).max() <= min(1, step / 3) else 1.0
