"""A network's passes over some readings: the mean of f(y1) over J draws (eq. 16), or f(y)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.estimate import Estimate, estimates
from gr2r.denoiser.reading import CELL, Reader, Reading, windows_of
from gr2r.learning.devices import Device
from gr2r.learning.placed import Placed
from gr2r.learning.thread_pool import ThreadPool
from gr2r.learning.views import under_view, upright
from gr2r.noise.model import Floats
from gr2r.preparation.gaps import bridged
from gr2r.preparation.pyramid import with_noise, with_pattern
from gr2r.stacks.arrays import Array, library_of
from gr2r.stacks.regions import Window, inside, shape_of, tiles

# Mirroring leaves about this much of the variance that independent draws would.
_UNCANCELLED = 0.25


class _Draw(NamedTuple):
    excess: Floats
    """y1 − y."""
    pattern: Floats | None
    """The fixed pattern's share of that."""
    normal: Floats
    """A standard normal draw for each mean of the pyramid that is recorrupted too."""


@dataclass(frozen=True)
class _Pass:
    readings: Sequence[Reading]
    view: int = 0
    draw: _Draw | None = None
    sign: int = 1


class Passes:
    """Runs one channel's network on a device.

    Each draw serves a pass with each of the `signs`. Unless the noise is lopsided they are 1 and
    −1, and what the two add then cancels: four such passes match eight independent ones.
    """

    def __init__(
        self,
        trained: TrainedChannel,
        device: Device,
        samples: int,
        seed: int,
        signs: tuple[int, ...] = (),
        probing: bool = False,
    ) -> None:
        """With `probing`, the neighbours get draws too, to show how much of their noise passes."""
        self._probing = probing
        self._trained, self._samples, self._seed = trained, samples, seed
        self._signs = signs or ((1, -1) if trained.mirrored else (1,))
        self._placed, self._threads = Placed(trained.network, device), ThreadPool(device)

    def refine(
        self, reader: Reader, planes: Sequence[int], window: Window
    ) -> Iterator[tuple[int, Estimate] | float]:
        """Yield each plane's number with its estimate, and meanwhile the share that is done."""
        draws = not self._trained.unsplit
        # Around a small window, most of what the network sees is halo.
        seen, _ = windows_of(self._trained.network, window, reader.stack.plane_shape, draws)
        batches = ([p] for p in planes) if draws else reader.site.batches(planes, shape_of(seen))
        readings = (reader.read(batch, window, draws) for batch in batches)
        passes = (each for batch in readings for each in self._delivering(batch))
        for done, _, f in self._threads.map(self._run, passes):
            if not done.view:
                mean, squares = f, 0 * f if draws else None
            else:  # Welford's running variance
                mean = mean + (change := f - mean) / (done.view + 1)
                squares = squares + change * (f - mean)
            if draws and done.view + 1 < self._samples:
                yield (done.view + 1) / self._samples
            else:
                spread = None if squares is None else np.sqrt(squares / max(self._samples - 1, 1))
                yield from self._estimates(reader, done.readings, mean, spread)

    def drawn(self, reading: Reading, view: int = 0) -> Iterator[tuple[Floats, Floats]]:
        """Yield y1 and f(y1) in the window for each of the J draws, the first under `view`."""
        return self._outcomes(self._drawing(reading, view))

    def delivered(self, reading: Reading, view: int = 0) -> Iterator[tuple[Floats, Floats]]:
        """Yield the input and the output of each pass whose mean is the result."""
        return self._outcomes(self._delivering([reading], view))

    def plain(self, reading: Reading, view: int) -> Floats:
        """Return f(y) in the window, with no draw."""
        f: Floats = self._run(_Pass([reading], view))[2][0]
        return f

    def _outcomes(self, passes: Iterable[_Pass]) -> Iterator[tuple[Floats, Floats]]:
        return ((y1[0], f[0]) for _, y1, f in self._threads.map(self._run, passes))

    def _delivering(self, readings: Sequence[Reading], view: int = 0) -> Iterable[_Pass]:
        return [_Pass(readings)] if self._trained.unsplit else self._drawing(readings[0], view)

    def _drawing(self, reading: Reading, view: int) -> Iterator[_Pass]:
        for first in range(0, self._samples, len(self._signs)):
            draw = self._draw(reading, first)
            for j, sign in zip(range(first, self._samples), self._signs, strict=False):
                yield _Pass([reading], view + j, draw, sign)

    def _draw(self, reading: Reading, j: int) -> _Draw:
        def stream(*place: int) -> np.random.Generator:
            key = (*reading.key, j, *place)
            return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

        noise, alpha, y, drawn = (
            self._trained.noise,
            self._trained.alpha,
            reading.around,
            reading.drawn,
        )
        around = self._trained.network.neighbourhood
        means = len(around) * (around.recorrupted or self._probing)
        excess, normal = np.empty_like(y), np.empty((means, *y.shape), np.float32)
        pattern = np.empty_like(y) if noise.sensor.patterned else None
        for cell in tiles(drawn, CELL):
            part, origin = inside(cell, drawn), (cell[0].start, cell[1].start)
            excess[part] = noise.added_noise(y[part], alpha, rng := stream(*origin), origin)
            normal[:, *part] = rng.standard_normal((means, *shape_of(cell)), np.float32)
            if pattern is not None:
                pattern[part] = noise.pattern(y[part], alpha, rng.standard_normal(shape_of(cell)))
        excess = noise.shared(excess, alpha, stream(), (drawn[0].start, drawn[1].start))
        return _Draw(excess if pattern is None else excess + pattern, pattern, normal)

    def _run(self, task: _Pass) -> tuple[_Pass, Array, Array]:
        """Return the pass, with its input and its output in the window."""
        trained, first, kept = self._trained, task.readings[0], 1.0
        seen, window = inside(first.seen, first.drawn), inside(first.window, first.seen)
        y1 = _stacked([each.around for each in task.readings])
        neighbours = _stacked([each.neighbours for each in task.readings])
        if draw := task.draw:
            # The faint draws that probe a single pass must not change how it is run.
            y1, kept = y1 + task.sign * draw.excess, 1 if trained.unsplit else 1 - trained.alpha
            if draw.pattern is not None:
                neighbours = with_pattern(neighbours, task.sign * draw.pattern[seen])
            if len(draw.normal):
                normal = task.sign * draw.normal[:, *seen]
                neighbours = with_noise(neighbours, trained.noise, trained.alpha, normal)
        counts = kept * library_of(y1).isfinite(y1[:, *seen])
        y1 = bridged(y1, trained.scaling.centre)[:, *seen]
        f = self._pass(y1, counts, neighbours, 0 if trained.unsplit else task.view)
        return task, y1[:, *window], f[:, *window]

    def _pass(self, y1: Array, counts: Array, neighbours: Array, view: int) -> Array:
        """Return f(y1) for a batch of planes, under one of the eight flips and quarter turns."""
        trained, (rows, columns) = self._trained, y1.shape[1:]
        # Padded before it is turned, so that the network's grid falls alike in every tile.
        tile = trained.network.padded(trained.scaling.tile(y1, counts, neighbours))
        f = upright(self._placed(under_view(tile, view)), view)
        return trained.output.outward(f[..., :rows, :columns], y1)

    def _estimates(
        self, reader: Reader, readings: Sequence[Reading], mean: Array, spread: Array
    ) -> Iterator[tuple[int, Estimate]]:
        first, planes = readings[0], [each.key[1] for each in readings]
        plateaus = reader.stack.plateaus(reader.channel, planes, first.window, reader.site)
        around, part = (
            _stacked([each.around for each in readings]),
            inside(first.window, first.drawn),
        )
        found = estimates(mean, spread, around, part, self._trained.noise, plateaus)
        return zip(planes, found, strict=True)


def variance_left(samples: int, mirrored: bool) -> float:
    """Return the share of the variance between draws that stays in the mean of the passes."""
    paired = (samples - samples % 2) * mirrored
    return (samples - paired + _UNCANCELLED * paired) / samples**2


def _stacked(arrays: list[Array]) -> Array:
    return arrays[0][None] if len(arrays) == 1 else library_of(arrays[0]).stack(arrays)
