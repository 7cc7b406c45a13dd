"""Leica's LIF, through the liffile library."""

from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, cast

import liffile
from numpy.typing import NDArray
from tifffile import FileHandle

from gr2r.files.faults import absurd
from gr2r.files.layout import COLOURS, Position, spacings_of
from gr2r.files.optics import of_lif
from gr2r.files.series import PARSED, FileArray, Series, Stamp, layout_for, reopened, stamp_of
from gr2r.stacks.regions import Region


class _Tile(FileArray):
    def __init__(self, path: Path, sizes: dict[str, int], dtype: Any, at: tuple[int, int]) -> None:
        """`at` has the number of its image, and its own in that."""
        super().__init__(path, list(sizes.values()), dtype)
        self._axes, (self._image, self._tile) = list(sizes), at

    def _read(self, region: Region) -> NDArray[Any]:
        def part(at: tuple[int, ...], rest: Region) -> NDArray[Any]:
            tile = {"M": self._tile} if "M" in image.sizes else {}
            frame: NDArray[Any] = image.frame(**dict(zip(self._axes, at, strict=False)), **tile)
            return frame[rest]

        handle, images = _parsed(self._path, self._stamp)
        with PARSED, reopened(handle):
            image = images[self._image]
            return self._by_frame(region, self.ndim - len(image.frames.frame_dims), part)


def open_file(path: Path) -> list[Series]:
    found: list[Series] = []
    for index, image in enumerate(_parsed(path.absolute(), stamp := stamp_of(path))[1]):
        if image.memory_block.offset + image.memory_block.size > stamp[0]:
            raise absurd(path, image.shape)
        sizes = {axis: n for axis, n in image.sizes.items() if axis != "M"}
        steps = {
            axis: (
                abs(float(at[1] - at[0])) * (1 if axis == "T" else 1e6),
                "s" if axis == "T" else "µm",
            )
            for axis, at in image.coords.items()
            if axis in tuple("TZYX") and len(at) > 1
        }
        described = image.xml_element.iterfind("Data/Image/ImageDescription/*/ChannelDescription")
        in_order = sorted(described, key=lambda each: int(each.get("BytesInc", 0)))
        tables = [each.get("LUTName", "") for each in in_order]
        # Older versions of the library give no names, and LAS X shows the colour's.
        names = tuple(map(str, image.coords.get("C", tables)))
        colours = tuple(COLOURS.get(each.lower(), COLOURS["gray"]) for each in tables)
        optics = of_lif(image.xml_element, sizes.get("C", 1))
        known = {"spacings": spacings_of(steps), "channels": names, "colours": colours}
        for tile in range(image.sizes.get("M", 1)):
            layout = layout_for(sizes, positions=(_position(image, tile),), optics=optics, **known)
            found.append((_Tile(path, sizes, image.dtype, (index, tile)), layout))
    return found


def _position(image: Any, tile: int) -> Position:
    name = f"{image.path} {tile + 1}" if "M" in image.sizes else image.path
    if not (scan := image.tilescan) or tile >= len(scan):
        return Position(name)
    z, y, x = (1e6 * float(scan.tiles[tile][f"pos_{axis}"]) for axis in "zyx")
    # From the stage's axes to the image's: the swap comes first, as in Bio-Formats.
    y, x = (x, y) if scan.swap_xy else (y, x)
    return Position(name, {"Z": z, "Y": -y if scan.flip_y else y, "X": -x if scan.flip_x else x})


@lru_cache(4)
def _parsed(path: Path, stamp: Stamp) -> tuple[FileHandle, list[Any]]:
    """Lifetime data and line scans are no images to us."""
    with FileHandle(path) as handle:
        images = liffile.LifFile(cast(BinaryIO, handle)).images
        planes = (each for each in images if not each.is_flim and {"Y", "X"} <= each.sizes.keys())
        return handle, list(planes)
