"""The keyboard, the wheel, stored choices, and names that look like markup."""

import html
import json
import shlex
import threading
from pathlib import Path

import pytest
import tifffile
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel

import gr2r
from gr2r.findings import finding
from gr2r.learning import devices
from gr2r.napari.panels.settings import SettingsPanel
from gr2r.runs.events import Checked
from gr2r.runs.export import Export

STORED = (Path(__file__).parents[1] / "fixtures" / "choices-v1.ini").read_text()
DOUBT = finding("earlier_warning", text="A doubt.")


def press(user, key, modifier=Qt.KeyboardModifier.NoModifier):
    user.qtbot.keyClick(user.dock.focusWidget(), key, modifier)


def panel_after(text, tmp_path, qtbot):
    (folder := tmp_path / ".qt" / "napari-gr2r").mkdir(parents=True)
    (folder / "docks.ini").write_text(text)
    qtbot.addWidget(panel := SettingsPanel())
    return panel


def test_the_keyboard_alone_runs_and_stops(user, monkeypatch):
    dock, (form,) = user.dock, user.measured()
    user.wait(form.parameters.fields["offset"].isVisible)
    dock.source.axes.setFocus()
    visited = []
    while dock.button not in visited and len(visited) < 20:
        press(user, Qt.Key.Key_Tab)
        visited.append(dock.focusWidget())
    settings = dock.settings
    assert visited[3:] == [
        *(form.menu, *form.parameters.fields.values()),
        *(settings.alpha, settings.effort, settings.samples),
        *(settings.advanced.toggleButton(), dock.psf.fold.toggleButton()),
        *(dock.models.load, dock.button),
    ]
    press(user, Qt.Key.Key_Return)
    user.wait(lambda: not dock.busy)
    assert user.names == ["cells", "cells denoised"]

    # A wait that has no steps, such as a slow disk's, ends at once too.
    release = threading.Event()
    monkeypatch.setattr("gr2r.napari.background.jobs._load_torch", release.wait)
    settings.alpha.setFocus()
    press(user, Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    shown = dock.busy, dock.progress.bar.isVisible()
    user.qtbot.keyClick(dock.button, Qt.Key.Key_Escape)
    release.set()
    assert shown == (True, True)
    assert (dock.busy, dock.verdict.text()) == (False, "Stopped.")


def test_long_warnings_leave_the_button_in_sight(user):
    user.measured()
    user.dock.noise.warnings.say("A doubt.\n" * 200, "warning")
    user.wait(user.dock.column.verticalScrollBar().maximum)
    assert user.dock.button.visibleRegion().boundingRect() == user.dock.button.rect()


def test_saving_keeps_the_warnings_in_view(user, tmp_path, monkeypatch):
    monkeypatch.setattr("gr2r.assessment.assess.findings_of", lambda *_: [DOUBT])
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.tif"), ""))
    user.finish()
    user.finish(user.dock.writing.button)
    assert user.dock.report.headline.isVisible()
    assert "A doubt." in user.dock.report.headline.text()
    assert user.dock.verdict.text() == "Saved a.tif."


@pytest.mark.parametrize(
    ("name", "advice"),
    [("a.tif", "; a.tif was not written."), ("a.zarr", ". To resume, write to a.zarr again.")],
)
def test_stopping_a_write_keeps_the_warnings_and_says_what_is_left(
    name, advice, user, tmp_path, monkeypatch
):
    def held(export, job, put, blocks=Export._blocks):
        yield 0.0
        user.dock._controls.stop.wait(30)
        yield from blocks(export, job, put)

    monkeypatch.setattr(Export, "_blocks", held)
    monkeypatch.setattr("gr2r.assessment.assess.findings_of", lambda *_: [DOUBT])
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
    user.finish()
    user.dock.writing.button.click()
    user.wait(lambda: not user.dock.progress.indefinite)
    user.dock.button.click()
    user.wait(lambda: not user.dock.busy)
    assert "A doubt." in user.dock.report.headline.text()
    assert user.dock.verdict.text() == f"Stopped{advice}"
    assert not (tmp_path / name).exists()


def test_scrolling_goes_past_fields_and_plots(user):
    effort, here = user.dock.settings.effort, QPointF(5, 5)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(effort, QWheelEvent(here, here, QPoint(), QPoint(0, -120), *keys, False))
    assert effort.currentText() == "standard"
    user.dock.curve.draw([Checked(0, 10, 0, 0)])
    QApplication.processEvents()
    middle = QPointF(user.dock.curve.plot.rect().center())
    turn = QWheelEvent(middle, middle, QPoint(), QPoint(0, -120), *keys, False)
    QApplication.sendEvent(user.dock.curve.plot.viewport(), turn)
    assert not turn.isAccepted()


def test_choices_outlast_the_dock_until_they_are_reset(qtbot):
    qtbot.addWidget(first := SettingsPanel())
    defaults = first.settings()
    first.effort.setCurrentText("quick")
    first.alpha.setText("0.3")
    qtbot.addWidget(second := SettingsPanel())
    assert second.settings() == first.settings() != defaults
    assert not second.advanced.isExpanded()
    second.reset.click()
    qtbot.addWidget(third := SettingsPanel())
    assert third.settings() == defaults


def test_version_1_of_the_choices_opens_and_shows_what_is_folded_away(tmp_path, qtbot):
    panel = panel_after(STORED, tmp_path, qtbot)
    assert panel.settings() == gr2r.Settings(alpha=0.2, effort="best", samples=16, steps=40, seed=0)
    assert panel.spread.isChecked()
    assert panel.advanced.isExpanded()


@pytest.mark.parametrize(
    "text", [STORED.replace("version=1", "version=2"), "version=1\n[denoise]\nsteps=x\neffort=a,b"]
)
def test_later_or_damaged_choices_are_passed_over(text, tmp_path, qtbot):
    assert panel_after(text, tmp_path, qtbot).settings() == gr2r.Settings(effort="standard", seed=0)


def test_a_name_stays_text_and_an_idle_gpu_is_explained(user, counts, tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "_gpus", list)
    monkeypatch.setattr(devices, "_why_no_gpu", lambda: "its driver is old")
    # Windows allows no markup in a file's name.
    name, path = '<img src=x><b>"µ\'s" & 細胞', tmp_path / "a &amp; $(b) 'µ' 細胞.tif"
    tifffile.imwrite(path, counts[0])
    user.viewer.layers[0].name = name
    user.viewer.open(path, plugin="napari-gr2r")
    command = user.finish().metadata["gr2r"]["record"]["command"]
    assert Path(shlex.split(command)[2]) == path
    assert "CPU (its driver is old)" in user.dock.report.text.text()

    user.dock.source.layers.native.setCurrentIndex(0)
    assert user.finish().name == f"{name} denoised"
    assert user.dock.models.menu.currentText() == f"{name} denoised"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (f"{path}.html", ""))
    user.dock.report.save.click()
    user.wait(lambda: not user.dock.busy)
    page = Path(f"{path}.html").read_text(encoding="utf-8")
    assert "<img src=x>" not in page
    assert name in html.unescape(page)
    naming = [label for label in user.dock.findChildren(QLabel) if "細胞" in label.text()]
    assert {label.textFormat() for label in naming} == {Qt.TextFormat.PlainText}


def test_replacing_a_result_spares_another_runs_unfinished_one(user, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.zarr"), ""))
    user.finish()
    user.finish(user.dock.writing.button)
    (other := tmp_path / "a.zarr.partial").mkdir()
    run = {"format": "gr2r-partial-output", "version": 1, "identity": {}}
    (other / "run.json").write_text(json.dumps(run))
    user.finish(user.dock.writing.button)
    assert "was begun with another" in user.dock.verdict.text()
    assert (other / "run.json").exists()


def test_a_layer_without_noise_comes_back_as_it_was(user, counts):
    user.viewer.layers[0].data = 0 * counts + 7
    assert (user.finish().data == 7).all()
    assert "no noise to remove" in user.dock.report.headline.text()
