"""Telling the user which pixels of a result were not measured."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gr2r.denoiser.monte_carlo import Estimate
from gr2r.stacks.gaps import WIDEST_FILLED
from gr2r.stacks.stack import Stack, Window

_PLACES_NAMED = 3


class Repairs:
    """The tally of one channel. What the user masked is no news to them, unless it stays empty."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._places: dict[str, list[tuple[int, int]]] = {"hot": [], "dead": []}

    def count(
        self, stack: Stack, channel: int, plane: int, window: Window, estimate: Estimate
    ) -> None:
        if not estimate.missing.any():
            return
        y, filled = stack.read(channel, plane, window), np.isfinite(estimate.mean)
        unmasked = replace(stack, mask=None).read(channel, plane, window)
        self._counts["empty"] += int((~filled).sum())
        self._counts["invalid"] += int((filled & np.isnan(unmasked)).sum())
        for kind, side in (("hot", y > estimate.mean), ("dead", y <= estimate.mean)):
            places = np.argwhere(estimate.missing & side) + np.array([s.start for s in window])
            self._counts[kind] += len(places)
            first = [(int(row), int(column)) for row, column in places[: _PLACES_NAMED + 1]]
            self._places[kind] = sorted({*self._places[kind], *first})[: _PLACES_NAMED + 1]

    def sentences(self) -> Iterator[str]:
        for kind, what in (("hot", "hot pixel(s)"), ("dead", "dead or dropped pixel(s)")):
            if places := self._places[kind]:
                where = ", ".join(map(str, places[:_PLACES_NAMED]))
                more = " and elsewhere" if len(places) > _PLACES_NAMED else ""
                yield (
                    f"{self._counts[kind]} {what} were found and filled from their surroundings, "
                    f"at (Y, X) = {where}{more}."
                )
        if count := self._counts["invalid"]:
            yield f"{count} pixel(s) were NaN or infinite, and were filled from their surroundings."
        if count := self._counts["empty"]:
            yield (
                f"{count} missing pixel(s) are left as NaN: a gap is too wide to fill if it is "
                f"more than {WIDEST_FILLED} pixels across."
            )
