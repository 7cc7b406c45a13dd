"""The means of a plane's neighbours, for NumPy's arrays and torch's tensors alike."""

from collections.abc import Mapping

import numpy as np

from gr2r.noise.model import Floats, NoiseModel
from gr2r.preparation.motion import moved
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.preparation.registration import LARGEST_SHIFT, Registration
from gr2r.stacks.arrays import Array, beside, full, has_gaps, library_of
from gr2r.stacks.regions import Step, Window, inside, shape_of


def pyramid(
    neighbours: Mapping[Step, Array],
    around: Neighbourhood,
    window: Window,
    read: Window,
    like: Array,
    registration: Registration | None = None,
    frame: int = 0,
) -> Array:
    """Return each group's mean, and after them the number of planes in each, pixel by pixel.

    The `neighbours` hold the part `read` of their planes, and the result is the part `window`, as
    the same kind of array as `like`. With a `registration`, they are shifted onto that `frame`.
    """
    result = full((2 * len(around), *shape_of(window)), 0, like)
    shifts, gains, black = np.zeros((len(neighbours), 2), int), np.ones(len(neighbours)), 0.0
    if registration:
        shifts, gains = registration.towards(frame, [along for along, _ in neighbours])
        black = registration.black
        if around.long:
            result[len(around) - 1], result[-1] = registration.long_mean(frame, window, like)
    part = inside(window, read)
    taken = {
        step: (moved(neighbours[step], shift, part), gain)
        for step, shift, gain in zip(neighbours, shifts.tolist(), gains.tolist(), strict=True)
        if max(map(abs, shift)) <= LARGEST_SHIFT
    }
    for group, mean, count in zip(around.groups, result, result[len(around) :], strict=False):
        if members := [taken[step] for step in group if step in taken]:
            _average(members, black, mean, count)
    return result


def _average(members: list[tuple[Array, float]], black: float, mean: Array, count: Array) -> None:
    """Fill in `mean` and `count`. A plane with twice the gain above `black` counts as two."""
    planes, gains = zip(*members, strict=True)
    for plane in planes:
        mean += plane
    count += (total := sum(gains))
    if black and total != len(planes):
        mean += black * (total - len(planes))
    mean /= total
    if has_gaps(mean):
        library = library_of(mean)
        gaps = library.where(library.isnan(mean))
        values, each = library.stack([p[gaps] for p in planes]), beside(gains, mean)[:, None]
        count[gaps] = known = (each * library.isfinite(values)).sum(0)
        mean[gaps] = library.nan_to_num(values + black * (each - 1)).sum(0) / known.clip(1e-9)


def with_noise(neighbours: Floats, noise: NoiseModel, alpha: float, normal: Floats) -> Floats:
    """Make a pyramid as noisy as if each plane had been split, by one `normal` draw a mean."""
    means, counts = np.split(neighbours, 2, -3)
    variance = noise.variance_curve(means).clip(0).astype(means.dtype, copy=False)
    excess = np.sqrt(alpha / (1 - alpha) * variance / np.maximum(counts, 1)) * normal
    return np.concatenate([means + excess, counts], -3)


def with_pattern(neighbours: Floats, pattern: Floats) -> Floats:
    """Add the same draw of a fixed `pattern` to every mean of a pyramid."""
    means, counts = np.split(neighbours, 2, -3)
    return np.concatenate([means + pattern[..., None, :, :].astype(means.dtype), counts], -3)
