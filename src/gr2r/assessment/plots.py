"""Pictures of a calibration and of a result. They need no window."""

from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from gr2r.assessment.details import Curve
from gr2r.calibration.measure import Calibration
from gr2r.noise.model import Floats
from gr2r.noise.sensor import KERNEL_RADIUS

if TYPE_CHECKING:
    import pandas as pd

BLUE = "#2f7fd0"
_MARKS = {"good": ("o", BLUE), "caution": ("^", "#e3a008"), "unreliable": ("X", "#d03b2f")}
_TITLES = {
    "gain": "gain (grey levels\na photon)",
    "photons": "photons a pixel",
    "rmse": "error (grey levels)",
}
_THUMBNAIL = 128  # pixels on its longer side, at most


def calibration_png(calibration: Calibration, channels: list[int]) -> bytes:
    """For each channel, the mean–variance points with the model's curve, and the correlation."""
    figure = Figure((8, 3 * len(channels)), layout="constrained")
    rows = figure.subplots(len(channels), 2, squeeze=False, width_ratios=(3, 2))
    for channel, (left, right) in zip(channels, rows, strict=True):
        noise, points = calibration.noise[channel], calibration.evidence[channel].points
        left.set(xlabel="mean (grey levels)", ylabel="variance")
        left.set_title(
            f"Channel {channel}" if len(calibration.noise) > 1 else "Noise by brightness"
        )
        if points is not None and points.mean.size:
            x, bars = np.linspace(points.mean[0], points.mean[-1]), points.error * points.variance
            left.errorbar(points.mean, points.variance, 2 * bars, fmt=".k", label="measured")
            left.plot(x, noise.variance(x), color=BLUE, label=noise.display_name())
            left.set_ylim(0, 1.1 * left.get_ylim()[1])
            left.legend(frameon=False, loc="upper left")
        lags = (
            -KERNEL_RADIUS - 0.5,
            KERNEL_RADIUS + 0.5,
            KERNEL_RADIUS + 0.5,
            -KERNEL_RADIUS - 0.5,
        )
        shown = right.imshow(noise.sensor.correlation(), "RdBu_r", vmin=-1, vmax=1, extent=lags)
        right.set(title="Correlation of the noise", xlabel="pixels along X", ylabel="along Y")
        figure.colorbar(shown, ax=right)
    return as_png(figure)


def comparison_png(pictures: dict[str, Floats], removed: Floats | None = None) -> bytes:
    """Show planes by their titles, with the contrast of the last, and what was `removed`."""
    count = len(pictures) + (removed is not None)
    figure = Figure((11, 0.35 + 11 / count), layout="constrained")
    row, limits = figure.subplots(1, count), limits_of([*pictures.values()][-1], 0.001, 0.999)
    for axes, (title, plane) in zip(row, pictures.items(), strict=False):
        show(axes, title, plane, *limits)
    if removed is not None:
        show(row[-1], "Removed (±3 σ)", removed, -3, 3)
    return as_png(figure)


def curves_png(curves: list[Curve]) -> bytes:
    """Plot a channel's curves side by side."""
    figure = Figure((3.6 * len(curves), 2.6), layout="constrained")
    for axes, curve in zip(figure.subplots(1, len(curves), squeeze=False)[0], curves, strict=True):
        axes.plot(curve.x, curve.percent, "o-", color=BLUE)
        axes.set(xlabel=curve.quantity, ylabel=curve.title, ylim=curve.limits)
    return as_png(figure)


def batch_png(rows: "pd.DataFrame") -> bytes:
    """Plot each file's gain, photons and error by its `number`, with a column for each channel."""
    channels = [each for _, each in rows.groupby("channel")][:4] or [rows]
    figure = Figure((11, 4.6), layout="constrained")
    grid = figure.subplots(len(_TITLES), len(channels), sharex=True, squeeze=False)
    for column, own in zip(grid.T, channels, strict=True):
        for axes, (name, title) in zip(column, _TITLES.items(), strict=True):
            axes.plot(own["number"], own[name], color="#c4cad0", zorder=1)
            for grade, (marker, colour) in _MARKS.items():
                graded = own[own["grade"] == grade]
                axes.scatter(graded["number"], graded[name], c=colour, marker=marker, label=grade)
            for number in rows["number"][rows["grade"] == "failed"]:
                axes.axvline(number, color=_MARKS["unreliable"][1], linestyle=":", label="failed")
            axes.set(ylabel=title, ylim=(0, 1.15 * own[name].fillna(0).max() or 1))
        column[0].set_title(f"Channel {own['channel'].max():g}" if len(channels) > 1 else "")
        column[-1].set(xlabel="number of the file", xlim=(0.5, rows["number"].max() + 0.5))
        column[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    handles, names = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles[:4], names[:4], loc="outside upper right", ncols=4, frameon=False)
    return as_png(figure)


def thumbnails_png(*planes: Floats) -> list[bytes]:
    """Return small pictures with the contrast of the last. They skip pixels, so noise stays."""
    stride, pictures = -(-max(planes[0].shape) // _THUMBNAIL), []
    low, high = limits_of(planes[-1], 0.001, 0.999)
    for plane in planes:
        grey = np.nan_to_num((plane[::stride, ::stride] - low) / (high - low)).clip(0, 1)
        Image.fromarray((255 * grey).astype(np.uint8)).save(stream := BytesIO(), "PNG")
        pictures.append(stream.getvalue())
    return pictures


def limits_of(values: NDArray[np.floating], *shares: float) -> tuple[float, float]:
    """Return two quantiles of the finite values, as a contrast."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, shares) if finite.size else (0, 0)
    return float(low), float(high if high > low else low + 1)


def show(axes: Axes, title: str, plane: NDArray[np.floating], low: float, high: float) -> None:
    """Draw a plane in grey, pixel by pixel."""
    axes.imshow(plane, "gray", vmin=low, vmax=high, interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()


def as_png(figure: Figure) -> bytes:
    """Return a figure as a PNG file's bytes."""
    figure.savefig(stream := BytesIO(), format="png", dpi=110)
    return stream.getvalue()
