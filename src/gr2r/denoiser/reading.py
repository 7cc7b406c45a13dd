"""Reading a window of a plane, with all that its estimate depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from gr2r.denoiser.channel import TrainedChannel
from gr2r.learning.network import Network
from gr2r.noise.sensor import KERNEL_RADIUS
from gr2r.preparation.gaps import BRIDGE_RADIUS
from gr2r.preparation.pyramid import pyramid
from gr2r.preparation.recording import Films
from gr2r.preparation.registration import LARGEST_SHIFT
from gr2r.stacks.arrays import HOST, ON_HOST, Array, Site, full
from gr2r.stacks.regions import Window, grown, inside, shape_of, shifted
from gr2r.stacks.stack import Stack

# Each cell of this fixed grid has its own random stream, so tiling cannot change a draw.
CELL = 64


@dataclass(frozen=True)
class Reading:
    """A window of a plane, and its surroundings."""

    around: Array
    """The pixels of `drawn`."""
    key: tuple[int, int]
    """The channel and the plane, which decide the draws."""
    window: Window
    seen: Window
    """What the network must see to fill the window."""
    drawn: Window
    """What must be read and recorrupted for that."""
    neighbours: Array
    """The plane's pyramid, in `seen`."""
    steps: range = range(0)
    """From the plane to each one along the axis of the context."""

    @property
    def y(self) -> Array:
        return self.around[inside(self.window, self.drawn)]

    def placed(self, origin: tuple[int, int]) -> "Reading":
        """Move a reading from an excerpt to the excerpt's `origin` on the detector."""
        window, seen, drawn = (shifted(w, origin) for w in (self.window, self.seen, self.drawn))
        return replace(self, window=window, seen=seen, drawn=drawn)


class Reader:
    """Reads one channel of a stack for a network. `films` are those of the whole stack."""

    def __init__(
        self,
        trained: TrainedChannel,
        stack: Stack,
        channel: int,
        films: Films,
        site: Site = ON_HOST,
    ) -> None:
        self.stack, self.channel, self.site = stack, channel, site
        self._trained, self._films = trained, films
        # A plane is a neighbour of the next ones too.
        kept = len(trained.network.neighbourhood.steps) + 4
        self._neighbour = lru_cache(kept)(partial(_read_plane, stack, channel, site))

    def read(self, planes: Sequence[int], window: Window, draws: bool = True) -> list[Reading]:
        """Read a window of each plane. For `draws`, that takes whole cells and float64."""
        stack, trained = self.stack, self._trained
        seen, drawn = windows_of(trained.network, window, stack.plane_shape, draws)
        pixels = stack.read_planes(self.channel, planes, drawn, HOST if draws else self.site)
        trained.noise.check(pixels)
        stream, readings = self.channel if trained.copy_of is None else trained.copy_of, []
        for plane, y in zip(planes, pixels, strict=True):
            frame = stack.along(trained.along, plane)[0]
            steps = range(-frame, stack.length(trained.along) - frame)
            neighbours = self._pyramid(plane, frame, seen, y)
            readings.append(Reading(y, (stream, plane), window, seen, drawn, neighbours, steps))
        return readings

    def _pyramid(self, plane: int, frame: int, seen: Window, like: Array) -> Array:
        around, shape = self._trained.network.neighbourhood, self.stack.plane_shape
        if not (others := self.stack.neighbours(plane, self._trained.along, around.steps)):
            return full((2 * len(around), *shape_of(seen)), 0, like)
        registration, wide, read = None, grown(seen, LARGEST_SHIFT, 1, shape), seen
        if around.film:
            film = self._films(self.channel, plane - frame, around)
            registration = film.registration(range(frame, frame + 1), wide)
            read = wide if registration.shifts.any() else seen
        edges = [edge for span in read for edge in (span.start, span.stop)]
        near = {step: self._neighbour(at, *edges) for step, at in others.items()}
        return pyramid(near, around, seen, read, next(iter(near.values())), registration, frame)


def margin_of(network: Network) -> int:
    """Return how far a reading extends beyond a window whose edges lie on the cells' grid."""
    further = LARGEST_SHIFT if network.neighbourhood.film else BRIDGE_RADIUS + KERNEL_RADIUS
    return -(-(network.halo + further) // CELL) * CELL


def windows_of(
    network: Network, window: Window, shape: tuple[int, ...], draws: bool = True
) -> tuple[Window, Window]:
    """Return what is seen and what is drawn, in a plane of this shape."""
    seen = grown(window, network.receptive_radius, network.stride, shape)
    return seen, grown(seen, BRIDGE_RADIUS + KERNEL_RADIUS * draws, CELL if draws else 1, shape)


def _read_plane(stack: Stack, channel: int, site: Site, plane: int, *edges: int) -> Array:
    return stack.read_planes(channel, [plane], (slice(*edges[:2]), slice(*edges[2:])), site)[0]
