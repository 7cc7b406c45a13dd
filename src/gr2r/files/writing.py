"""Writing results."""

import json
import zlib
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray

from gr2r.atomic import replacing
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.reading import SUFFIXES
from gr2r.files.tiff_metadata import write_options

_ESCAPES = {ord(letter): f"\\u{ord(letter):04x}" for letter in "<>&"}


def check_format(path: Path, layout: Layout, source: np.dtype[Any]) -> None:
    """Refuse a format that cannot hold the result of denoising an image of type `source`."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}; end its name with .tif or .png.")
    plane = layout.axes == "YX" or (layout.axes == "YXC" and layout.shape[-1] <= 4)
    if path.suffix.lower() == ".png" and not (
        plane and source.kind == "u" and source.itemsize <= 2
    ):
        raise InputError("PNG holds one plane of 8 or 16 bits, unlike this image; write a .tif.")


def write_image(
    path: Path,
    result: NDArray[np.float32],
    layout: Layout,
    source: np.dtype[Any],
    record: object = None,
) -> list[str]:
    """Write float32 TIFF, or PNG in the type `source`. Returns what was lost, as sentences."""
    check_format(path, layout, source)
    # ASCII, and nothing that XML would take for markup.
    text = "" if record is None else json.dumps(record).translate(_ESCAPES)
    with replacing(path) as stream:
        if path.suffix.lower() != ".png":
            ome = path.stem.lower().endswith(".ome")
            options = write_options(layout, ome)
            options["metadata"] |= (
                {"Description" if options["ome"] else "Info": text} if text else {}
            )
            tifffile.imwrite(stream, result, **options)
            return []
        rounded, top = np.rint(result), np.iinfo(source).max
        clipped = int(np.count_nonzero(~((rounded >= 0) & (rounded <= top))))
        whole = np.nan_to_num(rounded).clip(0, top).astype(source.newbyteorder("="))
        stream.write(_with_comment(bytes(imagecodecs.png_encode(whole)), text))
    return [
        f"PNG holds whole numbers, so the result was rounded and {clipped} pixel(s) were clipped; "
        "write a .tif to measure from it."
    ]


def _with_comment(png: bytes, text: str) -> bytes:
    """Put a text chunk straight after the header."""
    chunk = b"tEXtComment\0" + text.encode()
    framed = (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    return png[:33] + framed + png[33:] if text else png
