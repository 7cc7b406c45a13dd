"""Pictures of a calibration and of a result. They need no window."""

from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gr2r.calibration.measure import Calibration
from gr2r.noise.model import Floats
from gr2r.noise.sensor import REACH

_BLUE = "#2f7fd0"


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
            left.plot(x, noise.variance(x), color=_BLUE, label=noise.display_name())
            left.set_ylim(0, 1.1 * left.get_ylim()[1])
            left.legend(frameon=False, loc="upper left")
        lags = (-REACH - 0.5, REACH + 0.5, REACH + 0.5, -REACH - 0.5)
        shown = right.imshow(noise.sensor.correlation(), "RdBu_r", vmin=-1, vmax=1, extent=lags)
        right.set(title="Correlation of the noise", xlabel="pixels along X", ylabel="along Y")
        figure.colorbar(shown, ax=right)
    return _png(figure)


def comparison_png(raw: Floats, result: Floats) -> bytes:
    """Before, after, and what was removed."""
    figure = Figure((11, 4), layout="constrained")
    before, after, residual = figure.subplots(1, 3)
    low, high = _limits(result, 0.001, 0.999)
    _show(before, "Raw", raw, low, high)
    _show(after, "Denoised", result, low, high)
    _, spread = _limits(np.abs(raw - result), 0, 0.995)
    _show(residual, f"Removed (±{spread:.3g})", raw - result, -spread, spread)
    return _png(figure)


def _limits(values: Floats, *shares: float) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, shares) if finite.size else (0, 0)
    return float(low), float(high if high > low else low + 1)


def _show(axes: Axes, title: str, plane: Floats, low: float, high: float) -> None:
    axes.imshow(plane, "gray", vmin=low, vmax=high, interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()


def _png(figure: Figure) -> bytes:
    figure.savefig(stream := BytesIO(), format="png", dpi=110)
    return stream.getvalue()
