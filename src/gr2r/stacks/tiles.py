"""Windows of a plane."""

from collections.abc import Iterator

from gr2r.stacks.regions import blocks, inside
from gr2r.stacks.stack import Window


def whole(shape: tuple[int, ...]) -> Window:
    return slice(0, shape[0]), slice(0, shape[1])


def extent(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def tiles(window: Window, side: int) -> Iterator[Window]:
    """Cut `window` into squares of `side` pixels; the last of a row or column may be smaller."""
    return ((rows, columns) for rows, columns in blocks(window, (side, side)))


def grown(window: Window, margin: int, grid: int, shape: tuple[int, int]) -> Window:
    """Add `margin` all round, go out to the next lines of a grid, and stay inside the plane."""
    rows, columns = (
        slice(
            max((span.start - margin) // grid * grid, 0),
            min(-(-(span.stop + margin) // grid) * grid, length),
        )
        for span, length in zip(window, shape, strict=True)
    )
    return rows, columns


def within(inner: Window, outer: Window) -> Window:
    """Where `inner` lies in an array that holds `outer`."""
    rows, columns = inside(inner, outer)
    return rows, columns


def shifted(window: Window, origin: tuple[int, int]) -> Window:
    rows, columns = (slice(s.start + by, s.stop + by) for s, by in zip(window, origin, strict=True))
    return rows, columns


def window_around(centre: tuple[int, int], size: tuple[int, int], shape: tuple[int, ...]) -> Window:
    """The window of `size` nearest to `centre` that lies inside the plane."""
    spans = []
    for middle, side, length in zip(centre, size, shape, strict=True):
        start = max(min(middle - side // 2, length - side), 0)
        spans.append(slice(start, min(start + side, length)))
    return spans[0], spans[1]
