"""Asking for the name of a file."""

import re
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from gr2r.files.output import KINDS
from gr2r.napari.widgets.preferences import keep, recalled


def ask_where_to_save(parent: QWidget, title: str, default: str, kind: str) -> Path | None:
    suffix = Path(default).suffix
    name, _ = QFileDialog.getSaveFileName(parent, title, _begin(default), _filter(kind, suffix))
    if not _noted(name):
        return None
    # The dialog asked before replacing the name that was typed, but not this longer one.
    completed = Path(name + suffix)
    return Path(name) if Path(name).suffix or completed.exists() else completed


def ask_what_to_open(parent: QWidget | None, title: str, suffix: str, kind: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, _begin(), _filter(kind, suffix))
    return Path(name) if _noted(name) else None


def ask_where_to_write(parent: QWidget, name: str, zarr_first: bool) -> Path | None:
    """An image, in the format of the name that is typed, or else of the filter."""
    kinds = {"ImageJ TIFF (*.tif)": ".tif", "OME-TIFF (*.ome.tif)": ".ome.tif"}
    kinds |= {"HDF5 (*.h5)": ".h5"}
    zarr = {"OME-Zarr (*.zarr)": ".ome.zarr"}
    kinds = zarr | kinds if zarr_first else kinds | zarr
    default = _begin(re.sub(r"[^\w -]", "_", name))
    typed, kind = QFileDialog.getSaveFileName(parent, "Write to disk", default, ";;".join(kinds))
    if not _noted(typed) or Path(typed).suffix.lower() in KINDS:
        return Path(typed) if typed else None
    path = Path(typed + kinds.get(kind, ".tif"))
    # The dialog asked before replacing the name that was typed, but not this longer one.
    if path.exists():
        answer = QMessageBox.question(
            parent, "Write to disk", "A result of that name exists. Replace it?"
        )
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path


def ask_for_folder(parent: QWidget, title: str) -> str:
    return QFileDialog.getExistingDirectory(parent, title, _begin())


def _begin(name: str = "") -> str:
    """In the folder that was used last."""
    folder = Path(recalled("folder") or "")
    return str((folder if folder.is_dir() else Path()) / name)


def _noted(name: str) -> str:
    if name:
        keep("folder", str(Path(name).parent))
    return name


def _filter(kind: str, suffix: str) -> str:
    return f"{kind} (*{suffix});;All files (*)"
