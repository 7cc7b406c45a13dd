"""Time the Denoise dock in a real window: the first preview, and the longest stall.

Run it on a desktop or under xvfb-run. Each run is a fresh process, so torch is not yet loaded.
"""

import argparse
import sys
import time
from itertools import pairwise

import napari
from qtpy.QtCore import QEventLoop, QTimer


def wait(done, beat=lambda: None) -> None:
    """Run Qt's event loop until `done`, calling `beat` every 10 ms that the window is live."""
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: (beat(), done() and loop.quit()))
    timer.start(10)
    loop.exec()
    timer.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", nargs="?", help="default: the time-lapse sample")
    parser.add_argument("--screenshot", help="save the finished window as this PNG file")
    parser.add_argument("--effort", default="standard")
    arguments = parser.parse_args()

    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    if arguments.image:
        viewer.open(arguments.image, plugin="napari")
    else:
        viewer.open_sample("napari-gr2r", "time_lapse")
    _, dock = viewer.window.add_plugin_dock_widget("napari-gr2r", "Denoise")
    wait(lambda: not dock.noise.measuring)
    dock.settings.effort.setCurrentText(arguments.effort)
    viewer.reset_view()
    source, beats, previewed = dock.source.layer, [], []

    def beat() -> None:
        now = time.perf_counter()
        beats.append((now, "gr2r.denoiser.model" in sys.modules))
        if not previewed and viewer.layers[-1].name.endswith("preview"):
            previewed.append(now)

    clicked = time.perf_counter()
    dock.button.click()
    wait(lambda: not dock.busy, beat)
    finished = time.perf_counter()
    wait(lambda: time.perf_counter() > finished + 0.5, beat)  # the result's first paint

    gaps = [(b - a, a - clicked) for (a, loaded), (b, _) in pairwise(beats) if loaded]
    stalls = ", ".join(f"{gap:.2f} s at {when:.1f} s" for gap, when in sorted(gaps)[:-4:-1])
    print(f"first preview: {previewed[0] - clicked:.1f} s after the click")
    print(f"longest stalls once torch had loaded: {stalls}")
    print(f"finished in {finished - clicked:.0f} s. {dock.verdict.text()}")
    ratio = viewer.layers[-1].data.mean() / source.data.mean()
    print(f"mean of result over mean of input: {ratio:.4f}")
    if arguments.screenshot:
        viewer.window.screenshot(arguments.screenshot, flash=False)
    viewer.close()


if __name__ == "__main__":
    main()
