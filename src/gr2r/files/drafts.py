"""TIFF and PNG files that are filled a block at a time, and appear only when they are whole."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import tifffile
from numpy.typing import NDArray

from gr2r.atomic import replacing
from gr2r.files import png
from gr2r.files.output import Output
from gr2r.files.reading import BIG_TIFF_SUFFIXES
from gr2r.files.tiff_metadata import put_record, write_options
from gr2r.stacks.regions import Region

Put: TypeAlias = Callable[[Region, NDArray[Any]], None]
_ESCAPES = {ord(letter): f"\\u{ord(letter):04x}" for letter in "<>&"}
# Classic TIFF ends at 4 GiB, and each page's tags take room too.
_CLASSIC, _PAGE = 2**32 - 2**25, 512


@contextmanager
def draft(output: Output, record: Callable[[], object]) -> Iterator[Put]:
    """Give put(place, pixels). `record` is asked for at the end."""
    layout = output.layout

    def text() -> str:
        # ASCII, and nothing that XML would take for markup.
        return json.dumps(record()).translate(_ESCAPES)

    with replacing(output.path) as stream:
        if output.kind == "png":
            pixels = np.empty(layout.shape, output.dtype)
            yield pixels.__setitem__
            stream.write(png.encoded(pixels, text()))
            return
        assert output.kind == "tiff"
        big = output.size + _PAGE * math.prod(layout.shape[:-2]) > _CLASSIC
        big |= output.path.suffix.lower() in BIG_TIFF_SUFFIXES
        ome = output.path.stem.lower().endswith(".ome")
        options = write_options(layout, output.dtype, ome, big)
        start = tifffile.imwrite(
            stream, shape=layout.shape, dtype=output.dtype, returnoffset=True, **options
        )
        assert start is not None
        yield lambda place, pixels: _put(stream, start[0], layout.shape, place, pixels)
        put_record(stream, text())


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
