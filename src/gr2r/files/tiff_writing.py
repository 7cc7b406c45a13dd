"""Laying out a TIFF: ImageJ's form if the axes allow, else OME's, else tifffile's own."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import tifffile

from gr2r.files import imagej, ome_xml
from gr2r.files.formats import BIG_TIFF_SUFFIXES
from gr2r.files.output import Output

# Classic TIFF ends at 4 GiB, and each page's tags take room too.
_CLASSIC, _PAGE = 2**32 - 2**25, 512
_DESCRIPTION = 270


def lay_out(stream: BinaryIO, outputs: Sequence[Output]) -> list[list[int]]:
    """Returns where the pixels of each image of each output begin."""
    descriptions, tags = _described(outputs, "-")
    first: dict[str, Any] = {"description": "-", "extratags": tags}
    first["metadata"] = {} if len(descriptions) > 1 else None  # tifffile adds a second for it
    starts: list[list[int]] = []
    with tifffile.TiffWriter(stream, bigtiff=_is_big(outputs), byteorder="<", ome=False) as tiff:
        for output in outputs:
            starts.append([])
            for layout in output.images:
                options: dict[str, Any] = {"photometric": "minisblack", "metadata": None} | first
                if resolution := imagej.calibration(layout)[1]:
                    options |= {"resolution": resolution, "resolutionunit": "NONE"}
                if (layout.axes or "").endswith("YXC") and layout.shape[-1] > 1:
                    options["planarconfig"] = "contig"
                    options["photometric"] = "rgb" if output.rgb else "minisblack"
                start = tiff.write(
                    shape=layout.shape, dtype=output.dtype, returnoffset=True, **options
                )
                assert start is not None
                starts[-1].append(start[0])
                first = {}
    return starts


def describe(stream: BinaryIO, outputs: Sequence[Output], record: str) -> None:
    """Last, as a run's record is known only when it has ended."""
    descriptions, tags = _described(outputs, record)
    stream.seek(0)
    with tifffile.TiffFile(stream, name="draft.tif") as tiff:
        held = tiff.pages.first.tags
        for tag, text in zip(held.getall(_DESCRIPTION) or (), descriptions, strict=True):
            tag.overwrite(text.encode())
        for code, _, _, value, _ in tags:
            held[code].overwrite(value if isinstance(value, bytes) else tuple(value))


def _is_big(outputs: Sequence[Output]) -> bool:
    size = sum(each.size + _PAGE * math.prod(each.layout.shape[:-2]) for each in outputs)
    return size > _CLASSIC or outputs[0].path.suffix.lower() in BIG_TIFF_SUFFIXES


def _described(outputs: Sequence[Output], record: str) -> tuple[list[str], list[Any]]:
    """Where ImageJ's description does not say all, it comes second. ImageJ reads the last."""
    images = [(layout, each.dtype) for each in outputs for layout in each.images]
    (layout, dtype), big = images[0], _is_big(outputs)
    axes, named = layout.axes or "", outputs[0].path.stem.lower().endswith(".ome")
    # Both standard forms drop axes of length 1, and neither has an axis of samples.
    standard = axes.endswith("YX") and "S" not in axes and (named or 1 not in layout.shape)
    standard &= dtype.kind == "f" or dtype.itemsize < 8
    if len(images) > 1 or (named and standard):
        return [ome_xml.description(images, record)], []
    keys: dict[str, Any] = {"shape": layout.shape, "axes": axes.replace("S", "Q"), "Info": record}
    keys |= {"Labels": layout.channels, "channels": layout.length("C")} if layout.channels else {}
    own = json.dumps(keys | imagej.calibration(layout)[0])
    first = [ome_xml.description(images, record) if standard else own]
    long = [(a, n) for a, n in zip(axes, layout.shape, strict=True) if n > 1 or a in "YX"]
    shown, shape = "".join(a for a, _ in long), [n for _, n in long]
    if big or not shown.endswith("YX"):
        return first, []
    if not re.fullmatch("T?Z?C?YX", shown := shown if "Z" in shown else shown.replace("S", "Z")):
        shown, shape = "ZYX", [math.prod(shape[:-2]), *shape[-2:]]
        layout = replace(layout, spacings={a: s for a, s in layout.spacings.items() if a in "YX"})
    text, tags = imagej.description(layout, shown, shape, record)
    return [text] if standard and shown == axes and dtype.char in "BHf" else [*first, text], tags
