"""The Measure dock: a table of objects, from the raw pixels, linked to the viewer."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from napari import Viewer
from napari.layers import Labels, Points, Shapes
from qtpy.QtCore import QModelIndex
from qtpy.QtWidgets import QPushButton

from gr2r.errors import InputError
from gr2r.findings import by_name
from gr2r.measurement.table import point_of
from gr2r.napari.background import jobs
from gr2r.napari.background.messages import Measured, Saved, Spotted
from gr2r.napari.docks.regions_dock import RegionsDock
from gr2r.napari.layers.objects import go_to, objects_of, show_figures, spots_layer
from gr2r.napari.widgets.dialogs import ask_where_to_save
from gr2r.napari.widgets.forms import primary_button
from gr2r.napari.widgets.layer_menu import LayerMenu
from gr2r.napari.widgets.table import TableView
from gr2r.runs.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

_TIP = "Measure each object's light above its background on the raw pixels, and test it."
_FIND_TIP = "<p>Put a point on each peak of this denoised channel, and measure them.</p>"


class MeasureDock(RegionsDock):
    def __init__(self, napari_viewer: Viewer) -> None:
        menu = LayerMenu(napari_viewer, kinds=(Labels, Points, Shapes), follows_any=True)
        super().__init__(napari_viewer, primary_button("Measure", _TIP), menu)
        self.find_spots, self.save = QPushButton("Find spots"), QPushButton("Save CSV…")
        self.find_spots.setToolTip(_FIND_TIP)
        self.save.setToolTip("<p>Save the table, with the rows of all channels.</p>")
        self.view = TableView()
        self.table: pd.DataFrame | None = None
        self._outdated = self._marking = False
        self._locked += [self.find_spots]
        self.find_spots.clicked.connect(self._find)
        self.save.clicked.connect(self._save)
        self.channel.currentIndexChanged.connect(self._show)
        self.view.chosen.connect(self._go_to)
        self.lay_out("Objects", [self.channel, self.find_spots, self.button, self.save], self.view)

    def _forget(self, *_: object) -> None:
        if not self._marking:
            self.table, self._outdated = None, True
            self._show()

    def _run(self) -> None:
        with self.note.reporting():
            if (image := self._image()) is None or self.kept is None:
                raise InputError("Select a denoised layer first.")
            if (layer := self.regions.value) is None:
                raise InputError("Press Find spots, or add a Labels, Points or Shapes layer.")
            objects = objects_of(layer, image, self.kept.result.denoised, self.kept.axis)
        self._outdated = False
        self._work(jobs.measure_objects(self.kept.scaled_as(image), objects))

    def _find(self) -> None:
        if self.kept and (image := self._image()) is not None:
            self._work(jobs.find_spots(self.kept.scaled_as(image), self.channel.currentIndex()))
            self._outdated = False
        else:
            self.note.say("Select a denoised layer first.", "error")

    def _save(self) -> None:
        path = ask_where_to_save(self, "Save the table", "objects.csv", "Tables")
        if path and self.table is not None and not self.busy:
            self._work(jobs.save_table(self.table, path))

    def _receive(self, message: object) -> None:
        match message, self.kept, self._image():
            case Progress() as status, _, _:
                self.progress.show_status(status)
            case Saved(path), _, _:
                self.note.say(f"Saved {path.name}.")
            case Exception(), _, _:
                self.note.say(str(message), "error")
            case _ if self._outdated:
                self.note.say(
                    "The objects or the result changed meanwhile; measure again.", "warning"
                )
            case Spotted(points, channel), kept, image if kept and image is not None:
                name = kept.channel_names[channel]
                layer = spots_layer(points, channel, f"{name} spots", image, kept)
                self._unheeded(
                    lambda: setattr(self.regions, "value", self._viewer.add_layer(layer))
                )
                self.channel.setCurrentIndex(channel)
            case Measured(table), _, _:
                self.table = table
                self._show()

    def _unheeded(self, change: Callable[[], Any]) -> None:
        """Make a change of the dock's own, which must not outdate the table."""
        self._marking = True
        try:
            change()
        finally:
            self._marking = False

    def _show(self, *_: object) -> None:
        self.save.setEnabled(self.table is not None)
        if self.table is None or self.kept is None:
            self.view.present(None)
            ready = "Press Find spots, or mark objects in a Labels, Points or Shapes layer."
            ready = ready if self.regions.value is None else "Press Measure."
            self.note.say(ready if self.kept else "Select a denoised layer.")
            return
        rows = self.table[self.table.channel == self.channel.currentIndex()]
        self.view.present(rows)
        self._unheeded(lambda: show_figures(self.regions.value, rows))
        doubts = [by_name(each, self.kept.channel_names) for each in self.kept.result.doubts]
        coloured = isinstance(self.regions.value, Points)
        self.note.say(
            " ".join([_summary(rows, coloured), *doubts]), "warning" if doubts else "plain"
        )

    def _go_to(self, index: QModelIndex) -> None:
        if self.kept and (image := self._image()) is not None:
            row, layer = self.view.row(index), self.regions.value
            point = self.kept.axis.removed(point_of(row, self.kept.scaled_as(image)()))[
                : image.ndim
            ]
            place = self._viewer, image.data_to_world(point), layer, int(row["label"])
            self._unheeded(lambda: go_to(*place))


def _summary(rows: "pd.DataFrame", coloured: bool) -> str:
    if rows.empty:
        return "There is no object."
    what = "objects" if rows.label.is_unique else "rows"
    said = (
        f"{rows.supported.sum()} of {len(rows)} {what} are supported: they stand out from the noise"
    )
    said += " (blue; the others are orange)" * coloured + ". Up to about 5% of them may be chance."
    if coloured and "z" in rows:
        said += " Each is ringed in one slice only: click its row to go there."
    if saturated := rows.saturated.sum():
        said += f" {saturated} saturated the detector, so their signal is only a lower bound."
    if lost := rows.signal.isna().sum():
        said += f" {lost} have no measured pixel, or no background around them."
    return said
