"""The same as `zeiss_libczi`, through czifile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from czifile import CziFile
from numpy.typing import NDArray


def contents(path: Path) -> tuple[str, dict[int | None, dict[str, range]]]:
    with CziFile(path) as file:
        return file.metadata(), {
            scene: {
                axis: range(first, first + length)
                for axis, first, length in zip(image.dims, image.start, image.shape, strict=True)
                if axis != "S"
            }
            for scene, image in file.scenes.items()
        }


@contextmanager
def planes(path: Path, scene: int | None) -> Iterator[Callable[..., NDArray[Any]]]:
    with CziFile(path) as file:
        image = file.scenes[scene]
        yield lambda box, plane: image(roi=box, **plane).asarray().reshape(box[3], box[2], -1)
