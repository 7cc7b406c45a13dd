"""One pass on the plain image, for batches of planes. All but the reading is done on the device."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import torch

from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.estimate import Estimate, estimates
from gr2r.denoiser.monte_carlo import windows_of
from gr2r.denoiser.neighbours import Neighbours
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
        trained, site, scaling = self._trained, self._site, self._trained.scaling
        seen, drawn = windows_of(trained.network, window, stack.plane_shape)
        near = grown(seen, BRIDGE_REACH, 1, stack.plane_shape)
        for start, run in groupby(planes, lambda plane: self._film_of(stack, plane)):
            together, course = list(run), None
            if start is not None:
                frames = range(together[0] - start, together[-1] - start + 1)
                film = self._films(channel, start)
                course = film.course(frames, trained.network.neighbourhood, drawn)
            neighbours = Neighbours(trained, stack, channel, together, seen, drawn, course, site)
            for batch in site.batches(together, shape_of(seen)):
                around = stack.read_planes(channel, batch, near, site)
                trained.noise.check(around)
                y = bridged(around, scaling.centre)[:, None, *inside(seen, near)]
                with self._device.alone(), self._device.full_precision():
                    rings = neighbours(batch)
                x = torch.cat([((y - scaling.centre) / scaling.unit).float(), *rings], 1)
                f = self._network(trained.network.padded(x))[:, 0, *inside(window, seen)]
                mean = f.to(around.dtype) * trained.output.unit + trained.output.centre
                padding = stack.padding(channel, batch, window, site)
                found = estimates(mean, None, around, inside(window, near), trained.noise, padding)
                yield from zip(batch, found, strict=True)

    def _film_of(self, stack: Stack, plane: int) -> int | None:
        """The plane at which its film begins, if it has one."""
        along = self._trained.along
        film = along and self._trained.network.neighbourhood.film
        return plane - stack.along(along, plane)[0] if film else None
