"""Some of a result's channels, to be written by themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gr2r.denoiser.blocks import Block
from gr2r.denoiser.repairs import Repairs
from gr2r.findings import Finding
from gr2r.runs.computed import Computed
from gr2r.runs.record import Record
from gr2r.stacks.lazy_array import Stacked, Taken
from gr2r.stacks.stack import Image, Stack


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(Computed):
    """Its pixels are those of the `chosen` channels. Its record is that of the whole run."""

    whole: Computed
    chosen: tuple[int, ...]

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._told.findings

    @cached_property
    def record(self) -> Record:
        return self._told.record.model_copy(update={"written_channels": self.chosen})

    @property
    def _told(self) -> Computed:
        own = dict(zip(self.chosen, self.repairs, strict=False))
        repairs = self.whole.repairs or [
            own.get(c, Repairs()) for c in range(self.whole.source.stack.channels)
        ]
        return replace(self.whole, written=self.written, rounding=self.rounding, repairs=repairs)


def with_channels(result: Computed, chosen: Sequence[int]) -> Computed:
    """A single one has no C axis."""
    stack, predictor = result.source.stack, result.prediction.predictor
    if list(chosen) == list(range(stack.channels)):
        return result
    axis = stack.axes.index("C")

    def of(data: Image) -> Image:
        parts = [Taken(data, axis, channel) for channel in chosen]
        return Stacked(parts, axis) if len(parts) > 1 else parts[0]

    mask = (
        True
        if not stack.screen
        else None
        if stack.mask is None
        else of(np.broadcast_to(stack.mask, stack.shape))
    )
    axes = stack.axes if len(chosen) > 1 else stack.axes.replace("C", "")
    layout = result.source.layout
    stored, holes = (layout.chunk, layout.holes) if layout else ((), ())
    chunk = [side for letter, side in zip(stack.axes, stored, strict=False) if letter in axes]
    part = replace(Stack.of(of(stack.data), axes, mask, chunk, holes), name=stack.name)
    # Each keeps the draws that it had among all.
    channels = tuple(
        each and replace(each, copy_of=channel if each.copy_of is None else each.copy_of)
        for channel in chosen
        for each in [predictor.channels[channel]]
    )
    repairs = [result.repairs[channel] for channel in chosen if result.repairs]
    given: dict[str, Any] = {each.name: getattr(result, each.name) for each in fields(Computed)}
    given |= {
        "source": replace(result.source, stack=part),
        "prediction": replace(
            result.prediction, stack=part, predictor=replace(predictor, channels=channels)
        ),
        "block": result.block and Block(of(result.block.mean), None, repairs),
        "repairs": repairs,
        "sharpened": result.sharpened
        and result.sharpened.with_channels(chosen, stack.axes, len(chosen) > 1),
    }
    return Selection(**given, whole=result, chosen=tuple(chosen))
