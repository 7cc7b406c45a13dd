"""File → IO Utilities: a microscope's file through our reader, whichever napari would choose."""

from napari import Viewer
from napari.utils.notifications import show_error
from qtpy.QtWidgets import QApplication

from gr2r.errors import FAULTS
from gr2r.files.formats import CONTAINERS
from gr2r.napari.layers.reader import read
from gr2r.napari.widgets.dialogs import ask_what_to_open


def open_file(viewer: Viewer) -> None:
    kinds = " *".join(CONTAINERS)
    if path := ask_what_to_open(QApplication.activeWindow(), "Open", kinds, "Microscope files"):
        try:
            for data, options, _ in read(str(path)):
                viewer.add_image(data, **options)
        except FAULTS as error:
            show_error(str(error))
