"""Boxes in an array of any number of axes."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TypeAlias

from gr2r.errors import InputError

Region: TypeAlias = tuple[slice, ...]


def everything(shape: Sequence[int]) -> Region:
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in region)


def blocks(region: Region, sides: Sequence[int]) -> Iterator[Region]:
    """Cut `region` into boxes; the last along an axis may be smaller."""
    spans = (
        [slice(start, min(start + side, span.stop)) for start in range(span.start, span.stop, side)]
        for span, side in zip(region, sides, strict=True)
    )
    return product(*spans)


def widened(region: Region, margins: Sequence[int], shape: Sequence[int]) -> Region:
    return tuple(
        slice(max(span.start - margin, 0), min(span.stop + margin, length))
        for span, margin, length in zip(region, margins, shape, strict=True)
    )


def overlap(first: Region, second: Region) -> Region:
    """Where they do not meet, a side is 0 or less."""
    pairs = zip(first, second, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def inside(inner: Region, outer: Region) -> Region:
    """Where `inner` lies in an array that holds `outer`."""
    return tuple(
        slice(span.start - around.start, span.stop - around.start)
        for span, around in zip(inner, outer, strict=True)
    )


def region_from(text: str, axes: str, shape: Sequence[int]) -> Region:
    """Read ranges such as ``T=0:100, Y=50:300``. They count from 0 and leave out their end."""
    region = list(everything(shape))
    for part in filter(str.strip, re.split("[,;]", text)):
        found = re.fullmatch(r"([TZYX])=([0-9]{0,15}):([0-9]{0,15})", "".join(part.upper().split()))
        if not found or found[1] not in axes:
            letters = ", ".join(letter for letter in axes if letter in "TZYX")
            raise InputError(
                f"Cannot train on {part.strip()!r}; give ranges along {letters}, as in Y=0:200.",
                "train_on",
            )
        length = shape[axis := axes.index(found[1])]
        region[axis] = slice(int(found[2] or 0), min(int(found[3] or length), length))
        if region[axis].start >= region[axis].stop:
            raise InputError(
                f"The range {part.strip()} is empty; {found[1]} runs from 0 to {length}.",
                "train_on",
            )
    return tuple(region)
