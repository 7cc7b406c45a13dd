"""The same as `zeiss_libczi`, through czifile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from czifile import CziFile
from numpy.typing import NDArray

from gr2r.files.mosaic import Tile


def contents(path: Path) -> tuple[str, dict[int | None, dict[str, range]], list[Tile]]:
    with CziFile(path) as file:
        scenes = {
            scene: {
                axis: range(first, first + length)
                for axis, first, length in zip(image.dims, image.start, image.shape, strict=True)
                if axis != "S"
            }
            for scene, image in file.scenes.items()
        }
        tiles = [_tile(n, each) for n in scenes for each in file.scenes[n].directory_entries]
        return file.metadata(), scenes, tiles


def _tile(scene: int, entry: Any) -> Tile:
    start, stop = (dict(zip(entry.dims, end, strict=True)) for end in (entry.start, entry.stop))
    return Tile(scene, start, (start["Y"], stop["Y"], start["X"], stop["X"]))


@contextmanager
def planes(path: Path, scene: int | None) -> Iterator[Callable[..., NDArray[Any]]]:
    with CziFile(path) as file:
        image = file.scenes[scene]
        yield lambda box, plane: image(roi=box, **plane).asarray().reshape(box[3], box[2], -1)
