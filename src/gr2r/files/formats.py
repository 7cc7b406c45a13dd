"""The formats that open, by their suffixes."""

from typing import NamedTuple

BIG_TIFF_SUFFIXES, HDF5_SUFFIXES = (".btf", ".tf8"), (".h5", ".hdf5")


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    module: str = ""
    """Its reader, which is loaded with its library only when it is needed."""


# docs/files.md and napari.yaml list the same.
FORMATS = (
    Format("TIFF", (".tif", ".tiff", *BIG_TIFF_SUFFIXES)),
    Format("OME-Zarr", (".zarr",)),
    Format("HDF5", HDF5_SUFFIXES, "hdf5"),
    Format("PNG", (".png",)),
    Format("LSM", (".lsm",), "tiff_reading"),
    Format("STK", (".stk",), "tiff_reading"),
    Format("ND2", (".nd2",), "nikon"),
    Format("CZI", (".czi",), "zeiss"),
    Format("LIF", (".lif",), "leica"),
    Format("DeltaVision", (".dv", ".r3d"), "deltavision"),
    Format("MRC", (".mrc", ".mrcs"), "mrc"),
    Format("Imaris", (".ims",), "imaris"),
    Format("OIB, OIF", (".oib", ".oif"), "olympus"),
)
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)
CONTAINERS = {suffix: each.module for each in FORMATS for suffix in each.suffixes if each.module}
NAMES = ", ".join(each.name for each in FORMATS)
