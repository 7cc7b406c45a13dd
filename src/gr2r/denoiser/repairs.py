"""Telling the user which pixels of a result were not measured."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from gr2r.denoiser.monte_carlo import Estimate
from gr2r.stacks.gaps import WIDEST_FILLED
from gr2r.stacks.stack import Stack, Window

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

    def count(
        self, stack: Stack, channel: int, plane: int, window: Window, estimate: Estimate
    ) -> None:
        if not estimate.missing.any():
            return
        y, filled = stack.read(channel, plane, window), np.isfinite(estimate.mean)
        unmasked = replace(stack, mask=None).read(channel, plane, window)
        invalid = filled & np.isnan(unmasked)
        self.add(Repairs({"empty": int((~filled).sum()), "invalid": int(invalid.sum())}))
        for kind, side in (("hot", y > estimate.mean), ("dead", y <= estimate.mean)):
            places = np.argwhere(estimate.missing & side) + np.array([s.start for s in window])
            self.add(Repairs({kind: len(places)}, {kind: places[: _PLACES_NAMED + 1].tolist()}))

    def sentences(self) -> Iterator[str]:
        for kind, what in (("hot", "hot pixel(s)"), ("dead", "dead or dropped pixel(s)")):
            if places := self.places.get(kind):
                where = ", ".join(map(str, places[:_PLACES_NAMED]))
                more = " and elsewhere" if len(places) > _PLACES_NAMED else ""
                yield (
                    f"{self.counts[kind]} {what} were found and filled from their surroundings, "
                    f"at (Y, X) = {where}{more}."
                )
        if count := self.counts.get("invalid"):
            yield f"{count} pixel(s) were NaN or infinite, and were filled from their surroundings."
        if count := self.counts.get("empty"):
            yield (
                f"{count} missing pixel(s) are left as NaN: a gap is too wide to fill if it is "
                f"more than {WIDEST_FILLED} pixels across."
            )
