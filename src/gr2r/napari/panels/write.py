"""Writing the selected result to a file."""

import math
from pathlib import Path

from napari.layers import Image
from napari.settings import get_settings
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton

from gr2r.files.output import KINDS, in_bytes
from gr2r.files.reading import stem_of
from gr2r.napari.layers.results import Kept
from gr2r.napari.panels.progress import duration
from gr2r.napari.widgets.dialogs import ask_where_to_write
from gr2r.napari.widgets.forms import Form, Note
from gr2r.runs.request import is_on_disk

KEEP_TYPE_TIP = (
    "Save at the raw image's bit depth and not 32-bit, for smaller files. In dim images, rounding "
    "undoes much of the denoising."
)
_TIP = (
    "<p>Save the whole result with its axes, scale and settings. An OME-Zarr, the format for large "
    "data, resumes after a stop if you choose the same name again.</p>"
)


class WritePanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.button, self.keep_type = QPushButton("Write to disk…"), QCheckBox("keep bit depth")
        self.button.setToolTip(_TIP)
        self.keep_type.setToolTip(f"<p>{KEEP_TYPE_TIP}</p>")
        self.note, row = Note(), QHBoxLayout()
        row.addWidget(self.button)
        row.addWidget(self.keep_type)
        self.live = QCheckBox("Keep the window live while I browse")
        self.live.setToolTip("<p>This is napari's preference Render images asynchronously.</p>")
        self.live.clicked.connect(lambda on: setattr(get_settings().experimental, "async_", on))
        self.rows.addRow(self.note)
        self.rows.addRow(self.live)
        self.rows.addRow(row)

    def offer(self, kept: Kept, layers: int) -> None:
        """For so many of its `layers`."""
        share, lazy = layers / len(kept.layers), kept.result.slow
        size = in_bytes(4 * share * math.prod(kept.result.denoised.shape))
        time = "" if kept.seconds is None else f" and about {duration(share * kept.seconds)}"
        text = f"Planes are computed as you browse. All of them take {size} as float32{time}."
        self.note.say(text if lazy else "")
        self.live.setChecked(get_settings().experimental.async_)
        self.live.setVisible(lazy)
        channels = f"{layers} of {len(kept.layers)} channels" if share < 1 else f"{layers} channels"
        self.button.setText(f"Write {channels if len(kept.layers) > 1 else 'to disk'}…")

    @staticmethod
    def if_stopped(path: Path) -> str:
        if KINDS.get(path.suffix.lower()) == "zarr":
            return f"Stopped. To resume, write to {path.name} again."
        return f"Stopped; {path.name} was not written."

    def ask_where(self, kept: Kept, layers: list[Image]) -> Path | None:
        file = Path(kept.result.record.input.name)
        name = (
            f"{stem_of(file)} denoised"
            if len(layers) > 1 and is_on_disk(str(file))
            else layers[0].name
        )
        return ask_where_to_write(self, name, zarr_first=kept.result.slow)
