"""Finishing an OME-Zarr: the coarser levels of each image, and the metadata of its groups."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from gr2r.files import ngff, ome_xml
from gr2r.files.layout import Layout, Spacing
from gr2r.files.output import Output
from gr2r.stacks.regions import blocks, everything, shape_of

_COARSEST = 256
_AT_ONCE = 2**22  # pixels


def paths_of(outputs: Sequence[Output]) -> list[list[str]]:
    """Where each image of each output lies in the store."""
    if len(outputs) == 1 and not outputs[0].split:
        return [[""]]
    numbers = map(str, range(sum(len(each.images) for each in outputs)))
    return [
        [image.positions[0].name if image.plate else next(numbers) for image in each.images]
        for each in outputs
    ]


def create_level(path: Path, layout: Layout, dtype: np.dtype[Any], chunks: Sequence[int]) -> Any:
    return zarr.create_array(
        path,
        shape=layout.shape,
        dtype=dtype,
        chunks=tuple(map(min, chunks, layout.shape)),
        fill_value=np.nan if dtype.kind == "f" else 0,
        dimension_names=list((layout.axes or "").lower()),
        overwrite=True,
    )


def open_level(path: Path, mode: Any = "r+") -> Any:
    # An empty chunk is written too, or the store would look as if it were partly copied.
    return zarr.open_array(path, mode=mode).with_config({"write_empty_chunks": True})


def finish(
    root: Path, outputs: Sequence[Output], ends: list[tuple[float, float]], record: object
) -> Iterator[None]:
    """Each image has its finest level already. Yields between pieces of work."""
    images = [(layout, each.dtype) for each in outputs for layout in each.images]
    paths = [path for each in paths_of(outputs) for path in each]
    groups: dict[str, Any] = dict(images[0][0].plate) if paths[0] else {}
    if paths[0] and not groups:
        groups = {"": {"bioformats2raw.layout": 3}, "OME": {"series": paths}}
        (root / "OME").mkdir(exist_ok=True)
        xml = re.sub("<TiffData.*?/>", "<MetadataOnly/>", ome_xml.description(images, ""))
        (root / "OME" / "METADATA.ome.xml").write_text(xml, encoding="utf-8")
    for path, (layout, dtype) in zip(paths, images, strict=True):
        levels, finer = 1, open_level(root / path / "0")
        while min(finer.shape[-2:]) > 1 and (levels < 2 or max(finer.shape[-2:]) > _COARSEST):
            shape = (*finer.shape[:-2], *(length // 2 for length in finer.shape[-2:]))
            create_level(
                level := root / path / str(levels),
                replace(layout, shape=shape),
                dtype,
                finer.chunks,
            )
            yield from _halve(finer, finer := open_level(level))
            levels += 1
        name = outputs[0].path.name
        if path:
            (position,), unit = layout.positions, Spacing(1, "")
            origin = {
                a: at / layout.spacings.get(a, unit).factor for a, at in position.stage.items()
            }
            name, layout = position.name, replace(layout, origin=origin)
        groups[path] = ngff.description(layout, name, levels, ends)
    rows = {parent.as_posix().strip(".") for path in groups for parent in Path(path).parents}
    for path in sorted(rows | groups.keys(), reverse=True):
        attributes = {"ome": groups[path] | {"version": "0.5"}} if path in groups else {}
        attributes |= {"gr2r": record} if path in ("", paths[0]) else {}
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        (root / path / "zarr.json").write_text(json.dumps(group), encoding="utf-8")


def _halve(finer: Any, coarser: Any) -> Iterator[None]:
    sides = list(coarser.chunks)
    for axis in reversed(range(coarser.ndim - 2)):
        while 8 * np.prod(sides) <= _AT_ONCE and sides[axis] < coarser.shape[axis]:
            sides[axis] *= 2
    for region in blocks(everything(coarser.shape), sides):
        *lead, rows, columns = shape_of(region)
        pixels = finer[(*region[:-2], *(slice(2 * s.start, 2 * s.stop) for s in region[-2:]))]
        mean = pixels.reshape(*lead, rows, 2, columns, 2).mean((-3, -1))
        coarser[region] = mean if coarser.dtype.kind == "f" else mean.round()
        yield
