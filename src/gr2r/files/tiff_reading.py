"""Opening a TIFF: its series, which of their planes exist, and what their values mean."""

import math
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files import imagej, ndtiff, ome_xml, tiff_makers
from gr2r.files.faults import absurd, damaged, reading
from gr2r.files.layout import Layout
from gr2r.files.scanimage import layout_of_film
from gr2r.files.series import Series, letters_of
from gr2r.files.tiff_pages import TiffSeries, tiff_file
from gr2r.findings import finding
from gr2r.stacks.lazy_array import LazyArray
from gr2r.stacks.regions import Region

_BESIDE = "(thumbnail|label|macro|overview)( image)?$"
# tifffile makes a list of all planes that a header declares. No real image has this many.
_MOST_PLANES = 2**23


class _Calibrated(LazyArray):
    """The values that ImageJ shows. It keeps signed 16-bit pixels as unsigned, with an offset."""

    def __init__(self, stored: LazyArray, offset: float, slope: float) -> None:
        signed = (offset, slope, stored.dtype.name) == (-(2**15), 1, "uint16")
        self.shape, self.dtype = stored.shape, np.dtype(np.int16 if signed else np.float32)
        self._stored, self._offset, self._slope = stored, float(offset), float(slope)

    def read(self, region: Region) -> NDArray[Any]:
        return np.asarray(self._offset + self._slope * self._stored.read(region), self.dtype)


def open_file(path: Path) -> list[Series]:
    with reading(path), ExitStack() as files:
        xml, lost = _companion(path, tiff := files.enter_context(tiff_file(path, None)))
        tiff = files.enter_context(tiff_file(path, xml)) if xml else tiff
        images = (root := _root(tiff.ome_metadata)).findall("{*}Image")
        _check_header(path, images)
        given = tiff.imagej_metadata or {}
        # If it cannot find the planes that ImageJ lists, tifffile gives those that it can.
        short = len(tiff.pages) < given.get("images", 1)
        if not tiff.series or (tiff.series[0].kind == "generic" and short):
            raise damaged(path, "planes are missing")
        every = list(enumerate(zip(tiff.series, _layouts(tiff, root), strict=True)))
        kept = [(i, s, layout) for i, (s, layout) in every if not (i and _is_beside(s))]
        said = [finding("missing_companion", name=lost)] if lost else []
        left = [s.name for i, (s, _) in every if i and _is_beside(s) and s.name]
        said += [finding("left_out", names=left[:5])] if left else []
        lengths = _recorded([series for _, series, _ in kept])
        declared = sum(len(series) for _, series, _ in kept)
        held = sum(page is not None for _, s, _ in kept for page in s) if lengths else declared
        # tifffile passes over a position that has no plane at all.
        if tiff.series[0].kind == "ome":
            declared += max(len(images) - len(every), 0) * len(tiff.series[0])
        said += [finding("missing_planes", held=held, declared=declared)] * (held < declared)
        found: list[Series] = []
        for index, series, layout in kept:
            shape = lengths.get(layout.shape, layout.shape[0]), *layout.shape[1:]
            data: LazyArray = TiffSeries(path, xml, index, series, shape)
            if given.get("cf") == 0 and "c0" in given and data.dtype.kind == "u":
                data = _Calibrated(data, given["c0"], given.get("c1", 1))
                ends = np.array(layout.limits) * given.get("c1", 1) + given["c0"]
                layout = replace(layout, limits=tuple(map(tuple, ends.tolist())))
            found.append((data, replace(layout, shape=shape, findings=tuple(said))))
    return found


def files_of(path: Path) -> list[Path]:
    """An OME-TIFF or an NDTiff can be spread over several files, each of which stands for all."""
    if ndtiff.acquisition_of(path):
        return ndtiff.files_in(path.parent)
    if path.suffix.lower() not in (".tif", ".tiff", ".btf") or ".ome." not in path.name.lower():
        return [path]
    with suppress(InputError), reading(path), tifffile.TiffFile(path) as tiff:
        xml = _companion(path, tiff)[0] or tiff.ome_metadata
        named = _root(xml).iterfind(".//{*}UUID[@FileName]")
        return [path, *{path.parent / each.attrib["FileName"] for each in named} - {path}]
    return [path]


