"""Writing an image as it is, with its metadata and any record that it came with."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files import pyramid
from gr2r.files.drafts import Put, draft
from gr2r.files.output import Output
from gr2r.stacks.regions import Region, blocks, everything
from gr2r.stacks.slab import fetched
from gr2r.stacks.stack import Image

_SIDE = 2048


def write_copy(
    data: Image, axes: str, output: Output, record: object = None, sides: Sequence[int] = ()
) -> int:
    """Write `data`, which has these `axes`, by tiles or by blocks with these `sides`.

    The file appears when it is whole. Return how many pixels were clipped.
    """
    clipped = 0

    def fill(put: Put) -> None:
        nonlocal clipped
        tile = [_SIDE if axis in "YX" or "X" in axes[:at] else 1 for at, axis in enumerate(axes)]
        for region in blocks(everything(data.shape), sides or tile):
            pixels, more = output.converted(fetched(data[region]))
            put(0, region, pixels)
            clipped += more

    if output.kind != "zarr":
        with draft([output], lambda: record or {}) as put:
            fill(put)
        return clipped
    try:
        with TemporaryDirectory(prefix=".gr2r-", dir=output.path.parent) as folder:
            (paths,), root, levels = pyramid.paths_of([output]), Path(folder, "image"), []
            for layout, path in zip(output.images, paths, strict=True):
                chunks = [_SIDE if axis in "YX" else 1 for axis in layout.axes or ""]
                pyramid.create_level(root / path / "0", layout, output.dtype, chunks)
                levels.append(pyramid.open_level(root / path / "0"))

            def into_store(_: int, region: Region, pixels: NDArray[Any]) -> None:
                for image, place, at in output.pieces(region):
                    levels[image][place] = pixels[at]

            fill(into_store)
            for _ in pyramid.finish(root, [output], list(output.layout.limits), record or {}):
                pass
            if output.path.exists():
                output.path.rename(Path(folder, "replaced"))
            root.rename(output.path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Could not write {output.path} ({cause}); choose another.") from error
    return clipped
