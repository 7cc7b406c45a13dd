"""Denoising a stack straight into a file."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from gr2r.denoiser.blocks import Block, Predictor
from gr2r.denoiser.model import model_of
from gr2r.denoiser.model_file import write_model
from gr2r.denoiser.repairs import Repairs
from gr2r.errors import InputError
from gr2r.files.drafts import Put, draft
from gr2r.files.output import Output
from gr2r.runs.cluster import on_workers
from gr2r.runs.partial import Partial, identity_of
from gr2r.runs.receipts import Receipt, for_the_file
from gr2r.runs.request import Destination
from gr2r.stacks.regions import Region
from gr2r.stacks.stack import Stack
from gr2r.work import Work, behind

if TYPE_CHECKING:
    from gr2r.runs.result import Result


@dataclass(frozen=True)
class _Job:
    predictor: Predictor
    stack: Stack
    regions: list[Region]
    output: Output
    partial: Partial | None

    def store(self, index: int, block: Block, raw: Stack) -> tuple[NDArray[Any] | None, Receipt]:
        """The pixels come back unless they were written here."""
        pixels, receipt = for_the_file(block, raw, self.regions[index], self.output)
        if self.partial is None:
            return pixels, receipt
        self.partial.put(index, self.regions[index], pixels, receipt)
        return None, receipt


def _on_worker(job: _Job, index: int) -> tuple[NDArray[Any] | None, Receipt]:
    if job.partial and not job.partial.folder.is_dir():
        raise InputError(f"A worker cannot see {job.partial.folder}; write to a shared disk.")
    raw = job.predictor.input_of(job.stack, region := job.regions[index])
    return job.store(index, job.predictor.block(job.stack, region, raw), raw)


class Export:
    """First `take_up`, then `fill`. To stop either, close it."""

    def __init__(self, result: "Result", output: Output, destination: Destination) -> None:
        self._result, self.destination, self._prediction = result, destination, result.prediction
        predictor, stack = replace(result.prediction.predictor, spread=False), result.source.stack
        partial = Partial(output) if output.kind == "zarr" else None
        self._job = _Job(predictor, stack, predictor.regions(stack), output, partial)
        self.output = output
        self._receipts: dict[int, Receipt] = {}

    def take_up(self) -> Work[float]:
        """Returns the share that an unfinished run had done."""
        if (partial := (job := self._job).partial) is None:
            return 0.0
        identity, earlier = identity_of(job.predictor, job.stack, job.output), partial.earlier_run()
        try:
            partial.check_same(identity, earlier.identity if earlier else identity)
            for index, region in enumerate(job.regions if earlier else ()):
                if receipt := partial.receipt(index, region):
                    if receipt.source != job.predictor.input_of(job.stack, region).checksum():
                        raise partial.mismatch("input")
                    self._receipts[index] = receipt
                    yield index / len(job.regions)
        except InputError:
            if not self.destination.restart:
                raise
            partial.discard()
            self._receipts = {}
        job.output.check_disk(1 - self._done())
        with partial.writing():
            partial.begin(identity, job.predictor.sides(job.stack), self._result.request)
            if self._result.request.model is None:
                write_model(model_of(self._result.denoiser), partial.model)
        return self._done()

    def fill(self, record: Callable[[list[Receipt]], object]) -> Work[list[Receipt]]:
        receipts = self._receipts.values()
        if (partial := self._job.partial) is None:
            with draft(self._job.output, lambda: record(list(receipts))) as put:
                yield from self._blocks(put)
        else:
            with partial.writing():
                yield from self._blocks(None)
                channels = zip(*(each.limits for each in receipts), strict=True)
                ends = [[end for limits in each for end in limits] or [0.0] for each in channels]
                partial.finish([(min(e), max(e)) for e in ends], record(list(receipts)))
        return list(receipts)

    def _done(self) -> float:
        return sum(self._prediction.share_of(self._job.regions[i]) for i in self._receipts)

    def _blocks(self, put: Put | None) -> Iterator[float]:
        job, done = self._job, self._done()

        def receive(index: int, pixels: NDArray[Any] | None, receipt: Receipt) -> None:
            if put and pixels is not None:
                put(job.output.place_of(job.regions[index]), pixels)
            self._receipts[index] = receipt

        def write(index: int, block: Block, raw: Stack) -> None:
            receive(index, *job.store(index, block, raw))

        left = [i for i in job.predictor.in_order(job.stack) if i not in self._receipts]
        if cluster := self.destination.cluster:
            for index, stored in on_workers(cluster, _on_worker, job, left):
                receive(index, *stored)
                yield (done := done + self._prediction.share_of(job.regions[index]))
            return
        # One block is read and one is written while another is computed.
        with closing(self._prediction.inputs(left)) as inputs, behind(write) as hand_over:
            for index, region, raw in inputs:
                if ready := self._result.block:  # it is only copied, and its repairs are known
                    repairs = [Repairs() if index else each for each in ready.repairs]
                    block = Block(ready.mean[region], None, repairs)
                else:
                    block = yield from self._prediction.refine(region, raw, done)
                hand_over(index, block, raw)
                del block, raw
                yield (done := done + self._prediction.share_of(region))
