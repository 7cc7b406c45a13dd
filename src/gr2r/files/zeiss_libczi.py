"""The pixels of a CZI, through Zeiss's own pylibCZIrw."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pylibCZIrw.czi import open_czi

from gr2r.errors import InputError


def contents(path: Path) -> tuple[str, dict[int | None, dict[str, range]]]:
    """Its XML, and each scene's coordinates along each axis."""
    with open_czi(str(path)) as file:
        if len(set(file.pixel_types.values())) > 1:
            raise InputError(f"The channels of {path} differ in type; export each by itself.")
        spans = {axis: range(*ends) for axis, ends in file.total_bounding_box.items()}
        boxes = file.scenes_bounding_rectangle_no_pyramid
        return file.raw_metadata, {
            scene: spans | {"Y": range(box.y, box.y + box.h), "X": range(box.x, box.x + box.w)}
            for scene, box in (boxes or {None: file.total_bounding_rectangle_no_pyramid}).items()
        }


@contextmanager
def planes(path: Path, scene: int | None) -> Iterator[Callable[..., NDArray[Any]]]:
    """Gives read(box, plane), for rows × columns × colour samples."""
    with open_czi(str(path)) as file:
        yield lambda box, plane: file.read(box, plane, scene)[..., ::-1]  # from BGR
