"""What frames without light, or an empty part of the field, say about a detector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter

from gr2r.calibration.clipping import pile_at_end
from gr2r.calibration.curves import fit_curve
from gr2r.calibration.points import Points
from gr2r.calibration.stripes import destriped
from gr2r.calibration.survey import sorted_values
from gr2r.errors import InputError
from gr2r.noise import Additive, Camera, Gaussian
from gr2r.noise.model import Floats
from gr2r.noise.sensor import Sensor, part_of
from gr2r.stacks.defects import defects
from gr2r.stacks.excerpts import excerpts
from gr2r.stacks.stack import Stack
from gr2r.stacks.tiles import whole

_BUDGET = 4_000_000
_SIDE = 5
_FEWEST_FRAMES, _MOST_FRAMES = 8, 400
# A map is kept if at least this share of its variation is the pixels' own, and not chance.
_RELIABLE = 0.2


@dataclass(frozen=True)
class Dark:
    parts: list[Floats]
    """Planes without their defects and stripes, and without the offsets that `sensor` holds."""
    sensor: Sensor
    origin: str
    clipped: bool

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([part[np.isfinite(part)] for part in self.parts])

    def additive(self) -> Additive:
        return Additive.from_samples(self.values)

    def camera(self, points: Points) -> Camera:
        """The dark gives one exact point of the line, and the image its slope."""
        offset, variance = float((values := self.values).mean()), float(values.var())
        (gain,) = fit_curve(points, points.mean - offset, known=variance).coefficients
        if gain <= 0 or np.median(points.mean) < offset - 0.5 * np.sqrt(variance):
            raise InputError(
                "The dark frames are brighter or noisier than the image; record them without "
                "light, and with the image's settings.",
                "dark",
            )
        return Camera(gain, offset, np.sqrt(variance))

    def doubts(self) -> list[str]:
        if self.clipped:
            return [
                "The dark frames are cut off at their lowest value, so the offset and the read "
                "noise are wrong; raise the detector's offset, or do without them."
            ]
        if _smooth_share(self.parts, float(self.values.var())) > (
            0.1 if len(self.parts) < 3 else 0.3
        ):
            return [
                "The background is not even, so structure was measured as noise and detail will "
                "be lost; choose a region with nothing in it."
            ]
        return []


def dark_of(dark: list[Stack], channel: int, image_shapes: set[tuple[int, int]]) -> Dark:
    frames = dark[0]
    mapped = len(dark) == 1 and image_shapes == {frames.plane_shape}
    sensor = _maps(frames, channel) if mapped and frames.planes >= _FEWEST_FRAMES else Sensor()
    sample = list(excerpts(dark, channel, _BUDGET))
    runs = [each.planes for each in sample]
    if not (values := sorted_values(runs)).size:
        raise InputError("The background holds no pixel; draw it on the image.", "dark")
    if sensor.offsets is not None:
        runs = [e.planes - part_of(sensor.offsets, e.planes.shape, e.origin) for e in sample]
        # The map has soaked up some of these frames' noise, and will add as much to the image's.
        count, level = min(frames.planes, _MOST_FRAMES), float(values.mean())
        runs = [level + (run - level) * np.sqrt((count + 1) / (count - 1)) for run in runs]
    parts = [run[0] for run in destriped(runs)[2]]
    # One hot pixel would outweigh all the others in the third moment.
    spread = float(np.ptp(np.quantile(values, (0.16, 0.84)))) / 2
    if spread and sensor.variances is None:
        parts = [np.where(defects(part, Gaussian(spread)), np.nan, part) for part in parts]
    origin = "dark frames" if frames.mask is None else "the background"
    return Dark(parts, sensor, origin, pile_at_end(values) > 0.1)


def _maps(frames: Stack, channel: int) -> Sensor:
    """Each pixel's offset and variance, as an sCMOS camera needs them."""
    count = min(frames.planes, _MOST_FRAMES)
    mean, squares = np.zeros(frames.plane_shape), np.zeros(frames.plane_shape)
    for index in range(count):
        y = frames.read(channel, index, whole(frames.plane_shape))
        change = y - mean
        mean += change / (index + 1)
        squares += change * (y - mean)
    variance = squares / (count - 1)
    if not np.isfinite(mean).any():
        return Sensor()
    return Sensor(
        offsets=_shrunk(mean, float(np.nanmean(variance)) / count),
        variances=_shrunk(variance, 2 * float(np.nanmean(variance**2)) / (count + 1)),
    )


def _shrunk(estimates: Floats, chance: float) -> Floats | None:
    """The pixels' departures from their mean, less the part that the variance `chance` explains."""
    departures = np.nan_to_num(estimates - np.nanmean(estimates))
    if not departures.any() or (reliability := 1 - chance / departures.var()) < _RELIABLE:
        return None
    # Rounded as a profile stores it, so that saving changes nothing.
    shrunk: Floats = (reliability * departures).astype(np.float32).astype(np.float64)
    return shrunk


def _smooth_share(parts: list[Floats], variance: float) -> float:
    """The share of the variance that survives a blur, beyond what white noise leaves."""
    means = [
        uniform_filter(np.nan_to_num(part), _SIDE)[
            uniform_filter(np.isnan(part) * 1.0, _SIDE) < 0.01
        ]
        for part in parts
    ]
    smooth = np.concatenate(means)
    return float(smooth.var() / variance - _SIDE**-2) if smooth.size and variance else 0.0
