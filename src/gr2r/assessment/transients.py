"""How much of a transient survives in a film, and how much of it appears before its onset."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import count, product

import numpy as np
from scipy.ndimage import uniform_filter

from gr2r.assessment.sample import Tile
from gr2r.denoiser.passes import Passes
from gr2r.learning.events import SIDE, Event, add, deviation, disc, shares_of
from gr2r.noise import NoiseModel
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.stacks.regions import inside

RADIUS, DECAY = 4.5, 5.0  # in pixels and in frames
KEPT = 0.8
_HEIGHTS = 2, 3, 4.5, 7, 10, 15
_ENOUGH = 40  # of each height, at its onset and a frame before
_SHAPE = disc(RADIUS, 0.25)
_REGION = (_SHAPE > 0.5) / (_SHAPE > 0.5).sum()
_SEARCH = 4  # pixels around each point of a grid, for the brightest place


@dataclass(frozen=True)
class Transient:
    height: float
    """In standard deviations of the noise in the raw trace of its region."""
    change: float
    """That as ΔF/F in one of the brighter regions; 0 if the level of no light is unknown."""
    kept: float
    """The share of its height that is left."""
    early: float
    """The share that appears one frame before its onset."""


def transient_test(
    sample: list[Tile], noise: NoiseModel, passes: Passes, around: Neighbourhood
) -> Generator[None, None, tuple[Transient, ...]]:
    """Add transients to a frame and its neighbours, denoise again, and measure their traces."""
    rng, kinds = np.random.default_rng(0), list(product(_HEIGHTS, (0, 1)))
    shares: dict[tuple[float, int], list[float]] = {kind: [] for kind in kinds}
    changes: list[float] = []
    turns = (kinds[at] for _ in count() for at in rng.permutation(len(kinds)))
    for index in rng.permutation(len(sample)):
        tile, reading, added = sample[index], sample[index].reading, []
        (means, counts), around_y = np.split(reading.neighbours, 2), reading.around.copy()
        seen, window = inside(reading.seen, reading.drawn), inside(reading.window, reading.seen)
        planes = np.concatenate([around_y[None, *seen], means])
        frames = np.concatenate([np.ones_like(planes[:1]), counts])[:, *window]
        for event in _places(tile) if 1 in reading.steps else ():
            (there, part), (height, onset) = (
                event.window_in(tile.valid.shape),
                next(turns),
            )
            region, x = _REGION[part], np.nan_to_num(tile.result[there])
            sigma = deviation(region, x, noise)
            light = _SHAPE * height * sigma / np.vdot(_SHAPE, _REGION)
            event = replace(event, light=light, onset=onset)
            parts = shares_of(event, around, reading.steps)
            light = add(event, planes[:, *window], frames, parts, tile.result, noise, rng)
            added.append((shares[height, onset], there, region, float(np.vdot(light, region))))
            changes.append(sigma / max(np.vdot(x, region) - noise.black, sigma / 10, 1e-300))
        around_y[seen], outputs = planes[0], []
        lit = replace(reading, around=around_y, neighbours=np.concatenate([planes[1:], counts]))
        for _, f in passes.delivered(lit) if added else ():
            outputs.append(f)
            yield None
        change = np.mean(outputs or [tile.result], 0) - tile.result
        for into, there, region, height in added:
            into += [float(np.vdot(change[there], region)) / height] if height > 0 else []
        if len(changes) >= _ENOUGH * len(kinds):
            break
    if not all(shares.values()):
        return ()
    unit = float(np.quantile(changes, 0.25)) * noise.shot_noise
    mean = {kind: float(np.mean(each)) for kind, each in shares.items()}
    return tuple(Transient(each, each * unit, mean[each, 0], mean[each, 1]) for each in _HEIGHTS)


def smallest_kept(transients: Sequence[Transient]) -> Transient | None:
    """From which on all keep 80 % of their height."""
    lost = [index for index, each in enumerate(transients) if each.kept < KEPT]
    if not lost or lost[-1] + 1 == len(transients):
        return transients[0] if transients and not lost else None
    below, above = transients[lost[-1] :][:2]
    way = (KEPT - below.kept) / (above.kept - below.kept)
    return Transient(
        *(a + way * (b - a) for a, b in zip(astuple(below), astuple(above), strict=True))
    )


def _places(tile: Tile) -> Iterator[Event]:
    """Cells are brighter than what lies between them."""
    brightness, half = uniform_filter(tile.result, round(2 * RADIUS)), SIDE // 2
    grid = (
        range(min(half, n // 2), n - _SEARCH - round(RADIUS), SIDE + _SEARCH)
        for n in tile.valid.shape
    )
    for row, column in product(*grid):
        top, left = max(row - _SEARCH, 0), max(column - _SEARCH, 0)
        near = brightness[top : row + _SEARCH + 1, left : column + _SEARCH + 1]
        down, across = divmod(int(near.argmax()), near.shape[1])
        event = Event(_SHAPE, (top + down - half, left + across - half), 0, DECAY)
        there, part = event.window_in(tile.valid.shape)
        if np.vdot(tile.valid[there], _REGION[part]) > 0.95:
            yield event