def _check_header(path: Path, images: list[ElementTree.Element]) -> None:
    for pixels in (each for image in images for each in image.iterfind("{*}Pixels")):
        shape = tuple(int(pixels.get(f"Size{axis}", 1)) for axis in "TZCYX")
        counts = [int(each.get("PlaneCount", 0)) for each in pixels.iterfind("{*}TiffData")]
        if (planes := max(math.prod(shape[:3]), *counts, 0)) > _MOST_PLANES:
            raise absurd(path, (planes, *shape[3:]))


def _layouts(tiff: tifffile.TiffFile, root: ElementTree.Element) -> list[Layout]:
    described = root.findall("{*}Image")
    plain = len(tiff.series) == 1 and tiff.series[0].kind in ("scanimage", "uniform", "generic")
    if plain and tiff.pages.first.is_scanimage and (film := layout_of_film(tiff)):
        return [film]
    images, layouts = [ome_xml.read(each, root) for each in described], []
    for series in tiff.series:
        known = images[0] if images else _without_ome(tiff, series)
        if images and "R" in series.axes:  # Micro-Manager's positions
            known = known | {"positions": tuple(each["positions"][0] for each in images)}
        elif images:
            named = (i for i, each in enumerate(images) if each["positions"][0].name == series.name)
            known = images.pop(next(named, 0))
        # A scale without a unit is not in OME's XML.
        if described and tiff.is_imagej and not known["spacings"]:
            known = known | {"spacings": imagej.read(tiff, series.keyframe)["spacings"]}
        layout = Layout(tuple(series.shape), None, **known)
        unnamed = re.fullmatch("[QI]+YX", series.axes)
        layouts.append(layout if unnamed else layout.named(letters_of(series.axes)))
    return layouts


def _without_ome(tiff: tifffile.TiffFile, series: Any) -> dict[str, Any]:
    plain = imagej.read(tiff, series.keyframe)
    try:
        if series.kind == "ndtiff":
            return ndtiff.read(tiff, series)
        return plain if tiff.is_imagej else tiff_makers.read(tiff, series, plain)
    except (ElementTree.ParseError, ValueError, LookupError):  # the pixels may be whole
        return plain | tiff_makers.UNREAD


def _is_beside(series: Any) -> bool:
    named = len(series) == 1 and re.match(_BESIDE, series.name or "", re.I)
    return bool(series.keyframe.is_reduced or named)


def _recorded(every: list[Any]) -> dict[tuple[int, ...], int]:
    """If planes are missing: how far series of each shape go along their first axis."""
    lengths: dict[tuple[int, ...], int] = {}
    if any(page is None for s in every if s.dataoffset is None for page in s):
        for series in every:
            last = max(i for i, page in enumerate(series) if page is not None)
            reached = math.ceil((last + 1) * series.shape[0] / len(series))
            length = reached if series.axes[0] in "TZ" else series.shape[0]
            lengths[series.shape] = max(length, lengths.get(series.shape, 0))
    return lengths


def _companion(path: Path, tiff: tifffile.TiffFile) -> tuple[str | None, str]:
    """The OME-XML that another file holds for this one, or else the name of a file that should."""
    pointer = _root(tiff.ome_metadata).find("{*}BinaryOnly[@MetadataFile]")
    if pointer is None or not (name := Path(pointer.attrib["MetadataFile"]).name):
        return None, ""
    if not (other := path.with_name(name)).is_file():
        return None, name
    if other.suffix.lower() in (".ome", ".xml"):
        return ElementTree.tostring(ElementTree.parse(other).getroot(), "unicode"), ""
    with tifffile.TiffFile(other) as master:
        return master.ome_metadata, ""


def _root(xml: str | None) -> ElementTree.Element:
    return ElementTree.fromstring(xml or "<OME/>")
