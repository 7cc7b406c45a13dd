"""Keeping a dock's choices from one launch to the next."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

from qtpy.QtCore import QSettings
from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox

Field: TypeAlias = QCheckBox | QComboBox | QLineEdit | QSpinBox
VERSION = 1


def recalled(key: str) -> str | None:
    store = _store()
    value = store.value(key) if str(store.value("version")) == str(VERSION) else None
    return value if isinstance(value, str) else None


def keep(key: str, value: object) -> None:
    store = _store()
    # A later release's file is left alone.
    if str(store.value("version", VERSION)) == str(VERSION):
        store.setValue("version", VERSION)
        store.setValue(key, str(value))


class Remembered:
    """Fills fields in as they were last left. A stored value that a field lacks is passed over."""

    def __init__(self, group: str, fields: Mapping[str, Field]) -> None:
        self._fields = {name: _access(field) for name, field in fields.items()}
        self._defaults = {name: read() for name, (read, _, _) in self._fields.items()}
        for name, (_, fill, changed) in self._fields.items():
            if (text := recalled(key := f"{group}/{name}")) is not None:
                with suppress(ValueError):
                    fill(text)
            # The slot is handed the value, and so need not keep the field alive.
            changed.connect(partial(keep, key))

    @property
    def changed(self) -> set[str]:
        return {name for name, (read, *_) in self._fields.items() if read() != self._defaults[name]}

    def reset(self) -> None:
        for name, (_, fill, _) in self._fields.items():
            fill(str(self._defaults[name]))


def _store() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "napari-gr2r", "docks")


def _access(field: Field) -> tuple[Callable[[], object], Callable[[str], object], Any]:
    """How to read it, how to fill it from text, and the signal of a change."""
    if isinstance(field, QCheckBox):
        return field.isChecked, lambda text: field.setChecked(text == "True"), field.toggled
    if isinstance(field, QComboBox):
        return field.currentText, field.setCurrentText, field.currentTextChanged
    if isinstance(field, QSpinBox):
        span = range(field.minimum(), field.maximum() + 1)  # its index refuses what is outside
        return field.value, lambda t: field.setValue(span[span.index(int(t))]), field.valueChanged
    return field.text, field.setText, field.textChanged
