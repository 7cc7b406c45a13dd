"""Computing a result straight into a file."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from gr2r.deconvolution.blocks import Deconvolution
from gr2r.denoiser.blocks import Block, Predictor
from gr2r.denoiser.model import model_of
from gr2r.denoiser.model_file import write_model
from gr2r.denoiser.repairs import Repairs
from gr2r.denoiser.turns import turn
from gr2r.errors import InputError
from gr2r.files.drafts import Put, draft
from gr2r.files.output import Output, check_disk
from gr2r.learning.devices import Device
from gr2r.memory import give_back
from gr2r.runs.cluster import on_workers
from gr2r.runs.outcome import Outcome
from gr2r.runs.partial import Partial, identity_of
from gr2r.runs.receipts import Receipt, for_the_file
from gr2r.runs.request import Destination
from gr2r.stacks.regions import Region, blocks, everything, shape_of
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack
from gr2r.work import Work, ahead, behind, finished, reported


@dataclass(frozen=True)
class _Job:
    """For one series."""

    number: int
    predictor: Predictor
    deconvolution: Deconvolution | None
    stack: Stack
    output: Output
    partial: Partial | None

    @property
    def sides(self) -> list[int]:
        sides = self.predictor.sides(self.stack)
        return self.deconvolution.sides(self.stack, sides) if self.deconvolution else sides

    @cached_property
    def regions(self) -> list[Region]:
        return list(blocks(everything(self.stack.shape), self.sides))

    @property
    def identity(self) -> dict[str, Any]:
        identity = identity_of(self.predictor, self.stack, self.output)
        identity["model"] += self.deconvolution.digest if self.deconvolution else ""
        return identity | {"block": self.sides}

    def input_of(self, index: int) -> Stack:
        return self.predictor.input_of(self.stack, self._denoised_for(index))

    def refine(self, index: int, raw: Stack, device: Device) -> Work[Block]:
        """Compute a block from its input."""
        region, around, stack = self.regions[index], self._denoised_for(index), self.stack
        work = self.predictor.refine(stack, around, raw, device, counted=region)
        if self.deconvolution is None:
            return (yield from work)
        block = yield from reported(work, lambda share: share / 2)
        give_back()  # what the network has freed would lie idle under the transforms
        denoised = Stack(Slab(block.mean, around, stack.shape), stack.axes)
        sharpening = self.deconvolution.refine(denoised, region, device)
        pixels = yield from reported(sharpening, lambda share: (1 + share) / 2)
        return Block(pixels, None, block.repairs)

    def _denoised_for(self, index: int) -> Region:
        region = self.regions[index]
        return self.deconvolution.needed(self.stack, region) if self.deconvolution else region

    def store(self, index: int, block: Block, raw: Stack) -> tuple[NDArray[Any] | None, Receipt]:
        """The pixels come back unless they were written here."""
        pixels, receipt = for_the_file(block, raw, self.regions[index], self.output)
        if self.partial is None:
            return pixels, receipt
        self.partial.put(self.number, index, self.regions[index], pixels, receipt)
        return None, receipt


def _on_worker(job: _Job, index: int) -> tuple[NDArray[Any] | None, Receipt]:
    if job.partial and not job.partial.folder.is_dir():
        raise InputError(f"A worker cannot see {job.partial.folder}; write to a shared disk.")
    raw = job.input_of(index)
    with turn(job.predictor.device) as device:
        block = finished(job.refine(index, raw, device))
    return job.store(index, block, raw)


class Export:
    """First `take_up`, then `fill`. To stop either, close it."""

    def __init__(
        self, results: Sequence[Outcome], outputs: list[Output], destination: Destination
    ) -> None:
        """Each result is a series of the one file."""
        self._results, self.destination, self.outputs = results, destination, outputs
        self._partial = Partial(outputs) if outputs[0].kind == "zarr" else None
        self._jobs = []
        for number, (result, output) in enumerate(zip(results, outputs, strict=True)):
            predictor, stack = (
                replace(result.prediction.predictor, spread=False),
                result.source.stack,
            )
            deconvolution = result.sharpened.deconvolution if result.sharpened else None
            self._jobs.append(_Job(number, predictor, deconvolution, stack, output, self._partial))
        self._receipts: list[dict[int, Receipt]] = [{} for _ in results]
        self._pixels = sum(math.prod(job.stack.shape) for job in self._jobs)

    def take_up(self) -> Work[float]:
        """Returns the share that an unfinished run had done."""
        if (partial := self._partial) is None:
            return 0.0
        each = [job.identity for job in self._jobs]
        identity = (
            each[0] if len(each) == 1 else {key: [one[key] for one in each] for key in each[0]}
        )
        earlier, first = partial.earlier_run(), self._results[0]
        try:
            partial.check_same(identity, earlier.identity if earlier else identity)
            for job in self._jobs if earlier else ():
                for index, region in enumerate(job.regions):
                    if receipt := partial.receipt(job.number, index, region):
                        if receipt.source != job.input_of(index).checksum():
                            raise partial.mismatch("input")
                        self._receipts[job.number][index] = receipt
                        yield (job.number + index / len(job.regions)) / len(self._jobs)
        except InputError:
            if not self.destination.restart:
                raise
            partial.discard()
            self._receipts = [{} for _ in self._jobs]
        check_disk(self.outputs, 1 - self._done())
        with partial.writing():
            partial.begin(identity, [job.sides for job in self._jobs], first.request)
            if first.request.model is None:
                write_model(model_of(first.denoiser), partial.model)
        return self._done()

    def fill(self, record: Callable[[list[list[Receipt]]], object]) -> Work[list[list[Receipt]]]:
        def receipts() -> list[list[Receipt]]:
            return [list(each.values()) for each in self._receipts]

        def ends() -> list[tuple[float, float]]:
            channels = zip(*(each.limits for own in receipts() for each in own), strict=True)
            found = ([end for limits in each for end in limits] or [0.0] for each in channels)
            return [(min(each), max(each)) for each in found]

        if (partial := self._partial) is None:
            with draft(self.outputs, lambda: record(receipts()), ends) as put:
                for job in self._jobs:
                    yield from self._blocks(job, put)
        else:
            with partial.writing():
                for job in self._jobs:
                    yield from self._blocks(job, None)
                for _ in partial.finish(ends(), record(receipts())):
                    yield 1.0
        return receipts()

    def _share(self, region: Region) -> float:
        return math.prod(shape_of(region)) / self._pixels

    def _done(self) -> float:
        return sum(
            self._share(job.regions[i]) for job in self._jobs for i in self._receipts[job.number]
        )

    def _blocks(self, job: _Job, put: Put | None) -> Iterator[float]:
        result, receipts, done = self._results[job.number], self._receipts[job.number], self._done()

        def receive(index: int, pixels: NDArray[Any] | None, receipt: Receipt) -> None:
            if put and pixels is not None:
                put(job.number, job.regions[index], pixels)
            receipts[index] = receipt

        def write(index: int, block: Block, raw: Stack) -> None:
            receive(index, *job.store(index, block, raw))

        def so_far(share: float) -> float:
            return done + share * self._share(job.regions[index])

        left = [i for i in job.predictor.in_order(job.stack, job.regions) if i not in receipts]
        if cluster := self.destination.cluster:
            for index, stored in on_workers(cluster, _on_worker, job, left):
                receive(index, *stored)
                yield (done := done + self._share(job.regions[index]))
            return
        # One block is read and one is written while another is computed.
        with closing(ahead(job.input_of, left)) as inputs, behind(write) as hand_over:
            for index in left:
                region, raw = job.regions[index], next(inputs)
                if ready := result.block:  # it is only copied, and its repairs are known
                    repairs = [Repairs() if index else each for each in ready.repairs]
                    pixels = result.sharpened.pixels if result.sharpened else ready.mean
                    assert pixels is not None
                    block = Block(pixels[region], None, repairs)
                else:
                    work = job.refine(index, raw, result.prediction.device)
                    block = yield from reported(work, so_far)
                hand_over(index, block, raw)
                del block, raw
                give_back()
                yield (done := done + self._share(region))
