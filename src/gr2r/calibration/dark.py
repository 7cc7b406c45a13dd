"""What frames without light, or an empty part of the field, say about a detector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from gr2r.calibration.choice import Basis
from gr2r.calibration.clipping import pile_at_end
from gr2r.calibration.curves import fit_curve
from gr2r.calibration.detectors import Measured, fit_detector
from gr2r.calibration.stripes import destriped
from gr2r.calibration.survey import Survey, sorted_values
from gr2r.errors import InputError
from gr2r.findings import Finding, finding
from gr2r.noise import Gaussian
from gr2r.noise.detector import Detector
from gr2r.noise.model import Floats
from gr2r.noise.response import Response
from gr2r.noise.sensor import Sensor, part_of
from gr2r.preparation.defects import blank_defects
from gr2r.stacks.sample import DarkSample

_SIDE = 5  # of the blur that shows structure in the dark
_RELIABLE = 0.2  # a map is kept if this share of its variation is the pixels' own, not chance
_CLIPPED = 0.1  # of the pixels at the lowest value, from which the moments are plainly wrong
_DARKER = 0.5  # in σ of the dark: an image cannot typically lie further below it
_UNEVEN, _UNEVEN_FRAMES, _FRAMES = 0.1, 0.3, 3  # smooth variance; real frames have some shading
_ONE_SIGMA = 0.16, 0.84  # the quantiles of a normal distribution


@dataclass(frozen=True)
class Dark:
    parts: list[Floats]
    """Planes without their defects and stripes, and without the offsets that `sensor` holds."""
    sensor: Sensor
    basis: Basis
    clipped: bool

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([part[np.isfinite(part)] for part in self.parts])

    @property
    def level(self) -> float:
        return float(self.values.mean())

    def detector(self, survey: Survey, kind: type[Detector] | None) -> Measured:
        """Fit a detector whose offset and read noise are the dark's, and the rest the image's."""
        offset, sigma, points = self.level, float(self.values.std()), survey.points
        assert points
        (gain,) = fit_curve(points, points.mean - offset, known=sigma**2).coefficients
        if gain <= 0 or np.median(points.mean) < offset - _DARKER * sigma:
            raise InputError(
                "The dark frames are brighter or noisier than the image; record them without "
                "light, and with the image's settings.",
                "dark",
            )
        return fit_detector(survey, kind, Response(gain, offset, sigma))

    def findings(self) -> list[Finding]:
        if self.clipped:
            return [finding("clipped_dark")]
        most = _UNEVEN if len(self.parts) < _FRAMES else _UNEVEN_FRAMES
        uneven = _smooth_share(self.parts, float(self.values.var())) > most
        return [finding("uneven_dark")] if uneven else []


def dark_of(sample: DarkSample) -> Dark:
    runs, sensor = [each.planes for each in sample.excerpts], Sensor()
    if not (values := sorted_values(runs)).size:
        raise InputError("The background holds no pixel; draw it on the image.", "dark")
    if sample.moments and np.isfinite(sample.moments[1]).any():
        # Each pixel's own offset and variance, as an sCMOS camera needs them.
        count, mean, variance = sample.moments
        offsets = shrunk(mean, float(np.nanmean(variance)) / count)
        variances = shrunk(variance, 2 * float(np.nanmean(variance**2)) / (count + 1))
        sensor, level = Sensor(offsets=offsets, variances=variances), float(values.mean())
        if offsets is not None:
            runs = [e.planes - part_of(offsets, e.planes.shape, e.origin) for e in sample.excerpts]
            # The map has soaked up some of these frames' noise, and adds as much to the image's.
            runs = [level + (run - level) * np.sqrt((count + 1) / (count - 1)) for run in runs]
    runs = destriped(runs)[2]
    # One hot pixel would outweigh all the others in the third moment.
    spread = float(np.ptp(np.quantile(values, _ONE_SIGMA))) / 2
    if spread and sensor.variances is None:
        blank_defects(runs, Gaussian(spread))
    basis = Basis.BACKGROUND if sample.drawn else Basis.DARK
    return Dark([run[0] for run in runs], sensor, basis, pile_at_end(values) > _CLIPPED)


def shrunk(estimates: Floats, chance: float) -> Floats | None:
    """The pixels' departures from their mean, less the part that the variance `chance` explains."""
    departures = np.nan_to_num(estimates - np.nanmean(estimates))
    if not departures.any() or (reliability := 1 - chance / departures.var()) < _RELIABLE:
        return None
    # Rounded as a profile stores it, so that saving changes nothing.
    kept: Floats = (reliability * departures).astype(np.float32).astype(np.float64)
    return kept


def _smooth_share(parts: list[Floats], variance: float) -> float:
    """The share of the variance that survives a blur, beyond what white noise leaves."""
    blurred = (uniform_filter(np.nan_to_num(part), _SIDE) for part in parts)
    whole = (~maximum_filter(np.isnan(part), _SIDE) for part in parts)
    smooth = np.concatenate([each[kept] for each, kept in zip(blurred, whole, strict=True)])
    return float(smooth.var() / variance - _SIDE**-2) if smooth.size and variance else 0.0
