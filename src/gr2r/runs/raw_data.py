"""Finding the raw image of a stored result, and proving by its checksum that it is the same."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import chain, islice, permutations
from pathlib import Path, PureWindowsPath

import numpy as np

from gr2r.denoiser.record import InputRecord, is_recorded
from gr2r.errors import FAULTS
from gr2r.files.formats import SUFFIXES
from gr2r.files.reading import in_memory_if_small, open_series
from gr2r.runs.request import is_on_disk
from gr2r.runs.sources import source_from
from gr2r.stacks.arranged import arranged
from gr2r.stacks.checks import as_array
from gr2r.stacks.lazy_array import LazyArray, Stacked, Taken
from gr2r.stacks.stack import Image, Stack

_OTHER_NAMES, _CHOICES_OF_CHANNELS = 12, 60  # that are tried


def raw_near(result: Path, record: InputRecord) -> Stack | None:
    """Look where it was, then in the result's folder, the one above and those beside it."""
    for path in dict.fromkeys(_candidates(result.absolute(), record.name)):
        with suppress(*FAULTS):
            if found := raw_in(path, record):
                return found
    return None


def raw_in(image: Image, record: InputRecord) -> Stack | None:
    """Return the part of an array or a file that the record describes, if it has one."""
    if not isinstance(image, str | os.PathLike):
        return _matching(as_array(image), "", record)
    own = _axes_on_disk(record)
    for data, layout in open_series(Path(image), own, by_channel=record.interleaved == 1):
        if found := _matching(data, layout.axes or "", record):
            sides = dict(zip(layout.axes or own, layout.chunk, strict=False))
            chunk = [sides.get(axis, 1) for axis in record.axes] if sides else []
            return replace(
                Stack.of(found.data, found.axes, None, chunk, layout.holes), name=str(image)
            )
    return None


def _axes_on_disk(record: InputRecord) -> str:
    """Return the raw file's axes, which lack C if its channels take turns as frames."""
    return record.axes_in_file.replace("C", "") if record.interleaved > 1 else record.axes_in_file


def _candidates(result: Path, name: str) -> Iterator[Path]:
    # A name from another computer's record must not reach out to the network.
    if name and not name.startswith(("\\\\", "//")) and is_on_disk(name):
        yield Path(name)
    parts = PureWindowsPath(name).parts  # it takes both kinds of slash
    named = [at for at, part in enumerate(parts) if Path(part).suffix.lower() in SUFFIXES]
    tail, near = parts[max(named, default=-1) :], [result.parent, result.parent.parent]
    inner = (Path(entry.path) for each in near for entry in _entries(each) if entry.is_dir())
    paths = (folder.joinpath(*tail) for folder in chain(near, inner) if tail)
    yield from (each for each in paths if each != result and is_on_disk(str(each)))
    # It may have been renamed, or have been denoised as an array or a layer.
    others = [Path(entry.path) for each in near for entry in _entries(each)]
    others = [each for each in others if each.suffix.lower() in SUFFIXES and each != result]
    like = "".join(tail[:1]) or result.name
    others.sort(key=lambda path: -SequenceMatcher(None, like, path.name).ratio())
    yield from others[:_OTHER_NAMES]


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(folder) as entries:
        return sorted(entries, key=lambda entry: entry.name)
    return []


def _matching(data: Image, axes: str, record: InputRecord) -> Stack | None:
    for letters in dict.fromkeys([_axes_on_disk(record), record.axes, axes]):
        if len(letters) != len(data.shape):
            continue
        readings = _channels_of(Stack.of(data, letters), record)
        if record.interleaved > 1 and "C" not in letters:
            readings = iter(
                [source_from(data, None, letters, interleaved=record.interleaved).stack]
            )
        for stack in readings:
            if (pixels := arranged(stack.data, stack.axes, record.axes, record.shape)) is None:
                break
            small = in_memory_if_small(pixels) if isinstance(pixels, LazyArray) else pixels
            same_type = np.can_cast(small.dtype, record.dtype)
            if same_type and is_recorded(Stack(small, record.axes), record):
                return Stack.of(small, record.axes)
    return None


def _channels_of(stack: Stack, record: InputRecord) -> Iterator[Stack]:
    """Yield each choice of as many channels as were denoised, since layers are chosen freely."""
    count = record.shape[record.axes.index("C")] if "C" in record.axes else 1
    if count == stack.channels:
        yield stack
    if (axis := stack.axis_of("C")) is not None:
        for chosen in islice(permutations(range(stack.channels), count), _CHOICES_OF_CHANNELS):
            yield Stack(Stacked([Taken(stack.data, axis, c) for c in chosen], axis), stack.axes)
