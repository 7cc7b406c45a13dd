"""Asking for the name of a file."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget


def ask_where_to_save(parent: QWidget, title: str, default: str, kind: str) -> Path | None:
    suffix = Path(default).suffix
    name, _ = QFileDialog.getSaveFileName(parent, title, default, _filter(kind, suffix))
    if not name:
        return None
    # The dialog asked before replacing the name that was typed, but not this longer one.
    completed = Path(name + suffix)
    return Path(name) if Path(name).suffix or completed.exists() else completed


def ask_what_to_open(parent: QWidget, title: str, suffix: str, kind: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, "", _filter(kind, suffix))
    return Path(name) if name else None


def _filter(kind: str, suffix: str) -> str:
    return f"{kind} (*{suffix});;All files (*)"
