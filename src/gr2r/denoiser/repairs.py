"""Telling the user which pixels of a result were not measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from gr2r.denoiser.estimate import Estimate
from gr2r.findings import Finding, finding, of_channel
from gr2r.noise.sensor import Sensor
from gr2r.preparation.gaps import WIDEST_FILLED
from gr2r.stacks.regions import Window, everything
from gr2r.stacks.stack import Stack

_PLACES_NAMED = 3


@dataclass
class Repairs:
    """The tally of one channel. What the user masked is no news to them, unless it stays empty."""

    counts: dict[str, int] = field(default_factory=dict)
    places: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """The first few of each kind."""

    def add(self, other: "Repairs") -> None:
        for kind, count in other.counts.items():
            self.counts[kind] = self.counts.get(kind, 0) + count
        for kind, places in other.places.items():
            every = {*self.places.get(kind, ()), *((int(y), int(x)) for y, x in places)}
            self.places[kind] = sorted(every)[: _PLACES_NAMED + 1]

    def leave_blank(
        self, stack: Stack, channel: int, plane: int, window: Window, estimate: Estimate
    ) -> None:
        """Put back the zeros where nothing was recorded."""
        parts = stack.blank_parts(channel, plane, window)
        for part, values in product(parts, (estimate.mean, estimate.spread, estimate.missing)):
            if values is not None:
                values[part] = 0
        # Each plane is counted once, in its first window.
        if parts and stack.blanks and not (window[0].start or window[1].start):
            whole = stack.blanks.is_empty(channel, plane, everything(stack.plane_shape))
            self.add(Repairs({"blank": int(whole)}))

    def count(
        self,
        stack: Stack,
        channel: int,
        plane: int,
        window: Window,
        estimate: Estimate,
        sensor: Sensor,
    ) -> None:
        if estimate.missing is None or not (at := np.flatnonzero(estimate.missing)).size:
            return
        pixels, mean = np.divmod(at, estimate.mean.shape[1]), estimate.mean.flat[at]
        y = unmasked = stack.read(channel, plane, window)[pixels]
        if stack.mask is not None:
            unmasked = replace(stack, mask=None).read(channel, plane, window)[pixels]
        invalid = (filled := np.isfinite(mean)) & np.isnan(unmasked)
        self.add(Repairs({"empty": int((~filled).sum()), "invalid": int(invalid.sum())}))
        noisy = sensor.too_noisy(window)
        loud = np.zeros(at.size, bool) if noisy is None else noisy[pixels] & np.isfinite(y + mean)
        sides = {"hot": ~loud & (y > mean), "dead": ~loud & (y <= mean), "noisy": loud}
        for kind, side in sides.items():
            places = np.transpose(pixels)[side] + np.array([span.start for span in window])
            self.add(Repairs({kind: len(places)}, {kind: places[: _PLACES_NAMED + 1].tolist()}))

    def findings(self) -> Iterator[Finding]:
        for kind in ("hot", "dead", "noisy"):
            if places := self.places.get(kind):
                yield finding(f"{kind}_pixels", count=self.counts[kind], places=places)
        if count := self.counts.get("invalid"):
            yield finding("invalid_pixels", count=count)
        if count := self.counts.get("blank"):
            yield finding("blank_planes", count=count)
        if count := self.counts.get("empty"):
            yield finding("empty_pixels", count=count, widest=WIDEST_FILLED)


def summed(blocks: list[list[Repairs]]) -> list[Repairs]:
    totals = [Repairs() for _ in blocks[0]]
    for block in blocks:
        for total, more in zip(totals, block, strict=True):
            total.add(more)
    return totals


def repair_findings(repairs: Sequence[Repairs]) -> list[Finding]:
    return [f for i, r in enumerate(repairs) for f in of_channel(r.findings(), i, len(repairs))]
