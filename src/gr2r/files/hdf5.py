"""HDF5, with the attributes that Fiji's HDF5 plugin, ilastik, SIMA and CaImAn go by."""

import json
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.files.layout import Layout, Position, spacings_of
from gr2r.files.series import FileArray, Series
from gr2r.files.units import LENGTHS, TIMES
from gr2r.stacks.regions import Region

# suite2p looks for this name, and CaImAn takes a file's only dataset.
_NAME = "data"
_NARROWEST = 5  # a list of shifts or of boxes is no image


class _Dataset(FileArray):
    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        super().__init__(path, dataset.shape, dataset.dtype)
        self._name = dataset.name

    def _read(self, region: Region) -> NDArray[Any]:
        with h5py.File(self._path) as file:
            return np.asarray(file[self._name][region])


def open_file(path: Path, name: str = "") -> list[Series]:
    """The dataset of that `name`, or the only image."""
    images: dict[str, h5py.Dataset] = {}

    def note(key: str, node: object) -> None:
        if isinstance(node, h5py.Dataset) and node.dtype.kind in "biuf" and node.ndim > 1:
            wide = sorted(node.shape)[-2] >= _NARROWEST
            if key == name or (wide and f"{key}/".startswith(name and f"{name}/")):
                images[key] = node

    with h5py.File(path) as file:
        file.visititems(note)
        if len(images) != 1:
            listed = "; ".join(
                f"{k} ({' × '.join(map(str, v.shape))})" for k, v in [*images.items()][:8]
            )
            if not images:
                raise InputError(f"{path / name} holds no image; check the name.")
            example = path / min(images)
            raise InputError(f"{path} holds several images: {listed}. Name one, as in {example}.")
        (dataset,) = images.values()
        return [(_Dataset(path, dataset), _layout(dataset))]


def _layout(dataset: h5py.Dataset) -> Layout:
    given = dataset.attrs
    tags = json.loads(given.get("axistags", "{}")).get("axes", ())
    labels = [each["key"] for each in tags] or [each.label for each in dataset.dims]
    letters = {"TIME": "T", "FRAME": "T", "CHANNEL": "C"} | {a: a for a in "TZCYX"}
    axes = "".join(letters.get(label.upper(), "S") for label in labels)
    sizes = np.ravel(given.get("element_size_um", ())).tolist()[::-1]
    steps = {axis: (size, "µm") for axis, size in zip("XYZ", sizes, strict=False)}
    if "Y" in axes and "X" in axes and "Z" not in axes:
        steps.pop("Z", None)
    for rate in filter(None, np.ravel(given.get("fr", ())).tolist()):
        steps["T"] = 1 / rate, "s"
    channels, colours, positions = (
        tuple(
            t.decode(errors="replace") if isinstance(t, bytes) else str(t)
            for t in np.ravel(given.get(key, ()))
        )
        for key in ("channel_names", "channel_colours", "position_names")
    )
    return Layout(
        dataset.shape,
        axes if "Y" in axes and "X" in axes else None,
        spacings_of(steps),
        channels,
        colours=colours,
        positions=tuple(map(Position, positions)),
        record=str(given.get("gr2r", "")),
    )


def lay_out(stream: BinaryIO, layout: Layout, dtype: np.dtype[Any]) -> int:
    """Returns where the pixels begin, which lie in one piece."""
    with h5py.File(stream, "w") as file:
        dataset = file.create_dataset(_NAME, layout.shape, dtype, fill_time="never")
        dataset[(-1,) * dataset.ndim] = 0  # room is set aside at the first write
        _describe(dataset, layout)
        return int(dataset.id.get_offset())


def put_record(stream: BinaryIO, record: str) -> None:
    with h5py.File(stream, "r+") as file:
        file[_NAME].attrs["gr2r"] = record


def _no_depth(layout: Layout) -> float:
    """Return what stands for an unknown step along Z, as Fiji's plugin indexes three entries."""
    return 0.0 if "Z" in (layout.axes or "") else 1.0


def _describe(dataset: h5py.Dataset, layout: Layout) -> None:
    for axis, letter in zip(dataset.dims, layout.axes or "", strict=True):
        axis.label = letter.lower()
    steps = {a: s.size * s.factor for a, s in layout.spacings.items() if s.unit in LENGTHS | TIMES}
    known = "X" in steps and "Y" in steps
    given = {
        "element_size_um": known and [steps.get("Z", _no_depth(layout)), steps["Y"], steps["X"]],
        "fr": "T" in steps and 1 / steps["T"],
        "channel_names": layout.channels,
        "channel_colours": layout.colours,
        "position_names": [each.name for each in layout.positions if "S" in (layout.axes or "")],
    }
    dataset.attrs.update({key: value for key, value in given.items() if value})
