"""A folder of images to denoise, and where its results go."""

from pathlib import Path

from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit

from gr2r.errors import InputError
from gr2r.files.formats import NAMES
from gr2r.napari.panels.write import KEEP_TYPE_TIP
from gr2r.napari.widgets.dialogs import ask_for_folder
from gr2r.napari.widgets.forms import Form, Note, with_button
from gr2r.napari.widgets.preferences import Remembered
from gr2r.runs.request import Destination
from gr2r.settings import FORMATS


class FolderPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.source, self.destination, self.axes = QLineEdit(), QLineEdit(), QLineEdit()
        self.axes.setPlaceholderText("as each file says")
        self.extension, self.note = QComboBox(), Note()
        self.extension.addItems(FORMATS)
        self.keep_type, self.overwrite = QCheckBox("the input's"), QCheckBox("overwrite")
        self._add_folder(
            "Images in",
            self.source,
            f"Each image here is denoised: {NAMES}.",
        )
        self._add_folder("Results to", self.destination, "Each result has its input's name.")
        self.add("Axes", self.axes, "One letter for each axis, from T, Z, C, Y, X and S.")
        self.add("Format", self.extension, "An OME-Zarr resumes if its run was stopped.")
        self.add("Type", self.keep_type, KEEP_TYPE_TIP)
        self.add("Old results", self.overwrite, "Replace results that exist, but never an input.")
        self.rows.addRow(self.note)
        # Not what loses data: rounding and overwriting are chosen anew each time.
        kept = ("source", "destination", "extension")
        Remembered("folders", {name: getattr(self, name) for name in kept})

    def read(self) -> tuple[Path, Destination]:
        # Windows copies a path with quotes around it.
        names = [field.text().strip().strip('"') for field in (self.source, self.destination)]
        self.note.say("")
        with self.note.reporting():
            if not all(names):
                raise InputError("Choose the folder of images, and one for the results.")
        source, into = (Path(name).expanduser() for name in names)
        overwrite = self.overwrite.isChecked()
        return source, Destination(into, self.keep_type.isChecked(), overwrite, overwrite)

    def _add_folder(self, title: str, field: QLineEdit, tip: str) -> None:
        row, button = with_button(field, "…")
        button.clicked.connect(lambda: field.setText(ask_for_folder(self, title) or field.text()))
        self.add(title, row, tip)
