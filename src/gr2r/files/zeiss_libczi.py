"""The pixels of a CZI, through Zeiss's own pylibCZIrw."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pylibCZIrw.czi import open_czi

from gr2r.errors import InputError
from gr2r.files.mosaic import Tile


def contents(path: Path) -> tuple[str, dict[int | None, dict[str, range]], list[Tile]]:
    """Return its XML, each scene's coordinates along each axis, and all tiles."""
    tiles, types = list[Tile](), set[str]()

    def note(_: int, block: Any) -> bool:
        plane, at = block.coordinate.to_dict(), block.logicalRect
        tiles.append(Tile(plane.pop("S", None), plane, (at.y, at.y + at.h, at.x, at.x + at.w)))
        types.add(block.pixelType.name)
        return True

    # The library's own bounds count from 0, and a subset of an acquisition does not.
    with open_czi(str(path)) as file:
        file.enumerate_subblocks_subset(note, only_layer0=True)
        text = file.raw_metadata
    if len(types) > 1:
        raise InputError(f"The channels of {path} differ in type; export each by itself.")
    every = {axis: [each.plane[axis] for each in tiles] for axis in tiles[0].plane}
    spans = {axis: range(min(each), max(each) + 1) for axis, each in every.items()}
    scenes = {}
    for scene in sorted({each.scene for each in tiles}, key=lambda each: each or 0):
        tops, bottoms, lefts, rights = zip(*(t.box for t in tiles if t.scene == scene), strict=True)
        rows, columns = range(min(tops), max(bottoms)), range(min(lefts), max(rights))
        scenes[scene] = spans | {"Y": rows, "X": columns}
    return text, scenes, tiles


@contextmanager
def planes(path: Path, scene: int | None) -> Iterator[Callable[..., NDArray[Any]]]:
    """Gives read(box, plane), for rows × columns × colour samples."""
    with open_czi(str(path)) as file:

        def read(box: tuple[int, ...], plane: dict[str, int]) -> NDArray[Any]:
            pixels: NDArray[Any] = file.read(box, plane, scene, pixel_type=types[0])
            return pixels[..., ::-1]  # from BGR

        def note_first(_: int, block: Any) -> bool:
            types.append(block.pixelType.name)
            return False

        # All are of one type, but there may be no channel 0 to ask for it.
        types = list[str]()
        file.enumerate_subblocks(note_first)
        yield read
