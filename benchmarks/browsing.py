"""Time the docks on a long lazy film: the first picture, and the traces while the slider moves.

Run it on a desktop or under xvfb-run. Each run is a fresh process, so torch is not yet loaded.
"""

import argparse
import time
from itertools import pairwise

import dask.array as da
import napari
import numpy as np

from gr2r.simulation.films import calcium_film

from dock import wait


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000)
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--first-look", action="store_true", help="end after the first picture")
    parser.add_argument("--screenshot", help="save the last window as this PNG file")
    given = parser.parse_args()

    clean = np.tile(calcium_film(100, 128).film, (1, *[given.side // 128] * 2))
    stretch = np.random.default_rng(0).poisson(clean).astype(np.uint8)
    film = da.concatenate([da.from_array(stretch, (50, -1, -1))] * (given.frames // 100))
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    viewer.add_image(film, name="film", axis_labels=("t", "y", "x"), contrast_limits=(0, 6))
    _, dock = viewer.window.add_plugin_dock_widget("napari-gr2r", "Denoise")
    wait(lambda: not dock.noise.measuring)
    dock.settings.steps.setValue(given.steps)

    began = time.perf_counter()
    dock.button.click()
    wait(lambda: "first look" in dock.verdict.text())
    print(f"first picture: {time.perf_counter() - began:.1f} s. {dock.verdict.text()}")
    if not given.first_look:
        wait(lambda: not dock.busy)
        print(dock.writing.note.text())
        trace(viewer, dock)
    if given.screenshot:
        viewer.window.screenshot(given.screenshot, flash=False)
    viewer.close()


def trace(viewer: napari.Viewer, dock) -> None:
    dock.report.traces.click()
    _, traces = viewer.window.add_plugin_dock_widget("napari-gr2r", "Traces")
    wait(lambda: not traces.measuring)
    began, beats = time.perf_counter(), []
    viewer.cursor.position = (viewer.dims.point[0], 64, 64)

    def beat() -> None:
        beats.append(time.perf_counter())

    wait(lambda: traces.plot.raw.getData()[0] is not None, beat)
    print(f"first stretch of a trace: {time.perf_counter() - began:.1f} s")
    wait(lambda: not traces.measuring, beat)
    stall = max(b - a for a, b in pairwise(beats))
    print(f"all 600 frames: {time.perf_counter() - began:.1f} s; longest stall {stall:.2f} s")
    began = time.perf_counter()
    viewer.dims.set_current_step(0, 1000)
    print(f"a jump of the slider, with its plane: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
