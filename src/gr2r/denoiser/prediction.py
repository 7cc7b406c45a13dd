"""A model, checked against one stack and ready to denoise it."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gr2r.calibration.measure import Calibration
from gr2r.denoiser.blocks import Block, Predictor
from gr2r.denoiser.repairs import summed
from gr2r.findings import Finding
from gr2r.learning.devices import Device
from gr2r.stacks.checks import check_room
from gr2r.stacks.regions import Region, shape_of
from gr2r.stacks.stack import Stack
from gr2r.work import Work, ahead, reported


@dataclass(frozen=True, eq=False)
class Prediction:
    predictor: Predictor
    stack: Stack
    device: Device
    calibration: Calibration
    findings: tuple[Finding, ...]
    """The calibration's, and how well the model suits the stack."""
    planes_apart: bool = False
    """Whether the user set the context to 0, so that no blur along T or Z is a fair rival."""

    @property
    def description(self) -> str:
        passes = f"{j} passes" if (j := self.predictor.samples) else "a single pass"
        return f"{passes} on {self.device.description}"

    def compute(self) -> Work[Block]:
        """All of it, in memory."""
        check_room(self.stack.shape, copies=2 if self.predictor.spread else 1)
        mean, done, repairs = np.empty(self.stack.shape, np.float32), 0.0, []
        spread = np.empty_like(mean) if self.predictor.spread else None
        with closing(self._inputs()) as inputs:
            for region, raw in inputs:
                block = yield from self.refine(region, raw, done, mean[region])
                done += self.share_of(region)
                if spread is not None:
                    spread[region] = block.spread
                repairs.append(block.repairs)
                del block, raw  # before more is read
        return Block(mean, spread, summed(repairs))

    def _inputs(self) -> Generator[tuple[Region, Stack], None, None]:
        """Yield each block with its input, which is read while the one before is computed."""
        regions, read = self.predictor.regions(self.stack), self.predictor.input_of
        in_order = (regions[index] for index in self.predictor.in_order(self.stack, regions))
        return ahead(lambda region: (region, read(self.stack, region)), in_order)

    def refine(
        self, region: Region, raw: Stack, done: float, into: NDArray[np.float32] | None = None
    ) -> Work[Block]:
        """One block, with progress as a share of the stack."""
        work = self.predictor.refine(self.stack, region, raw, self.device, into)
        return reported(work, lambda share: done + self.share_of(region) * share)

    def share_of(self, region: Region) -> float:
        return math.prod(shape_of(region)) / math.prod(self.stack.shape)
