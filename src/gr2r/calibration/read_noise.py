"""Each pixel's own read noise, as an sCMOS camera has it, from the frames of a film."""

import numpy as np
from scipy.ndimage import correlate, median_filter

from gr2r.noise.model import Floats, NoiseModel
from gr2r.stacks.regions import Window, grown, inside, tiles
from gr2r.stacks.stack import Stack

FEWEST_FRAMES, _MOST_FRAMES, _BUDGET = 8, 96, 100_000_000
_TRIED, _TILE = 160, 256  # the sides of the part that is looked at first, and of each that follows
_CLEAR, _ALIKE = 6, 0.03  # standard errors, and the correlation, of early and late frames' maps
_CROSS = np.array([[[0, 1, 0], [1, 0, 1], [0, 1, 0]]]) / 4
_RATIOS = np.geomspace(0.2, 200, 28)  # of a pixel's read variance to the usual one
_LOUD, _DOUBT = 4, 0.02  # a pixel counts as having over this ratio, from this chance of it
_BRIGHT = 4  # times the variance of most pixels
_ROUNDS, _LEARNT_FROM = 30, 20_000  # of expectation–maximisation, and its pixels


def own_variances(stacks: list[Stack], channel: int, noise: NoiseModel) -> Floats | None:
    """Return each pixel's variance beyond V, or None unless the pixels clearly differ.

    They do if the same pixels are noisy early and late, which chance does not bring about.
    """
    films = [each for each in stacks if len(frames_of(each)) >= FEWEST_FRAMES]
    if not films or len({each.plane_shape for each in stacks}) > 1:
        return None
    film, window = films[0], films[0].middle(_TRIED)
    frames, last = frames_of(film), frames_of(films[-1])
    halves = (film, frames[: len(frames) // 2]), (films[-1], last[len(last) // 2 :])
    early, late = (_moments(*half, channel, window, noise) for half in halves)
    # What neighbours have in common is the specimen's.
    logs = (np.nan_to_num(np.log((own / usual).clip(0.2))) for own, usual in (early, late))
    first, second = (each - correlate(each, _CROSS[0], mode="mirror") for each in logs)
    least = max(_ALIKE, _CLEAR / np.sqrt(first.size))
    if not np.vdot(first, second) > least * np.linalg.norm(first) * np.linalg.norm(second):
        return None
    # Differences of consecutive frames share a frame, and the neighbours' fit takes one.
    freedom = 2 / 3 * (len(frames) - 2)
    # A counter's model has no read noise, so its darkest pixels stand in for that.
    read = float(noise.variance(noise.black) or np.nanquantile(early[1], 0.01))
    prior = _prior(_likelihoods(*_moments(film, frames, channel, window, noise), read, freedom))
    variances = np.zeros(film.plane_shape, np.float32)
    for tile in tiles(film.window_of(film.sampled), _TILE):
        variance, usual = _moments(film, frames, channel, tile, noise)
        odds = prior * _likelihoods(variance, usual, read, freedom)
        # In a bead, a chance excess of shot noise would pass for a great deal of read noise.
        dim = 1 / (1 + (usual / (_BRIGHT * np.median(early[1]))) ** 4)
        # Leaving a pixel out costs next to nothing, and a loud one that is missed shows as a speck.
        doubtful = odds[..., _RATIOS > _LOUD].sum(-1) > _DOUBT * odds.sum(-1)
        odds[doubtful] *= _RATIOS > _LOUD
        variances[tile] = dim * read * (odds @ _RATIOS / odds.sum(-1) - 1)
    return variances.astype(np.float64)


def frames_of(stack: Stack) -> list[int]:
    """Return the consecutive planes that a map is measured on."""
    if (axis := stack.series_axis) is None:
        return []
    most = min(max(_BUDGET // int(np.prod(stack.plane_shape)), FEWEST_FRAMES), _MOST_FRAMES)
    span = stack.sampled[axis]
    first = [slice(each.start, each.start + 1) for each in stack.sampled]
    first[axis] = slice(span.start, min(span.stop, span.start + most))
    return stack.planes_in(tuple(first))


def _moments(
    stack: Stack, frames: list[int], channel: int, window: Window, noise: NoiseModel
) -> tuple[Floats, Floats]:
    """Return each pixel's variance from frame to frame, and that of a usual pixel in its place."""
    around = grown(window, 3, 1, stack.plane_shape)
    y = stack.fetch(channel, frames, around)
    changes = np.nan_to_num(np.diff(y, axis=0)) / np.sqrt(2)
    count = np.isfinite(np.diff(y, axis=0)).sum(0)
    # Optics spread a change of the specimen over the neighbours, so they account for it.
    beside = correlate(changes, _CROSS, mode="mirror")
    shared = (changes * beside).sum(0) ** 2 / (beside**2).sum(0).clip(1e-300)
    variance = ((changes**2).sum(0) - shared) / (count - 1).clip(1)
    mean = np.nansum(y, 0) / np.isfinite(y).sum(0).clip(1)
    usual = noise.variance(np.maximum(mean, noise.black)).clip(1e-300)
    # What is left of a change, or of an error of the model, is much the same in the neighbours.
    ratio = variance / usual
    usual *= (median_filter(ratio, 5, mode="mirror") / (np.median(ratio) or 1)).clip(1)
    variance[count < len(frames) // 2] = np.nan
    return variance[inside(window, around)], usual[inside(window, around)]


def _likelihoods(variance: Floats, usual: Floats, read: float, freedom: float) -> Floats:
    """Return the likelihood of each of `_RATIOS` along a last axis, for a χ² variance."""
    expected = (usual[..., None] + read * (_RATIOS - 1)).clip(1e-300)
    logs = np.nan_to_num(-freedom / 2 * (np.log(expected) + variance[..., None] / expected))
    likelihoods: Floats = np.exp(logs - logs.max(-1, keepdims=True))
    return likelihoods


def _prior(likelihoods: Floats) -> Floats:
    """Return the share of the pixels that has each of `_RATIOS`, by expectation–maximisation."""
    rows = likelihoods.reshape(-1, len(_RATIOS))[:_LEARNT_FROM]
    prior: Floats = 1 / (1 + np.log(_RATIOS) ** 4)
    for _ in range(_ROUNDS):
        prior = prior * (rows.T @ (1 / (rows @ prior))) / len(rows) + 1e-6
    return prior
