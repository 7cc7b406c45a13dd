"""The physical model of a detector, of which counters, cameras and multipliers are the cases."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.binomial_draws import binomial
from gr2r.noise.histograms import histograms_of
from gr2r.noise.likelihood import shape_of
from gr2r.noise.model import NOT_NEGATIVE, POSITIVE, Floats, Log, NoiseModel, Values, about
from gr2r.noise.photons import photon_split
from gr2r.noise.pilot import Singles, pilot_of
from gr2r.noise.response import Response
from gr2r.noise.steps import OFF_RUNG, step_of

GAIN = about(
    "Grey levels for each detected photon: 1 for a photon counter. It is not the "
    "microscope's gain setting.",
    POSITIVE,
)
SLOPE = about(
    "The rise of the variance with the mean, in grey levels: the mean pulse of one photon, times "
    "1 + the excess noise (so twice the nominal gain of an EMCCD).",
    POSITIVE,
)
OFFSET = about("The grey level of a pixel that received no light.")
READ_NOISE = about("Standard deviation of a dark frame, in grey levels.", NOT_NEGATIVE)
# Beyond this float64 no longer tells one count from the next.
_MOST_COUNTS = 2.0**53
_NEARLY_WHOLE, _HAIR = 0.24, 1e-5  # of a count: what rounding, and floating point, can leave
_STRAY = 0.05  # of the lit pixels: a counter's image may hold so many defects and saturated ones


@dataclass(frozen=True)
class Detector(NoiseModel):
    """y = offset + the pulses of Poisson-many photons + read_noise·N(0, 1)."""

    shot_noise = True
    fixed: ClassVar[dict[str, float]] = {}
    """The numbers of a `Response` that are no parameters of this case, and not 0."""

    gain: float = field(metadata=GAIN)
    offset: float = field(metadata=OFFSET)

    @cached_property
    def response(self) -> Response:
        """Its own four numbers."""
        return Response(**self.fixed, **self.numbers())

    @cached_property
    def measured_response(self) -> Response:
        """Those numbers, with the shape that an image's histogram showed in place of its own."""
        if self.sensor.read_noise is None or self.sensor.excess is None:
            return self.response
        return self.response.reshaped(self.sensor.read_noise, self.sensor.excess)

    def with_shape(self, shape: Response) -> Self:
        """Return this model, split as a detector with the read noise and the pulses of `shape`."""
        sensor = replace(self.sensor, read_noise=shape.read_noise, excess=shape.excess)
        return replace(self, sensor=sensor)

    def lacks_shape(self, values: Floats) -> bool:
        """Whether this is a counter's model, and these finite values are no whole counts."""
        _, offset, read_noise, excess = self.measured_response
        if read_noise or excess:
            return False
        counts, stored = (values - offset) / self.gain, (values == values.round()).all()
        # Counts that were scaled and then rounded to whole grey levels are still counts.
        slack = min(OFF_RUNG + stored / self.gain, _NEARLY_WHOLE)
        stray = (np.abs(counts - counts.round()) > slack) | (counts < -0.5)
        return bool(stray.sum() > _STRAY * np.count_nonzero(counts.round()))

    def _suited_to(self, y: Floats) -> Self:
        if not self.lacks_shape(values := y[np.isfinite(y)]):
            return self
        planes = list(y.reshape(-1, 1, *np.atleast_2d(y).shape[-2:]))
        floor = float(values.min()) if np.mean(values == values.min()) > _STRAY else -math.inf
        limits = floor, math.inf
        histograms = histograms_of(planes, self.variance, step_of(values) or 0.0, 0, limits)
        return (
            self.with_shape(shape_of(histograms, self.response, floor).response)
            if histograms
            else self
        )

    @property
    def photon(self) -> float:
        return self.gain

    @property
    def black(self) -> float:
        return self.offset

    @property
    def mean_range(self) -> tuple[float, float]:
        return self.response.reshaped(0, 0).offset, math.inf

    def nll(self, f: Values, y2: Values, log: Log) -> Values:
        # That of the photon counts with the same variance at every mean.
        rate, z2 = ((each - self.mean_range[0]) / self.gain for each in (f, y2))
        return rate - z2 * log(rate)

    def variance_curve(self, x: Floats) -> Floats:
        return self.gain * (x - self.offset) + self.response.read_noise**2

    def skewness_at(self, x: Floats) -> Floats:
        gain, offset, _, excess = self.measured_response
        third = gain**2 * (1 + 2 * excess) / (1 + excess) * np.maximum(x - offset, 0)
        return np.asarray(third / self.variance(x).clip(1e-200) ** 1.5)

    @property
    def pulse_spread(self) -> float:
        return self.measured_response.excess

    def pulses(self, light: Floats, rng: np.random.Generator) -> Floats:
        """Draw what the photons of this mean `light` add to a pixel; both are in grey levels."""
        pulse, excess = (response := self.measured_response).pulse, response.excess
        photons = rng.poisson(_countable(light / pulse))
        return np.asarray(pulse * (rng.gamma(photons / excess, excess) if excess else photons))

    def lit(self, y: Floats, x: Floats, light: Floats, rng: np.random.Generator) -> Floats:
        return y + self.pulses(self.gain * light, rng)

    def _draw_y(self, x: Floats, rng: np.random.Generator) -> Floats:
        _, offset, read_noise, _ = self.measured_response
        y = offset + self.pulses(x - offset, rng)
        return y + rng.normal(0, read_noise, x.shape) if read_noise else y

    def _draw_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        return self._unshared_y1(y, alpha, rng, None)

    def _unshared_y1(
        self, y: Floats, alpha: float, rng: np.random.Generator, variances: Floats | None
    ) -> Floats:
        _, offset, read_noise, excess = response = self.measured_response
        if not (read_noise or excess or variances is not None):
            return self._where_finite(y, lambda y: self._counted_y1(y, alpha, rng))
        pulse, measured = response.pulse, np.isfinite(y)
        z, usual = np.where(measured, (y - offset) / pulse, np.nan), (read_noise / pulse) ** 2
        rate = pilot_of(
            z.astype(np.float32),
            lambda x: np.asarray((1 + excess) * np.maximum(x, 0) + usual, np.float32),
            self.sensor.sharing,
        )
        read: Singles | float = usual**0.5
        if variances is not None:
            own = np.sqrt((usual + variances / pulse**2).clip(0), dtype=np.float32)
            read = np.broadcast_to(own, y.shape)[measured]
        z1 = photon_split(_countable(z[measured], None), rate[measured], read, excess, alpha, rng)
        z[measured] = offset + pulse * z1
        return z

    def _counted_y1(self, y: Floats, alpha: float, rng: np.random.Generator) -> Floats:
        """The paper's split of whole counts z: ω ~ Binomial(z, α) of them go to y2."""
        gain, offset, *_ = self.measured_response
        z = _countable((y - offset) / gain)
        # Counts that were scaled and then rounded to grey levels are whole all the same.
        stored = gain > 1 and (y == y.round()).all()
        rounded = stored & ((offset + gain * z.round()).round() == y)
        whole = np.where(rounded, z.round(), np.floor(z + _HAIR))
        omega = binomial(whole.astype(np.int64), alpha, rng)
        recorded, kept = offset + gain * whole, offset + gain * (whole - omega)
        recorded, kept = np.where(rounded, y, recorded), np.where(rounded, kept.round(), kept)
        # A fraction r, as in a filled pixel, is one more toss, weighted by √r.
        r = np.where(~rounded & (z - whole > _HAIR), z - whole, 0.0)
        toss = rng.random(z.shape) < alpha
        y1: Floats = offset + (kept - offset - gain * np.sqrt(r) * (toss - alpha)) / (1 - alpha)
        return y1 + (y - recorded)


def photon_height(noise: NoiseModel) -> float:
    """Return the grey levels that one detected photon adds on average; NaN if that is unknown."""
    return noise.response.pulse if isinstance(noise, Detector) else noise.photon or math.nan


def _countable(z: Floats, least: float | None = 0.0) -> Floats:
    if z.size and z.max() > _MOST_COUNTS:
        raise InputError(
            f"This gain makes a pixel {z.max():.1e} photons; give the gain in grey levels "
            "for each photon.",
            "gain",
        )
    return z if least is None else np.maximum(z, least)
