"""ScanImage's films: a page for each channel of each slice of each frame."""

from contextlib import suppress
from typing import Any

import numpy as np
import tifffile

from gr2r.files.layout import Layout, spacings_of
from gr2r.files.series import layout_for


def layout_of_film(tiff: tifffile.TiffFile) -> Layout | None:
    """By the pages that there are, as a film may be stopped or go on in another file."""
    page, pages = tiff.pages.first, len(tiff.series[0])
    given = _settings(tiff)

    def get(*names: str, default: Any = None) -> Any:
        return next((given[name] for name in names if given.get(name) not in (None, [])), default)

    saved = [n for n in range(1, 5) if given.get(f"state.acq.savingChannel{n}")]
    saved = np.ravel(get("SI.hChannels.channelSave", "SI.channelsSave", default=saved)).tolist()
    if not saved or page.ndim != 2:
        return None
    rate = get("SI.hRoiManager.scanFrameRate", "SI.scanFrameRate", "state.acq.frameRate", default=0)
    rate /= (averaged := get("SI.hScan2D.logAverageFactor", "state.acq.numAvgFramesSave") or 1)
    stack = "SI.hStackManager."
    slices = get(stack + "actualNumSlices", stack + "numSlices", "SI.stackNumSlices", default=1)
    slices = (
        get("state.acq.numberOfZSlices", default=slices) if get(stack + "enable", default=1) else 1
    )
    frames = pages // len(saved)
    if slices > 1 and get("SI.hFastZ.enable", "SI.fastZEnable"):
        # The frames during which the objective flies back are saved too.
        slices = get(
            stack + "numFramesPerVolumeWithFlyback", "SI.hFastZ.numFramesPerVolume", default=slices
        )
        sizes, rate = {"T": frames // slices, "Z": slices}, rate / slices
    elif slices > 1:
        each = get(stack + "framesPerSlice", "state.acq.numberOfFrames", default=1) / averaged
        each = max(int(min(each, frames)), 1)
        depth = min(frames // each, slices)
        repeats = frames // max(each * depth, 1)
        sizes = {"I": repeats, "Z": depth, "T": each} if each > 1 else {"T": repeats, "Z": depth}
        rate *= each > 1  # the pause between stacks is not noted
    else:
        sizes = {"T": frames}
    if np.prod([*sizes.values()]) != frames:  # it ends inside a volume
        sizes, rate = {"I": frames}, 0
    sizes = {axis: n for axis, n in (sizes | {"C": len(saved)}).items() if n > 1}
    depth = get(
        stack + "actualStackZStepSize", stack + "stackZStepSize", "state.acq.zStepSize", default=0
    )
    steps = {"T": (rate and 1 / rate, "s"), "Z": (abs(depth), "µm")}
    if corners := get("SI.hRoiManager.imagingFovUm"):
        width, height = (np.ptp(corners, axis=0) / page.shape[::-1]).tolist()
        steps |= {"X": (width, "µm"), "Y": (height, "µm")}
    names = tuple(f"Channel {number}" for number in saved)
    sizes |= zip("YX", page.shape, strict=True)
    return layout_for(sizes, spacings=spacings_of(steps), channels=names if len(names) > 1 else ())


def _settings(tiff: tifffile.TiffFile) -> dict[str, Any]:
    with suppress(ValueError):
        return tifffile.read_scanimage_metadata(tiff.filehandle)[0]
    # Before 2016, they stand in each page's description.
    found = tifffile.matlabstr2py(tiff.pages.first.description.replace("\r", "\n"))
    renamed = (
        (key.replace("scanimage.", "").replace("SI4.", "SI.").replace("SI5.", "SI."), value)
        for key, value in (found.items() if isinstance(found, dict) else ())
    )
    return dict(renamed)
