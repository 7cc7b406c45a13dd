"""The mean of f(y1) over J draws (eq. 16), for one window of one plane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.estimate import Estimate, estimates
from gr2r.learning.crew import Crew
from gr2r.learning.devices import Device
from gr2r.learning.losses import under_view, upright
from gr2r.learning.network import Network
from gr2r.learning.placed import Placed
from gr2r.noise.model import Floats
from gr2r.noise.sensor import REACH
from gr2r.stacks.arrays import HOST
from gr2r.stacks.course import STRAY
from gr2r.stacks.gaps import BRIDGE_REACH, bridged
from gr2r.stacks.recording import ON_HOST, Films, films_of
from gr2r.stacks.regions import Window, everything, grown, inside, shape_of, shifted, tiles
from gr2r.stacks.rings import recorrupted_rings, ring_means, with_pattern
from gr2r.stacks.stack import Stack

# Each cell of this fixed grid has its own random stream, so tiling cannot change a draw.
CELL = 64
# Mirroring leaves about this much of the variance that independent draws would.
_UNCANCELLED = 0.25


@dataclass(frozen=True)
class Reading:
    """A window of a plane, with all that its estimate depends on."""

    around: Floats
    """The pixels of `drawn`."""
    key: tuple[int, int]
    """The channel and the plane, which decide the draws."""
    window: Window
    seen: Window
    """What the network must see to fill the window."""
    drawn: Window
    """The cells that cover that."""
    rings: Floats
    """Of the neighbouring planes, in `drawn`."""
    steps: range = range(0)
    """From the plane to each one along the axis of the context."""

    @property
    def y(self) -> Floats:
        return self.around[inside(self.window, self.drawn)]

    def placed(self, origin: tuple[int, int]) -> "Reading":
        """For a reading from an excerpt that begins at `origin` on the detector."""
        window, seen, drawn = (shifted(w, origin) for w in (self.window, self.seen, self.drawn))
        return replace(self, window=window, seen=seen, drawn=drawn)


def margin_of(trained: TrainedChannel) -> int:
    """How far a reading extends beyond a window whose edges lie on the cells' grid."""
    reach = -(-trained.network.reach // trained.network.stride) * trained.network.stride
    return -(-(reach + _rim(trained.network)) // CELL) * CELL


def windows_of(network: Network, window: Window, shape: tuple[int, ...]) -> tuple[Window, Window]:
    """What is seen and what is drawn, in a plane of this shape."""
    seen = grown(window, network.reach, network.stride, shape)
    return seen, grown(seen, _rim(network), CELL, shape)


def _rim(network: Network) -> int:
    """From how far away pixels come into what the network sees."""
    return STRAY if network.neighbourhood.film else BRIDGE_REACH + REACH


def variance_left(samples: int, mirrored: bool) -> float:
    """The share of the variance between draws that stays in the mean of the passes."""
    paired = (samples - samples % 2) * mirrored
    return (samples - paired + _UNCANCELLED * paired) / samples**2


class MonteCarlo:
    """One channel's network, placed on a device.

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
        films: Films | None = None,
    ) -> None:
        """`films` are those of the whole stack, where only a part of it is to be read from."""
        self._trained, self._samples, self._seed = trained, samples, seed
        self._signs = signs or ((1, -1) if trained.mirrored else (1,))
        self._network, self._placed = trained.network, Placed(trained.network, device)
        self._crew = Crew(device)
        # A plane is context for the next ones too.
        self._read_plane = lru_cache(len(trained.network.neighbourhood.steps) + 4)(_read_plane)
        self._films_of = (lambda _: films) if films else lru_cache(1)(films_of)

    def estimate(self, stack: Stack, channel: int, plane: int, window: Window) -> Estimate:
        *_, last = self.refine(stack, channel, plane, window)
        assert last is not None
        return last

    def refine(
        self, stack: Stack, channel: int, plane: int, window: Window
    ) -> Iterator[Estimate | None]:
        """Yield None after each pass, so that the caller can stop, and then the estimate."""
        mean, squares = np.zeros(shape_of(window)), np.zeros(shape_of(window))
        for j, (_, f) in enumerate(
            self.passes(reading := self.read(stack, channel, plane, window))
        ):
            change = f - mean
            mean += change / (j + 1)
            squares += change * (f - mean)
            yield None
        spread = np.sqrt(squares / max(self._samples - 1, 1))
        around, part = reading.around[None], inside(window, reading.drawn)
        plateaus = stack.plateaus(channel, [plane], window, HOST)
        yield from estimates(mean[None], spread[None], around, part, self._trained.noise, plateaus)

    def read(self, stack: Stack, channel: int, plane: int, window: Window) -> Reading:
        seen, drawn = windows_of(self._network, window, stack.plane_shape)
        around, along = self._network.neighbourhood, self._trained.along
        edges = [edge for span in drawn for edge in (span.start, span.stop)]
        y = stack.read(channel, plane, drawn)
        others = stack.neighbours(plane, along, around.steps)
        near = {step: self._read_plane(stack, channel, at, *edges) for step, at in others.items()}
        frame = stack.along(along, plane)[0]
        if around.film and along:
            film = self._films_of(stack)(channel, plane - frame)
            course = film.course(range(frame, frame + 1), around, drawn)
            rings = course.rings(near, around, frame, everything(y.shape))
        else:
            rings = ring_means(near, around, y.shape)
        steps = range(-frame, stack.length(along) - frame)
        stream = channel if self._trained.copy_of is None else self._trained.copy_of
        return Reading(y, (stream, plane), window, seen, drawn, rings, steps)

    def passes(self, reading: Reading, view: int = 0) -> Iterator[tuple[Floats, Floats]]:
        """y1 and f(y1) in the window for each of the J draws, the first under that flip or turn."""
        window, seen = inside(reading.window, reading.seen), inside(reading.seen, reading.drawn)
        trained, y = self._trained, reading.around
        trained.noise.check(y)

        def draws() -> Iterator[tuple[int, int, tuple[Floats, Floats | None, Floats]]]:
            for first in range(0, self._samples, len(self._signs)):
                drawn = self._draw(reading, first)
                for j, sign in zip(range(first, self._samples), self._signs, strict=False):
                    yield j, sign, drawn

        def one(
            draw: tuple[int, int, tuple[Floats, Floats | None, Floats]],
        ) -> tuple[Floats, Floats]:
            j, sign, (excess, pattern, normal) = draw
            y1 = bridged(y + sign * excess, trained.scaling.centre)[seen]
            rings = reading.rings[:, *seen]
            rings = rings if pattern is None else with_pattern(rings, sign * pattern[seen])
            rings = recorrupted_rings(rings, trained.noise, trained.alpha, sign * normal[:, *seen])
            return y1[window], self._pass(y1, rings, view + j)[window]

        yield from self._crew.map(one, draws())

    def delivered(self, reading: Reading, view: int = 0) -> Iterator[tuple[Floats, Floats]]:
        """Those of `passes` whose mean is the result; for a direct pass, y and f(y) instead."""
        if self._trained.plain:
            return iter([(reading.y, self.plain(reading, 0))])
        return self.passes(reading, view)

    def plain(self, reading: Reading, view: int) -> Floats:
        """f(y) in the window, with no draw."""
        window, seen = inside(reading.window, reading.seen), inside(reading.seen, reading.drawn)
        y = bridged(reading.around, self._trained.scaling.centre)[seen]
        return self._pass(y, reading.rings[:, *seen], view)[window]

    def _draw(self, reading: Reading, j: int) -> tuple[Floats, Floats | None, Floats]:
        """y1 − y, the fixed pattern's share of it, and a standard normal draw for each ring."""

        def stream(*place: int) -> np.random.Generator:
            key = (*reading.key, j, *place)
            return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

        noise, alpha = self._trained.noise, self._trained.alpha
        y, drawn = reading.around, reading.drawn
        excess, normal = np.empty_like(y), np.empty_like(reading.rings[::2])
        pattern = np.empty_like(y) if noise.sensor.patterned else None
        for cell in tiles(drawn, CELL):
            part, origin = inside(cell, drawn), (cell[0].start, cell[1].start)
            excess[part] = noise.added_noise(y[part], alpha, rng := stream(*origin), origin)
            normal[:, *part] = rng.standard_normal((len(normal), *shape_of(cell)), np.float32)
            if pattern is not None:
                pattern[part] = noise.pattern(y[part], alpha, rng.standard_normal(shape_of(cell)))
        excess = noise.shared(excess, alpha, stream(), (drawn[0].start, drawn[1].start))
        return excess if pattern is None else excess + pattern, pattern, normal

    def _pass(self, y1: Floats, rings: Floats, j: int) -> Floats:
        """f(y1), under the j-th of the eight flips and quarter turns of Y and X."""
        view = 0 if self._trained.plain else j
        # Padded before it is turned, so that the network's grid falls alike in every tile.
        x = self._network.padded(self._trained.scaling.with_rings(y1[None], rings[None]))
        f = upright(self._placed(under_view(x, view)), view)
        return self._trained.output.outward(f)[0, : y1.shape[0], : y1.shape[1]]


def _read_plane(stack: Stack, channel: int, plane: int, *edges: int) -> Floats:
    window = slice(*edges[:2]), slice(*edges[2:])
    pixels: Floats = stack.read_planes(channel, [plane], window, ON_HOST)[0]
    return pixels
