"""The result for a file whose series differ in size."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

from gr2r.assessment.report import Report
from gr2r.errors import InputError
from gr2r.findings import GRADES, Finding
from gr2r.measurement.pair import ImagePair
from gr2r.runs.computed import Computed
from gr2r.stacks.stack import Image


@dataclass(frozen=True, eq=False, repr=False)
class Collection(Computed):
    """Its image is a list. In all else it is the first series, with each channel's worst report."""

    series: tuple[Computed, ...] = ()

    @classmethod
    def of(cls, series: Sequence[Computed]) -> "Collection":
        first = {each.name: getattr(series[0], each.name) for each in fields(Computed)}
        reports = [each.report for each in series if each.report]
        channels = zip(*(each.channels for each in reports), strict=True)
        worst = tuple(min(each, key=lambda c: GRADES.index(c.grade)) for each in channels)
        report = Report(worst, _findings(series)) if reports else None
        return replace(cls(**first), report=report, series=tuple(series))

    @property
    def parts(self) -> tuple[Computed, ...]:
        return self.series

    @property
    def pair(self) -> ImagePair:
        raise InputError("The series differ in size; run on one, as in cells.lif/2.", "labels")

    def with_parts(self, parts: Sequence[Computed]) -> Computed:
        return self.of(parts)

    @cached_property
    def image(self) -> list[Image]:
        return [each.image for each in self.series]

    @property
    def findings(self) -> tuple[Finding, ...]:
        return _findings(self.series)


def _findings(series: Sequence[Computed]) -> tuple[Finding, ...]:
    """What is not true of all is said with the names of its series."""
    where: dict[Finding, list[str]] = {}
    for number, result in enumerate(series, 1):
        for each in result.findings:
            where.setdefault(each, []).append(result.source.position or f"Series {number}")
    return tuple(
        replace(each, sentence=f"{', '.join(names)}: {each}") if len(names) < len(series) else each
        for each, names in where.items()
    )
