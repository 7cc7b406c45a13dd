"""A model, checked against one stack and ready to denoise it."""

import math
from dataclasses import dataclass

import numpy as np

from gr2r.calibration.measure import Calibration
from gr2r.denoiser.blocks import Block, Predictor
from gr2r.denoiser.repairs import summed
from gr2r.findings import Finding
from gr2r.learning.devices import Device
from gr2r.stacks.checks import check_room
from gr2r.stacks.regions import Region, shape_of
from gr2r.stacks.stack import Stack
from gr2r.work import Work, reported


@dataclass(frozen=True, eq=False)
class Prediction:
    predictor: Predictor
    stack: Stack
    device: Device
    calibration: Calibration
    findings: tuple[Finding, ...]
    """The calibration's, and how well the model suits the stack."""

    @property
    def description(self) -> str:
        return f"{self.predictor.samples} passes on {self.device.description}"

    def compute(self) -> Work[Block]:
        """All of it, in memory."""
        check_room(self.stack.shape, copies=2 if self.predictor.spread else 1)
        mean, done, repairs = np.empty(self.stack.shape, np.float32), 0.0, []
        spread = np.empty_like(mean) if self.predictor.spread else None
        for region in self.predictor.regions(self.stack):
            block = yield from self.refine(region, done)
            mean[region], done = block.mean, done + self.share_of(region)
            if spread is not None:
                spread[region] = block.spread
            repairs.append(block.repairs)
        return Block(mean, spread, summed(repairs), 0)

    def refine(self, region: Region, done: float) -> Work[Block]:
        """One block, with progress as a share of the stack."""
        work = self.predictor.refine(self.stack, region, self.device)
        return reported(work, lambda share: done + self.share_of(region) * share)

    def share_of(self, region: Region) -> float:
        return math.prod(shape_of(region)) / math.prod(self.stack.shape)
