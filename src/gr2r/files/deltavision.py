"""DeltaVision's and Priism's files, through the mrc library."""

import math
from pathlib import Path

import numpy as np
from mrc import DVFile, lenses

from gr2r.files.layout import even_step, scale_of
from gr2r.files.optics import index_of, micrometres, stated
from gr2r.files.series import Mapped, Series, layout_for

_HEADER = 1024  # bytes


def open_file(path: Path) -> list[Series]:
    with DVFile(path) as file:
        header, interval = file.hdr, _interval(file)
        sizes = {axis: n for axis, n in file.sizes.items() if n > 1 or axis in "YX"}
        data = Mapped(path, list(sizes.values()), file.dtype, file.data.offset)
    steps = {"X": (header.dx, "µm"), "Y": (header.dy, "µm"), "Z": (header.dz, "µm")}
    waves = header.wave1, header.wave2, header.wave3, header.wave4, header.wave5
    names = tuple(f"{each} nm" if each else "" for each in waves[: header.nc])
    scale = scale_of(steps | {"T": (interval, "s")})
    lens = lenses.D.get(header.lens_num, {})
    objective = stated(
        "widefield", aperture=lens.get("lensNA"), index=index_of(lens.get("immersion"))
    )
    optics = tuple(objective | stated(wavelength=micrometres(each)) for each in waves[: header.nc])
    return [(data, layout_for(sizes, channels=names, optics=optics, **scale))]


def _interval(file: DVFile) -> float:
    """Return it in seconds, from the second float that follows the header for each section."""
    header, sections = file.hdr, file.shape[:3]
    count = math.prod(sections) * (header.n_ints + header.n_floats)
    if header.n_floats < 2 or header.ext_hdr_len < 4 * count:
        return 0.0
    # The library reads these only if each section has eight integers.
    kind = np.dtype(np.float32).newbyteorder(file.dtype.byteorder)
    notes = np.fromfile(file.path, kind, count, offset=_HEADER).reshape(*sections, -1)
    stamps = np.moveaxis(notes[..., header.n_ints + 1], header.sequence_order.index("T"), 0)
    return even_step(stamps[:, 0, 0])
