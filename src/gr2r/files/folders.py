"""A folder of files as one image: their order, their channels, and how they are joined."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import islice, pairwise
from pathlib import Path
from statistics import median

from gr2r.errors import InputError
from gr2r.files.series import Series, holes_of, same_setup
from gr2r.findings import finding
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.lazy_array import Joined, Stacked

# In a date or a version, no dot is a decimal point.
_DECIMAL = r"(?<![0-9])(?<![0-9]\.)[0-9]+\.([0-9]+)(?![0-9]|\.[0-9])"
_CHANNEL = r"(?<![A-Za-z])(?i:ch|chan|channel)[ _-]?(?:[0-9]{1,2}(?![0-9])|[A-D](?![A-Za-z]))"
# These could also number cells or wells, so they count only if each has several files.
_SHORT_CHANNEL = r"(?<![A-Za-z])[cw][0-9]{1,2}(?![0-9])"


def in_natural_order(paths: list[Path]) -> list[Path]:
    stems = [path.stem.lower() for path in paths]
    # A hyphen is a minus sign only where other names have a digit in its place.
    prefixes = {stem[: m.start()] for stem in stems for m in re.finditer("(?<![0-9])[0-9]", stem)}
    sign = "-?" if any(f"{prefix}-" in prefixes for prefix in prefixes) else ""
    counted = _are_counted({each for stem in stems for each in re.findall(_DECIMAL, stem)})
    number = "[0-9]+" if counted else f"(?:{_DECIMAL.replace('([0-9]+)', '[0-9]+')}|[0-9]+)"

    def key(path: Path) -> tuple[list[object], str]:
        parts = re.split(f"({sign}{number})", path.stem.lower())
        return [Decimal(part) if i % 2 else part for i, part in enumerate(parts)], path.name

    return sorted(paths, key=key)


def _are_counted(digits: set[str]) -> bool:
    """Whether what follows a dot counts files, as in 1.9 and 1.10, and is no fraction."""
    if len(set(map(len, digits))) < 2 or any(len(each) > 1 and each[0] == "0" for each in digits):
        return False
    numbers = sorted(map(int, digits))
    return (
        any(n and n % 10 == 0 for n in numbers) or median(b - a for a, b in pairwise(numbers)) == 1
    )


def open_folder(
    paths: list[Path], axes: str, open_file: Callable[[Path], Series], by_channel: bool
) -> Series:
    """Files that are named for their channels give a C axis, if `by_channel`."""
    opened = {path: open_file(path) for path in paths}
    own_channels = "C" in (opened[paths[0]][1].axes or "")
    if not by_channel or own_channels or len(groups := _channels(paths)) < 2:
        return _joined(opened, axes)
    names = ", ".join(f"{name} ({len(files)})" for name, files in groups.items())
    if axes and "C" not in axes:
        raise InputError(
            f"The files in {paths[0].parent} belong to the channels {names}; add a C to the axes, "
            "or give each channel a folder.",
            "axes",
        )
    parts = [
        _joined({p: opened[p] for p in files}, axes.replace("C", "")) for files in groups.values()
    ]
    data, layout = parts[0]
    unlike = any((part.shape, part.dtype) != (data.shape, data.dtype) for part, _ in parts)
    if unlike or len(set(map(_numbering, groups.values()))) > 1:
        raise InputError(
            f"The channels {names} in {paths[0].parent} differ in their files' numbers, size or "
            "type; complete them, or give each a folder."
        )
    known = resolve_axes(layout.axes, data.shape)
    at = min(axes.index("C") if axes else known.index("Y"), data.ndim)
    whole = Stacked([part for part, _ in parts], at)
    chunk = next((each.chunk for _, each in parts if each.chunk), ())
    found = tuple(dict.fromkeys(f for _, each in parts for f in each.findings))
    layout = replace(layout, chunk=chunk and (*chunk[:at], 1, *chunk[at:]), findings=found)
    layout = replace(layout, holes=holes_of(each for _, each in parts))
    letters = f"{known[:at]}C{known[at:]}"
    return whole, replace(layout, shape=whole.shape, axes=letters, channels=tuple(groups))


def _numbering(paths: list[Path]) -> tuple[str, ...]:
    """What tells these files apart, less the channel's name that they share."""
    words = [re.findall("[0-9]+", path.stem) for path in paths]
    return tuple(" ".join(column) for column in zip(*words, strict=False) if len(set(column)) > 1)


def _channels(paths: list[Path]) -> dict[str, list[Path]]:
    for pattern, fewest in ((_CHANNEL, 1), (_SHORT_CHANNEL, 2)):
        groups = defaultdict[str, list[Path]](list)
        for path in paths:
            groups["".join(re.findall(pattern, path.stem)[-1:])].append(path)
        if "" not in groups and len(groups) > 1 and min(map(len, groups.values())) >= fewest:
            return dict(groups)
    return {}


def _joined(opened: dict[Path, Series], axes: str) -> Series:
    (first, (data, layout)), parts = (
        next(iter(opened.items())),
        [part for part, _ in opened.values()],
    )
    if len(parts) == 1:
        return data, layout
    named = len(axes) == data.ndim
    time = (axes if named else layout.axes or "").find("T")
    along = max(time, 0) if data.ndim > 2 and (named or time >= 0 or not layout.axes) else None
    for path, part in zip(opened, parts, strict=True):
        pairs = enumerate(zip(part.shape, data.shape, strict=False))
        alike = all(ours == theirs for axis, (ours, theirs) in pairs if axis != along)
        if not alike or (part.ndim, part.dtype) != (data.ndim, data.dtype):
            raise InputError(
                f"{path} differs in size or type from {first.name}, so the folder is not one "
                "stack; move it away, or give a folder as the output."
            )
    layout = replace(layout, chunk=next((e.chunk for _, e in opened.values() if e.chunk), ()))
    layout = replace(layout, holes=holes_of(each for _, each in opened.values()))
    found = tuple(dict.fromkeys(f for _, each in opened.values() for f in each.findings))
    odd = (path for path, (_, own) in opened.items() if not same_setup(own, layout))
    found += tuple(
        finding("unlike_files", name=path.name, first=first.name) for path in islice(odd, 1)
    )
    if along is None or not (named or any(part.shape != data.shape for part in parts)):
        return Stacked(parts), replace(layout.stacked(len(parts)), findings=found)
    found += () if named else (finding("files_joined", files=len(parts)),)
    return (film := Joined(parts, along)), replace(layout, shape=film.shape, findings=found)
