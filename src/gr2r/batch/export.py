"""Denoising a stack straight into a file."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from gr2r.batch.cluster import on_workers
from gr2r.batch.partial import Partial, identity_of
from gr2r.batch.receipts import Receipt, for_the_file
from gr2r.denoiser.blocks import Block, Predictor
from gr2r.denoiser.model import Denoiser
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.repairs import Repairs
from gr2r.errors import InputError
from gr2r.files.drafts import Put, draft
from gr2r.files.output import Output
from gr2r.stacks.regions import Region
from gr2r.stacks.stack import Stack


@dataclass(frozen=True)
class _Job:
    predictor: Predictor
    stack: Stack
    regions: list[Region]
    output: Output
    partial: Partial | None

    def store(self, index: int, block: Block) -> tuple[NDArray[Any] | None, Receipt]:
        """The pixels come back unless they were written here."""
        pixels, receipt = for_the_file(block, self.stack, self.regions[index], self.output)
        if self.partial is None:
            return pixels, receipt
        self.partial.put(index, self.regions[index], pixels, receipt)
        return None, receipt


def _on_worker(job: _Job, index: int) -> tuple[NDArray[Any] | None, Receipt]:
    if job.partial and not job.partial.folder.is_dir():
        raise InputError(f"A worker cannot see {job.partial.folder}; write to a shared disk.")
    return job.store(index, job.predictor.block(job.stack, job.regions[index]))


class Export:
    """Iterate to do the work; each item is the share done. To stop, close the iterator."""

    def __init__(
        self,
        prediction: Prediction,
        output: Output,
        record: Callable[[], dict[str, Any]],
        *,
        overwrite: bool = False,
        client: Any = None,
        training: tuple[object, Denoiser] | None = None,
    ) -> None:
        """`training` is what was asked of a training that belongs to this run, and its model."""
        self._prediction, self._output, self._record = prediction, output, record
        self._overwrite, self._client, self._training = overwrite, client, training
        predictor, stack = prediction.predictor, prediction.stack
        partial = Partial(output) if output.kind == "zarr" else None
        self._job = _Job(predictor, stack, predictor.regions(stack), output, partial)
        self._receipts: dict[int, Receipt] = {}
        # A result that is already in memory is only copied.
        self._ready = hasattr(prediction, "mean")
        self.resumed = 0.0
        """The share that an earlier run had done."""
        self.finished = False

    def __iter__(self) -> Generator[float, None, None]:
        if (partial := self._job.partial) is None:
            self._output.check_disk()
            with draft(self._output, self._full_record) as put:
                yield from self._fill(put)
        else:
            try:
                yield from self._take_up(partial)
                yield from self._fill(None)
                partial.finish(self._limits(), self._full_record())
            except OSError as error:
                raise InputError(
                    f"Could not write {self._output.path} ({error.strerror or error}); mend that "
                    "and run again, and it resumes."
                ) from error
        self.finished = True
        yield 1.0

    @property
    def losses(self) -> tuple[str, ...]:
        return self._output.losses(sum(each.clipped for each in self._receipts.values()))

    def _full_record(self) -> dict[str, Any]:
        record = self._record()
        return record | {"warnings": [*record["warnings"], *self.losses]}

    def _take_up(self, partial: Partial) -> Iterator[float]:
        job = self._job
        identity, found = identity_of(job.predictor, job.stack, job.output), {}
        earlier = partial.earlier_run()
        try:
            partial.check_same(identity)
            for index, region in enumerate(job.regions if earlier else ()):
                if receipt := partial.receipt(index, region):
                    if receipt.source != job.predictor.input_of(job.stack, region).checksum():
                        raise partial.mismatch("input")
                    found[index] = receipt
                    yield 0.0
        except InputError:
            if not self._overwrite:
                raise
            partial.discard()
            found = {}
        self.resumed = sum(self._prediction.share_of(job.regions[index]) for index in found)
        self._output.check_disk(1 - self.resumed)
        partial.begin(
            identity, job.predictor.sides(job.stack), self._training and self._training[0]
        )
        if self._training:
            self._training[1].save(partial.model)
        for index, receipt in found.items():
            self._keep(index, receipt)

    def _fill(self, put: Put | None) -> Iterator[float]:
        job, done = self._job, self.resumed

        def receive(index: int, pixels: NDArray[Any] | None, receipt: Receipt) -> float:
            if put and pixels is not None:
                put(job.output.place_of(job.regions[index]), pixels)
            self._keep(index, receipt)
            return self._prediction.share_of(job.regions[index])

        left = [index for index in range(len(job.regions)) if index not in self._receipts]
        if self._client:
            for index, stored in on_workers(self._client, _on_worker, job, left):
                yield (done := done + receive(index, *stored))
            return
        for index in left:
            block = yield from self._block(job.regions[index], done)
            yield (done := done + receive(index, *job.store(index, block)))

    def _block(self, region: Region, done: float) -> Generator[float, None, Block]:
        job = self._job
        if not self._ready:
            return (yield from self._prediction.refine(region, done))
        checksum = job.predictor.input_of(job.stack, region).checksum()
        repairs = [Repairs() for _ in job.predictor.channels]
        return Block(self._prediction.mean[region], None, repairs, checksum)

    def _keep(self, index: int, receipt: Receipt) -> None:
        self._receipts[index] = receipt
        if not self._ready:
            self._prediction.tally(receipt.repairs)

    def _limits(self) -> list[tuple[float, float]]:
        channels = zip(*(each.limits for each in self._receipts.values()), strict=True)
        ends = [[end for limits in blocks for end in limits] or [0.0] for blocks in channels]
        return [(min(each), max(each)) for each in ends]
