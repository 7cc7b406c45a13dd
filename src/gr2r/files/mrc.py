"""MRC, through the mrcfile library."""

import warnings
from pathlib import Path

import mrcfile
import numpy as np
from mrc import DVFile

from gr2r.files import deltavision
from gr2r.files.faults import damaged
from gr2r.files.layout import Layout, scale_of
from gr2r.files.series import Mapped, Series


def open_file(path: Path) -> list[Series]:
    # Light microscopes give Priism's files this suffix too, and their steps are micrometres.
    if DVFile.is_supported_file(str(path)):
        return deltavision.open_file(path)
    # Many programs leave out the format's marks, of which the library would warn.
    with warnings.catch_warnings(action="ignore"), mrcfile.mmap(path, permissive=True) as file:
        if file.data is None:
            raise damaged(path, "its header does not fit its pixels")
        data = Mapped(path, file.data.shape, file.data.dtype, file.data.offset)
        # The header says along which edge of its cell the columns, rows and sections run.
        edges = file.header.mapc, file.header.mapr, file.header.maps
        order = [int(edge) - 1 for edge in edges] if sorted(edges) == [1, 2, 3] else [0, 1, 2]
        sizes, unnamed = np.nan_to_num(file.voxel_size.item()).tolist(), file.is_image_stack()
    steps = {axis: (sizes[edge], "Å") for axis, edge in zip("XYZ", order, strict=True)}
    if unnamed:
        del steps["Z"]
    layout = Layout(data.shape, None, **scale_of(steps))
    return [(data, layout if unnamed else layout.named("SZYX"[-data.ndim :]))]
