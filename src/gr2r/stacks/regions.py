"""Boxes in an array of any number of axes."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TypeAlias

from gr2r.errors import InputError

Region: TypeAlias = tuple[slice, ...]
Window: TypeAlias = Region  # of a plane: its rows and its columns
Box: TypeAlias = tuple[int, int, int, int]  # a window that can be hashed: top, bottom, left, right
# From a plane to a neighbour: along the axis of the context, and along Z in a film of volumes.
Step: TypeAlias = tuple[int, int]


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
    wider = (slice(s.start - by, s.stop + by) for s, by in zip(region, margins, strict=True))
    return overlap(tuple(wider), everything(shape))


def overlap(first: Region, second: Region) -> Region:
    """Where they do not meet, a side is 0 or less."""
    pairs = zip(first, second, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def inside(inner: Region, outer: Region) -> Region:
    """Where `inner` lies in an array that holds `outer`."""
    return shifted(inner, [-span.start for span in outer])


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


def tiles(window: Window, side: int) -> Iterator[Window]:
    return blocks(window, (side, side))


def grown(window: Window, margin: int, grid: int, shape: Sequence[int]) -> Window:
    """Add `margin` all round, go out to the next lines of a grid, and stay inside the plane."""
    ends = (((s.start - margin) // grid, -(-(s.stop + margin) // grid)) for s in window)
    return overlap(tuple(slice(grid * a, grid * b) for a, b in ends), everything(shape))


def shifted(window: Window, origin: Sequence[int]) -> Window:
    return tuple(slice(s.start + by, s.stop + by) for s, by in zip(window, origin, strict=True))


def window_around(centre: Sequence[int], size: Sequence[int], shape: Sequence[int]) -> Window:
    """The window of `size` nearest to `centre` that lies inside the plane."""
    starts = [max(min(c - n // 2, m - n), 0) for c, n, m in zip(centre, size, shape, strict=True)]
    return overlap(shifted(everything(size), starts), everything(shape))
