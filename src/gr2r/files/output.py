"""Where a result goes, in which order of axes and in which type. Checked before any work."""

import math
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files import ome_zarr
from gr2r.files.layout import Layout
from gr2r.files.reading import BIG_TIFF_SUFFIXES
from gr2r.findings import Finding, finding
from gr2r.stacks.regions import Region

# The kind of file for each suffix that can be written.
KINDS = dict.fromkeys((".tif", ".tiff", *BIG_TIFF_SUFFIXES), "tiff")
KINDS |= {".png": "png", ".zarr": "zarr"}


@dataclass(frozen=True)
class Output:
    path: Path
    layout: Layout
    """As it will be in the file."""
    order: tuple[int, ...]
    """The image's axis for each of the file's. Any that is left out has length 1."""
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, path: Path, layout: Layout, source: np.dtype[Any], keep_type: bool) -> "Output":
        """`source` is the input's type."""
        axes, suffix = layout.axes or "", path.suffix.lower()
        if suffix not in KINDS:
            raise InputError(
                f"Cannot tell the format of {path}; end its name with .tif, .ome.tif, .ome.zarr "
                "or .png."
            )
        plane = axes == "YX" or (axes == "YXC" and layout.shape[-1] <= 4)
        if suffix == ".png" and not (plane and source.kind == "u" and source.itemsize <= 2):
            raise InputError(
                "PNG holds one plane of 8 or 16 bits, unlike this image; write a .tif."
            )
        order = list(range(len(axes)))
        if suffix == ".zarr" or path.stem.lower().endswith(".ome"):
            order = _standard_order(layout, suffix == ".zarr")
        shape, axes = tuple(layout.shape[i] for i in order), "".join(axes[i] for i in order)
        kept = (keep_type or suffix == ".png") and (source.kind in "iu" or source.itemsize == 8)
        dtype = source.newbyteorder("=") if kept else np.dtype(np.float32)
        return cls(path, replace(layout, shape=shape, axes=axes), tuple(order), dtype)

    @property
    def kind(self) -> str:
        return KINDS[self.path.suffix.lower()]

    @property
    def size(self) -> int:
        return math.prod(self.layout.shape) * self.dtype.itemsize

    def check_disk(self, share: float = 1.0) -> None:
        needed, free = share * self.size, shutil.disk_usage(self.path.parent).free
        if needed > free:
            raise InputError(
                f"{self.path.name} needs {in_bytes(needed)} and the disk has {in_bytes(free)} "
                "free; make room, or write to another disk."
            )

    def place_of(self, region: Region) -> Region:
        return tuple(region[axis] for axis in self.order)

    def converted(self, result: NDArray[np.float32]) -> tuple[NDArray[Any], int]:
        """In the file's order and type, with the number of pixels that did not fit."""
        rest = [axis for axis in range(result.ndim) if axis not in self.order]
        result = result.transpose(*rest, *self.order)[(0,) * len(rest)]
        if self.dtype.kind == "f":
            return np.ascontiguousarray(result, self.dtype), 0
        rounded, limits = np.rint(result.astype(np.float64)), np.iinfo(self.dtype)
        # The largest 64-bit whole number rounds up as a float, and would wrap.
        top = np.nextafter(float(limits.max), 0) if self.dtype.itemsize == 8 else limits.max
        whole = np.nan_to_num(rounded).clip(limits.min, top)
        return np.ascontiguousarray(whole, self.dtype), int(np.count_nonzero(whole != rounded))

    def rounding(self, clipped: int) -> list[Finding]:
        rounded = finding("rounded", dtype=self.dtype.name, clipped=clipped)
        return [] if self.dtype.kind == "f" else [rounded]


def in_bytes(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 5)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _standard_order(layout: Layout, zarr: bool) -> list[int]:
    axes = layout.axes or ""
    order = [
        axis
        for letter in (ome_zarr.ORDER if zarr else "STZCYX")
        for axis, length in enumerate(layout.shape)
        if axes[axis] == letter and (letter != "S" or length > 1)
    ]
    # OME-Zarr has one place for channels or anything else.
    if sum(axes[axis] in ("SC" if zarr else "S") for axis in order) > zarr:
        raise InputError(
            f"OME-{'Zarr' if zarr else 'TIFF'} has no place for the S in {axes}; name that axis "
            "T or Z, or write a plain .tif.",
            "axes",
        )
    return order
