"""ScanImage's films: a page for each channel of each slice of each frame."""

from contextlib import suppress
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from gr2r.files.layout import Layout, scale_of
from gr2r.files.series import layout_for


def layout_of_film(tiff: tifffile.TiffFile) -> Layout | None:
    """By the pages that there are, as a film may be stopped or go on in another file."""
    page, pages = tiff.pages.first, len(tiff.series[0])
    given, regions = _settings(tiff)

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
    if get("SI.hRoiManager.mroiEnable"):
        sides = _pixel_of_regions(regions) * get("SI.objectiveResolution", default=np.nan)
        steps |= {axis: (side, "µm") for axis, side in zip("XY", sides.tolist(), strict=True)}
    elif corners := get("SI.hRoiManager.imagingFovUm"):
        width, height = (np.ptp(corners, axis=0) / page.shape[::-1]).tolist()
        steps |= {"X": (width, "µm"), "Y": (height, "µm")}
    names = tuple(f"Channel {number}" for number in saved)
    sizes |= zip("YX", page.shape, strict=True)
    return layout_for(sizes, channels=names if len(names) > 1 else (), **scale_of(steps))


def _pixel_of_regions(regions: dict[str, Any]) -> NDArray[np.float64]:
    """Return a pixel's width and height in degrees, or NaN unless all scanned regions agree.

    They lie one below the other in each page, whose size then says nothing of the field of view.
    """

    def listed(entry: Any) -> list[Any]:  # MATLAB writes a list of one as that one
        return entry if isinstance(entry, list) else [entry] if entry else []

    rois = listed(regions.get("RoiGroups", {}).get("imagingRoiGroup", {}).get("rois"))
    fields = [f for roi in rois if roi.get("enable", 1) for f in listed(roi.get("scanfields"))]
    sides = np.array([np.divide(each["sizeXY"], each["pixelResolutionXY"]) for each in fields])
    return sides[0] if fields and np.allclose(sides, sides[0], 0.01, 0) else np.full(2, np.nan)


def _settings(tiff: tifffile.TiffFile) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the microscope's settings, and the regions that it scanned."""
    with suppress(ValueError):
        return tifffile.read_scanimage_metadata(tiff.filehandle)[:2]
    # Before 2016, they stand in each page's description.
    found = tifffile.matlabstr2py(tiff.pages.first.description.replace("\r", "\n"))
    renamed = (
        (key.replace("scanimage.", "").replace("SI4.", "SI.").replace("SI5.", "SI."), value)
        for key, value in (found.items() if isinstance(found, dict) else ())
    )
    return dict(renamed), {}
