"""One pass on the plain image, for batches of planes. All but the reading is done on the device."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain, groupby

import torch

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.estimate import Estimate, estimates
from gr2r.denoiser.monte_carlo import windows_of
from gr2r.denoiser.neighbours import Neighbours
from gr2r.learning.crew import Crew
from gr2r.learning.devices import Device
from gr2r.learning.placed import Placed
from gr2r.stacks.arrays import Site
from gr2r.stacks.gaps import BRIDGE_REACH, bridged
from gr2r.stacks.recording import Films
from gr2r.stacks.regions import Window, grown, inside, shape_of
from gr2r.stacks.stack import Stack


class DirectPass:
    def __init__(self, trained: TrainedChannel, device: Device, site: Site, films: Films) -> None:
        """`films` are those of the whole stack, at this `site`."""
        self._trained, self._site, self._films = trained, site, films
        self._device, self._network = device, Placed(trained.network, device)

    def refine(
        self, stack: Stack, channel: int, planes: Sequence[int], window: Window
    ) -> Iterator[tuple[int, Estimate]]:
        """Each plane's number, with its estimate."""
        trained, site = self._trained, self._site
        seen, drawn = windows_of(trained.network, window, stack.plane_shape)
        with closing(Crew(self._device)) as crew:
            for start, run in groupby(planes, lambda plane: self._film_of(stack, plane)):
                together = list(run)
                prepare = partial(self._neighbours, stack, channel, together, start, seen, drawn)
                (neighbours,) = crew.call(prepare)
                work = partial(self._batch, stack, channel, window, seen, neighbours)
                with closing(crew.map(work, site.batches(together, shape_of(seen)))) as batches:
                    yield from zip(together, chain.from_iterable(batches), strict=True)

    def _neighbours(
        self,
        stack: Stack,
        channel: int,
        planes: list[int],
        start: int | None,
        seen: Window,
        drawn: Window,
    ) -> Neighbours:
        around, course = self._trained.network.neighbourhood, None
        if start is not None:
            frames = range(planes[0] - start, planes[-1] - start + 1)
            course = self._films(channel, start).course(frames, around, drawn)
        return Neighbours(self._trained, stack, channel, planes, seen, drawn, course, self._site)

    def _batch(
        self,
        stack: Stack,
        channel: int,
        window: Window,
        seen: Window,
        neighbours: Neighbours,
        planes: Sequence[int],
    ) -> Sequence[Estimate]:
        trained, scaling = self._trained, self._trained.scaling
        near = grown(seen, BRIDGE_REACH, 1, stack.plane_shape)
        trained.noise.check(around := stack.read_planes(channel, planes, near, self._site))
        y = bridged(around, scaling.centre)[:, None, *inside(seen, near)]
        with self._device.alone(), self._device.full_precision():
            x = torch.cat([((y - scaling.centre) / scaling.unit).float(), *neighbours(planes)], 1)
        rows, columns = inside(window, seen)
        f = self._network(trained.network.padded(x))[:, 0, rows, columns]
        mean = f.to(around.dtype) * trained.output.unit + trained.output.centre
        plateaus = stack.plateaus(channel, planes, window, self._site)
        return estimates(mean, None, around, inside(window, near), trained.noise, plateaus)

    def _film_of(self, stack: Stack, plane: int) -> int | None:
        """The plane at which its film begins, if it has one."""
        along = self._trained.along
        film = along and self._trained.network.neighbourhood.film
        return plane - stack.along(along, plane)[0] if film else None
