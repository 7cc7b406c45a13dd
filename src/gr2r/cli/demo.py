"""``gr2r demo``."""

import os
import subprocess
import sys
from argparse import Namespace
from itertools import count
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.metrics import peak_signal_noise_ratio

from gr2r.atomic import replacing
from gr2r.cli.arguments import settings_of
from gr2r.cli.console import follow, say
from gr2r.cli.requests import check_output
from gr2r.runs.request import Request
from gr2r.runs.sources import source_of
from gr2r.settings import Settings
from gr2r.simulation.samples import time_lapse


def demo(arguments: Namespace) -> int:
    settings = settings_of(arguments)
    if arguments.output is None:
        if not (obstacle := _why_no_window()):
            _open_napari()
            return 0
        say(f"{obstacle}, so the demo writes a picture.")
    names = (Path(f"gr2r-demo{f'-{n}' if n > 1 else ''}.png") for n in count(1))
    path = arguments.output or next(name for name in names if not name.exists())
    check_output(path, arguments)
    _write_picture(path, settings)
    print(path)
    return 0


def _why_no_window() -> str:
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        return "There is no display"
    # Qt aborts the process when it cannot open a display, so ask another process to try.
    trial = "from qtpy.QtWidgets import QApplication; QApplication([])"
    if subprocess.run([sys.executable, "-c", trial], capture_output=True, check=False).returncode:
        return "Qt cannot open a window (it needs the gui extra and a working display)"
    return ""


def _open_napari() -> None:
    import napari

    viewer = napari.Viewer()
    viewer.open_sample("napari-gr2r", "time_lapse")
    viewer.window.add_plugin_dock_widget("napari-gr2r", "Denoise")
    viewer.reset_view()
    napari.run()


def _write_picture(path: Path, settings: Settings) -> None:
    sample = time_lapse()
    source = source_of(sample.noisy, sample.axes)
    denoiser = follow(Request([source], settings=settings, until="model"))
    frame = len(sample.noisy) // 2
    noisy, truth = sample.noisy[frame].astype(np.float32), sample.truth[frame]
    top, side = float(np.quantile(truth, 0.999)), 2 * len(truth)
    picture = Image.new("L", (3 * side, side + 36))
    panels = {"noisy": noisy, "denoised": denoiser.predict(sample.noisy)[frame], "truth": truth}
    for index, (title, plane) in enumerate(panels.items()):
        if plane is not truth:
            title += f", {peak_signal_noise_ratio(truth, plane, data_range=truth.max()):.1f} dB"
            say(title)
        grey = Image.fromarray((255 * plane / top).clip(0, 255).astype(np.uint8))
        picture.paste(grey.resize((side, side), Image.Resampling.NEAREST), (index * side, 36))
        font = ImageFont.load_default(20)
        ImageDraw.Draw(picture).text((index * side + 8, 6), title, 255, font)
    with replacing(path) as stream:
        picture.save(stream, "PNG")
