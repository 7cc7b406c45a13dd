"""TIFF, HDF5 and PNG files, filled a block at a time. They appear only when they are whole."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gr2r.atomic import replacing
from gr2r.files import png, tiff_writing
from gr2r.files.output import Output
from gr2r.stacks.regions import Region

# Takes the number of an output, a region of its stack, and the pixels as it converted them.
Put: TypeAlias = Callable[[int, Region, NDArray[Any]], None]
_ESCAPES = {ord(letter): f"\\u{ord(letter):04x}" for letter in "<>&"}


@contextmanager
def draft(
    outputs: Sequence[Output],
    record: Callable[[], object],
    ends: Callable[[], Sequence[tuple[float, float]]] = tuple,
) -> Iterator[Put]:
    """`record` is asked for at the end, as are the `ends` of each channel's values."""
    output = outputs[0]

    def text() -> str:
        # ASCII, and nothing that XML would take for markup.
        return json.dumps(record()).translate(_ESCAPES)

    def put(index: int, region: Region, pixels: NDArray[Any]) -> None:
        for image, place, at in outputs[index].pieces(region):
            shape = outputs[index].images[image].shape
            _put(stream, starts[index][image], shape, place, pixels[at])

    with replacing(output.path) as stream:
        if output.kind == "png":
            plane = np.empty(output.layout.shape, output.dtype)
            yield lambda _, region, pixels: plane.__setitem__(region, pixels)
            stream.write(png.encoded(plane, text()))
        elif output.kind == "hdf5":
            from gr2r.files import hdf5

            starts = [[hdf5.lay_out(stream, output.layout, output.dtype)]]
            yield put
            hdf5.put_record(stream, text())
        else:
            starts = tiff_writing.lay_out(stream, outputs)
            yield put
            # Without a contrast for each channel, ImageJ would show all with the first one's.
            shown = replace(output.layout, limits=output.layout.limits or tuple(ends()))
            tiff_writing.describe(stream, [replace(output, layout=shown), *outputs[1:]], text())


def _put(
    stream: BinaryIO, start: int, shape: tuple[int, ...], place: Region, pixels: NDArray[Any]
) -> None:
    """By plain writes: through a memory map, a full disk would kill the process."""
    lead = max(
        (axis for axis, length in enumerate(shape) if pixels.shape[axis] < length), default=0
    )
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], np.int64)
    corner = int(strides @ [span.start for span in place])
    runs = np.indices(pixels.shape[:lead]).reshape(lead, -1).T @ strides[:lead] if lead else [0]
    for run, values in zip(runs, pixels.reshape(len(runs), -1), strict=True):
        stream.seek(start + (corner + int(run)) * pixels.itemsize)
        stream.write(values.data)
