"""Remake the pictures in docs/images from the sample data. Needs a display, or xvfb-run."""

import io
import tempfile
import time
import warnings
from pathlib import Path

import napari
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtCore import QSettings
from qtpy.QtWidgets import QApplication
from scipy.ndimage import uniform_filter, zoom

import gr2r
from gr2r.simulation.cells import crawling_cells
from gr2r.simulation.samples import time_lapse

IMAGES = Path(__file__).parent / "images"


def wait(done) -> None:
    settled = time.monotonic() + 0.5
    while not done() or time.monotonic() < settled:
        QApplication.processEvents()
        time.sleep(0.02)


def denoised(sample: str, layer: str):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    for each in viewer.open_sample("napari-gr2r", sample):
        if not each.visible:
            viewer.layers.remove(each)
    _, dock = viewer.window.add_plugin_dock_widget("napari-gr2r", "Denoise")
    wait(lambda: not dock.noise.measuring)
    dock.button.click()
    wait(lambda: not dock.busy)
    dock.report.compare.click()
    return viewer, dock, viewer.layers[f"{layer} denoised"]


def photograph(viewer, name: str) -> None:
    wait(lambda: True)
    viewer.reset_view()
    wait(lambda: True)
    viewer.window.screenshot(str(IMAGES / name), flash=False)
    viewer.close()


def z_stack() -> None:
    photograph(denoised("z_stack", "nuclei")[0], "z-stack.png")


def traces() -> None:
    viewer, dock, result = denoised("calcium", "calcium")
    dock.report.traces.click()
    _, plot = viewer.window.add_plugin_dock_widget("napari-gr2r", "Traces")
    frame, *cell = np.unravel_index(
        uniform_filter(result.data, (1, 9, 9)).argmax(), result.data.shape
    )
    viewer.dims.set_current_step(0, frame)
    viewer.cursor.position = result.data_to_world((frame, *cell))
    wait(lambda: not plot.measuring)
    photograph(viewer, "traces.png")


def measure() -> None:
    viewer, dock, _ = denoised("spots", "molecules")
    dock.report.measure.click()
    _, table = viewer.window.add_plugin_dock_widget("napari-gr2r", "Measure")
    table.find_spots.click()
    wait(lambda: not table.busy)
    photograph(viewer, "measure.png")


def deconvolve() -> None:
    viewer, dock, _ = denoised("confocal", "filaments")
    dock.psf.fold.expand(animate=False)
    dock.psf.now.click()
    wait(lambda: not dock.busy)
    dock.report.compare.click()
    wait(lambda: True)
    dock.column.ensureWidgetVisible(dock.psf.now)
    photograph(viewer, "deconvolve.png")


def dose() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    viewer.layers.remove(viewer.open_sample("napari-gr2r", "confocal")[0])
    _, dock = viewer.window.add_plugin_dock_widget("napari-gr2r", "Plan the dose")
    dock.button.click()
    wait(lambda: not dock.busy)
    dock.result.enlarge.click()
    photograph(viewer, "dose.png")


def calibrate() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1400, 800)
    viewer.open_sample("napari-gr2r", "z_stack")
    _, widget = viewer.window.add_plugin_dock_widget("napari-gr2r", "Calibrate")
    wait(lambda: widget.calibration)
    wait(lambda: True)
    widget.grab().save(str(IMAGES / "calibrate.png"))
    viewer.close()


def split() -> None:
    film = time_lapse().noisy
    denoiser, y = gr2r.train(film, "TYX"), film[0]
    y1, y2 = denoiser.noise[0].split(y, denoiser.settings.alpha, np.random.default_rng(0))
    result = denoiser.predict(film)[0]
    panels = {"measured, y": y, "input, y1": y1, "target, y2": y2, "result": result}
    picture = Image.new("L", (4 * 260 - 4, 284), 255)
    for index, (title, plane) in enumerate(panels.items()):
        grey = (plane[20:148, 20:148] * 28.0).clip(0, 255).astype(np.uint8)
        picture.paste(Image.fromarray(grey.repeat(2, 0).repeat(2, 1)), (260 * index, 28))
        ImageDraw.Draw(picture).text((260 * index + 4, 3), title, 0, ImageFont.load_default(18))
    picture.save(IMAGES / "split.png")


def failures() -> None:
    truth = 40 + 4 * 5 * crawling_cells(1, 256)[0]
    y = gr2r.Poisson(4, 40).corrupt(truth, np.random.default_rng(0)).clip(0, 255)
    Image.fromarray(y.astype(np.uint8)).save(jpeg := io.BytesIO(), "JPEG", quality=75)
    cases = {
        "as recorded": (y, truth, None),
        "saved as JPEG": (np.asarray(Image.open(jpeg)), truth, None),
        "enlarged 4 times": (*(zoom(each[40:104, 40:104], 4) for each in (y, truth)), None),
        "gain 4 times too low": (y, truth, gr2r.Poisson(1, 40)),
        "gain 8 times too high": (y, truth, gr2r.Poisson(32, 40)),
    }
    picture, font = Image.new("L", (70 + 196 * 5, 52 + 196 * 3), 255), ImageFont.load_default(16)
    write = ImageDraw.Draw(picture).text
    for column, (title, (noisy, clean, noise)) in enumerate(cases.items()):
        with warnings.catch_warnings(action="ignore", category=gr2r.NoiseWarning):
            result = gr2r.run(noisy, noise=noise)
        write((70 + 196 * column, 4), f"{title}\n{result.report.channels[0].grade}", 0, font)
        for row, (name, plane) in enumerate(
            {"input": noisy, "result": result.image, "truth": clean}.items()
        ):
            grey = ((plane[40:136, 40:136] - 36.0) * 2.4).clip(0, 255).astype(np.uint8)
            picture.paste(
                Image.fromarray(grey.repeat(2, 0).repeat(2, 1)), (70 + 196 * column, 52 + 196 * row)
            )
            write((4, 138 + 196 * row), name, 0, font)
    picture.save(IMAGES / "failures.png")


if __name__ == "__main__":
    # The docks start from their defaults, whatever was last chosen on this computer.
    with tempfile.TemporaryDirectory() as choices:
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, choices)
        split()
        failures()
        calibrate()
        z_stack()
        traces()
        measure()
        deconvolve()
        dose()
