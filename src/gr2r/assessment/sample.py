"""The pixels that a channel is assessed on, with what the splits say about each."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.fft import dctn

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.passes import Passes
from gr2r.denoiser.reading import Reading
from gr2r.noise.model import Floats
from gr2r.preparation.clipped import crowded
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.held_out import HeldOut
from gr2r.stacks.regions import Window, everything, tiles
from gr2r.stacks.stack import Flags, Stack


@dataclass(frozen=True)
class Tile:
    """Arrays of rows × columns."""

    reading: Reading
    valid: Flags
    """Measured, and neither in a saturated patch nor on a plateau at the floor."""
    scored: Flags
    """Never in the training's loss."""
    trained: Flags
    result: Floats
    between_draws: Floats
    """An unbiased estimate of the variance of f(y1) from draw to draw, over all flips and turns."""
    between_views: Floats
    """The same from one flip or turn to another."""
    variance: Floats
    """An unbiased estimate of V."""
    covariance: Floats
    """An unbiased estimate of the result's covariance with the pixel's own noise."""
    noise: Floats
    """One draw of noise like the image's."""
    fine: tuple[float, float, float]
    """Above half the highest frequency, the sums of squared error, of V and of `between_draws`."""
    sum_variance: float
    """What the draws add to the variance of the result's sum."""

    @property
    def plane(self) -> int:
        return self.reading.key[1]


def places(stack: Stack, around: Neighbourhood, pixels: int) -> list[tuple[int, Window]]:
    """Choose planes and windows that hold about so many `pixels`, spread over the stack."""
    # A tile keeps its pyramid, which would fill the memory.
    windows = list(tiles(everything(stack.plane_shape), 256 if around.context else 512))
    available = stack.planes * len(windows)
    share = pixels / (stack.planes * math.prod(stack.plane_shape))
    count = min(math.ceil(share * available), available, 600)
    edges = np.linspace(0, available, count + 1).round().astype(np.int64)
    picks = np.random.default_rng(0).integers(edges[:-1], edges[1:]).tolist()
    return [(pick // len(windows), windows[pick % len(windows)]) for pick in picks]


def measure_tile(
    trained: TrainedChannel, passes: Passes, reading: Reading
) -> Generator[None, None, Tile]:
    """y2 is independent of f(y1), so f's covariance with y − x is its covariance with y − y2."""
    y, odds = reading.y, (1 - trained.alpha) / trained.alpha
    outputs, excesses = [], []
    for y1, f in passes.drawn(reading):
        outputs.append(f)
        excesses.append(np.nan_to_num(y1 - y))
        yield None
    # Each draw was seen under two views, unless it only probes a single pass.
    each = 1 if trained.unsplit else 2
    first, second = np.array(outputs[::each]), np.array(outputs[each - 1 :: each])
    excess = np.array(excesses[::each])
    f, views, draws = (first + second) / 2, ((first - second) ** 2).mean(0) / 2, len(excess)
    sensor, answer = trained.noise.sensor, f - f.mean(0)
    result = passes.plain(reading, 0) if trained.unsplit else f.mean(0)
    untrained, scored = HeldOut(trained.held_out, sensor.margin).masks(reading.window)
    valid = np.isfinite(y) & ~sensor.clipped(y)
    if sensor.ceiling is not None:
        valid &= ~((saturated := y >= sensor.ceiling) & crowded(saturated))
    removed, added, moved = (_fine(np.where(valid, a, 0)) for a in (y - result, excess, answer))
    turned = _fine(np.where(valid, first - second, 0))
    followed, drawn = (moved * added).sum(), (added**2).sum()
    return Tile(
        reading,
        valid,
        valid & scored,
        valid & ~untrained,
        result,
        f.var(0, ddof=1) - views / 2,
        views,
        odds * (excess**2).mean(0),
        odds * (answer * excess).sum(0) / (draws - 1),
        np.sqrt(odds) * excess[0],
        (
            float((removed**2).sum() + odds * (2 * followed / (draws - 1) - drawn / draws)),
            float(odds * drawn / draws),
            float((moved**2).sum() / (draws - 1) - (turned**2).sum() / (4 * draws)),
        ),
        0.0 if trained.unsplit else float(f[:, valid].sum(1).var(ddof=1)) / draws,
    )


def _fine(planes: Floats) -> Floats:
    """The coefficients above half the highest frequency."""
    rows, columns = (np.arange(length) / length for length in planes.shape[-2:])
    spectrum: Floats = np.asarray(dctn(planes, axes=(-2, -1), norm="ortho"))
    return spectrum[..., np.hypot(rows[:, None], columns) > 0.5]


def pooled(sample: list[Tile], arrays: list[Floats] | list[Flags]) -> np.ndarray:
    """The valid pixels of one array for each tile, end to end."""
    return np.concatenate([each[tile.valid] for tile, each in zip(sample, arrays, strict=True)])


def standard_error(values: Floats) -> float:
    """Of the mean, from runs of pixels, since neighbours are not independent."""
    run = max(min(2048, values.size // 30), 1)
    means = values[: values.size // run * run].reshape(-1, run).mean(1)
    return float(means.std() / np.sqrt(len(means))) if len(means) > 1 else math.inf
