"""Keeping a dock's choices from one launch to the next."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from qtpy.QtCore import QSettings
from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox

Field: TypeAlias = QCheckBox | QComboBox | QLineEdit | QSpinBox
VERSION = 1


def recalled(key: str) -> str | None:
    store = _store()
    value = store.value(key) if str(store.value("version")) == str(VERSION) else None
    return value if isinstance(value, str) else None


def keep(key: str, text: str) -> None:
    store = _store()
    # A later release's file is left alone.
    if str(store.value("version", VERSION)) == str(VERSION):
        store.setValue("version", VERSION)
        store.setValue(key, text)


class Remembered:
    """Fills fields in as they were last left. A stored value that a field lacks is passed over."""

    def __init__(self, group: str, fields: Mapping[str, Field]) -> None:
        self._fields = fields
        self._defaults = {name: _text_of(field) for name, field in fields.items()}
        for name, field in fields.items():
            if (text := recalled(key := f"{group}/{name}")) is not None:
                _fill(field, text)
            _watch(field, key)

    @property
    def changed(self) -> set[str]:
        return {name for name, f in self._fields.items() if _text_of(f) != self._defaults[name]}

    def reset(self) -> None:
        for name, field in self._fields.items():
            _fill(field, self._defaults[name])


def _store() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "napari-gr2r", "docks")


def _watch(field: Field, key: str) -> None:
    # The slot is handed the value, and so need not keep the field alive.
    save = partial(_keep_value, key)
    match field:
        case QCheckBox():
            field.toggled.connect(save)
        case QComboBox():
            field.currentTextChanged.connect(save)
        case QSpinBox():
            field.valueChanged.connect(save)
        case _:
            field.textChanged.connect(save)


def _keep_value(key: str, value: object) -> None:
    keep(key, str(value))


def _text_of(field: Field) -> str:
    match field:
        case QCheckBox():
            return str(field.isChecked())
        case QComboBox():
            return field.currentText()
        case QSpinBox():
            return str(field.value())
    return field.text()


def _fill(field: Field, text: str) -> None:
    match field:
        case QCheckBox():
            field.setChecked(text == "True")
        case QComboBox():
            field.setCurrentText(text)
        case QSpinBox():
            with suppress(ValueError):
                if field.minimum() <= int(text) <= field.maximum():
                    field.setValue(int(text))
        case _:
            field.setText(text)
