"""Where a result goes, in which order of axes and in which type. Checked before any work."""

import math
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files.formats import BIG_TIFF_SUFFIXES, HDF5_SUFFIXES
from gr2r.files.layout import Layout, Position
from gr2r.findings import Finding, finding
from gr2r.stacks.regions import Region, shape_of

# The kind of file for each suffix that can be written.
KINDS = dict.fromkeys((".tif", ".tiff", *BIG_TIFF_SUFFIXES), "tiff")
KINDS |= dict.fromkeys(HDF5_SUFFIXES, "hdf5") | {".png": "png", ".zarr": "zarr"}


@dataclass(frozen=True)
class Output:
    """Of one stack. A file of unlike series has one for each."""

    path: Path
    layout: Layout
    """As it will be in the file."""
    order: tuple[int, ...]
    """The image's axis for each of the file's. Any that is left out has length 1."""
    dtype: np.dtype[Any]
    split: int = 0
    """So many leading axes number positions, each of which is an image of its own."""
    rgb: bool = False
    """Whether its last axis holds the colours of a photograph."""

    @classmethod
    def of(
        cls,
        path: Path,
        layout: Layout,
        source: np.dtype[Any],
        keep_type: bool,
        *,
        alone: bool = True,
        hyperstack: bool = False,
    ) -> "Output":
        """`source` is the input's type. A `hyperstack` has Fiji's order of axes in any TIFF."""
        axes, kind = layout.axes or "", KINDS.get(path.suffix.lower())
        if kind is None:
            raise InputError(
                f"Cannot tell the format of {path}; end its name with .tif, .ome.tif, .ome.zarr, "
                ".h5 or .png."
            )
        if not alone and kind in ("png", "hdf5"):
            raise InputError(f"{path} cannot hold unlike series; write a .ome.tif or .ome.zarr.")
        plane = axes == "YX" or (axes == "YXC" and layout.shape[-1] <= 4)
        if kind == "png" and not (plane and source.kind == "u" and source.itemsize <= 2):
            raise InputError(
                "PNG holds one plane of 8 or 16 bits, unlike this image; write a .tif."
            )
        kept = (keep_type or kind == "png") and (source.kind in "iu" or source.itemsize == 8)
        dtype = source.newbyteorder("=") if kept else np.dtype(np.float32)
        order, several = list(range(len(axes))), not alone or len(layout.positions) > 1
        if kind == "zarr":
            order = _ordered(layout, "TCSZYX")
            # Samples that are no positions can take the place of channels.
            several |= sum(axes[axis] in "SC" for axis in order) > 1
            order = _ordered(layout, "STCZYX") if several else order
        elif kind == "tiff":
            several |= path.stem.lower().endswith(".ome")
            order = _ordered(layout, "STZCYX") if several or hyperstack else order
        shape, axes = tuple(layout.shape[i] for i in order), "".join(axes[i] for i in order)
        split = axes.count("S") if several and kind != "hdf5" else 0
        return cls(path, replace(layout, shape=shape, axes=axes), tuple(order), dtype, split)

    @property
    def kind(self) -> str:
        return KINDS[self.path.suffix.lower()]

    @property
    def size(self) -> int:
        return math.prod(self.layout.shape) * self.dtype.itemsize

    @cached_property
    def images(self) -> list[Layout]:
        if not (split := self.split):
            return [self.layout]
        one = replace(
            self.layout, shape=self.layout.shape[split:], axes=(self.layout.axes or "")[split:]
        )
        numbers = range(1, 1 + self.layout.length("S"))
        positions = one.positions or [Position(f"Position {number}") for number in numbers]
        return [replace(one, positions=(each,)) for each in positions]

    def pieces(self, region: Region) -> Iterator[tuple[int, Region, tuple[int, ...]]]:
        """For each image that `region` touches: its number, the place there, and its index here."""
        place, split = tuple(region[axis] for axis in self.order), self.split
        for at in np.ndindex(shape_of(place[:split])):
            image = 0
            for i, span, length in zip(at, place, self.layout.shape, strict=False):
                image = image * length + span.start + i
            yield image, place[split:], at

    def converted(self, result: NDArray[Any]) -> tuple[NDArray[Any], int]:
        """In the file's order and type, with the number of pixels that did not fit."""
        rest = [axis for axis in range(result.ndim) if axis not in self.order]
        result = result.transpose(*rest, *self.order)[(0,) * len(rest)]
        if self.dtype.kind == "f" or result.dtype.kind != "f":
            return np.ascontiguousarray(result, self.dtype), 0
        limits, pixels, clipped = np.iinfo(self.dtype), np.empty(result.shape, self.dtype), 0
        # The largest 64-bit whole number rounds up as a float, and would wrap.
        top = np.nextafter(float(limits.max), 0) if self.dtype.itemsize == 8 else limits.max
        for part in np.ndindex(result.shape[:-2]):  # all at once would take several times its size
            rounded = np.rint(result[part].astype(np.float64))
            pixels[part] = whole = np.nan_to_num(rounded).clip(limits.min, top)
            clipped += int(np.count_nonzero(whole != rounded))
        return pixels, clipped

    def rounding(self, clipped: int) -> list[Finding]:
        rounded = finding("rounded", dtype=self.dtype.name, clipped=clipped)
        return [] if self.dtype.kind == "f" else [rounded]


def in_bytes(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 5)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def check_disk(outputs: Sequence[Output], share: float = 1.0) -> None:
    path, pyramid = outputs[0].path, 4 / 3 if outputs[0].kind == "zarr" else 1
    needed = (share + pyramid - 1) * sum(each.size for each in outputs)
    if needed > (free := shutil.disk_usage(path.parent).free):
        raise InputError(
            f"{path.name} needs {in_bytes(needed)} and the disk has {in_bytes(free)} free; make "
            "room, or write to another disk."
        )


def _ordered(layout: Layout, letters: str) -> list[int]:
    axes = layout.axes or ""
    return [
        axis
        for letter in letters
        for axis, length in enumerate(layout.shape)
        if axes[axis] == letter and (letter != "S" or length > 1)
    ]
