"""The detector under which an image's histograms are likeliest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from gr2r.noise.distribution import clipped_moments, cumulative, skewed_cumulative
from gr2r.noise.histograms import Histograms
from gr2r.noise.response import MOST_EXCESS, Response
from gr2r.noise.sensor import Floats

# Of the darkest pixels' σ: where fits may start.
_READ_SHARES = 0.002, 0.03, 0.15, 0.4, 0.65, 0.85, 0.97
_FAINTEST_PEAKS = 0.02  # their depth at a read noise of 0.45 photons, beyond which they blur
_EXCESSES = 0.0, 0.3, 1.0


@dataclass(frozen=True)
class Estimate:
    response: Response
    deviance: float
    errors: dict[str, float]
    """One standard error of each number that was varied."""


@dataclass(frozen=True, eq=False)
class Recorded:
    """A detector's noise as an image records it: above any floor, and with any fixed pattern."""

    response: Response
    moments: Floats | None
    """Those of `clipped_moments`, if there is a floor."""

    @classmethod
    def of(cls, response: Response, floor: float) -> "Recorded":
        return cls(response, clipped_moments(response, floor) if floor > -np.inf else None)

    def light(self, mean: Floats) -> Floats:
        """Return the x whose pixels have this recorded mean."""
        if self.moments is None:
            return mean
        x, recorded, _ = self.moments
        return np.asarray(mean + np.interp(mean, recorded, x - recorded))

    def variance(self, mean: Floats) -> Floats:
        """Return the recorded variance at this recorded mean."""
        gain, offset, read_noise, _ = self.response
        whole: Floats = gain * (self.light(mean) - offset).clip(0) + read_noise**2
        if self.moments is None:
            return whole
        x, recorded, variance = self.moments
        beyond = whole - gain * (x[-1] - offset) - read_noise**2
        kept: Floats = np.interp(mean, recorded, variance) + beyond.clip(0)
        return np.maximum(kept, 1e-3 * whole)


def histogram_misfit(
    histograms: Histograms, recorded: Recorded, pattern: Floats | float = 0.0
) -> Floats:
    """Return the residuals of the histograms. `pattern` is the variance of a fixed pattern."""
    mean, response = histograms.mean, recorded.response
    x, noise = recorded.light(mean), recorded.variance(mean)
    # A floor hides as large a share of the light's differences as of the noise.
    whole = response.gain * (x - response.offset).clip(0) + response.read_noise**2
    beyond = (histograms.variance / noise.clip(1e-300) - 1).clip(0, 10) * whole
    steady = np.minimum(pattern, beyond)
    # The edges lie between the steps, so they do the rounding that the read noise includes.
    rounding, read = histograms.step**2 / 12, response.read_noise**2
    rounding *= read / (read + rounding or 1)
    shares = cumulative(response, x, beyond - steady, steady - rounding, histograms.edges)
    return histograms.misfit(shares)


def moment_misfit(
    histograms: Histograms, skewness_at: Callable[[Floats], Floats], floor: float | None
) -> Floats:
    """Return the residuals of the histograms under noise that is known by its skewness alone."""
    mean, variance = histograms.mean, histograms.variance
    if floor is not None:  # the normal distribution that leaves these moments above it
        z = np.linspace(-3, 6, 200)
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        lifted = z * ndtr(z) + density
        kept = (z * z + 1) * ndtr(z) + z * density - lifted**2
        height = (mean - floor) / np.sqrt(variance)
        variance = variance / np.interp(height, lifted / np.sqrt(kept), kept)
        mean = mean - np.sqrt(variance) * np.interp(height, lifted / np.sqrt(kept), lifted - z)
    return histograms.misfit(skewed_cumulative(mean, variance, skewness_at(mean), histograms.edges))


def starts_along(line: Response, darkest: float, excess: float | None) -> list[Response]:
    """Return detectors with the variance of `line`, and up to the `darkest` σ as read noise."""
    excesses = _EXCESSES if excess is None else (excess,)
    return [line.reshaped(s * darkest, e) for s, e in product(_READ_SHARES, excesses)]


def starts_by_skew(histograms: Histograms) -> list[Response]:
    """Return detectors with the pixels' first three moments, which one brightness suffices for."""
    weights = histograms.counts.sum(1)
    moments = histograms.mean, histograms.variance, histograms.third
    mean, variance, third = (float(np.average(each, weights=weights)) for each in moments)
    starts = []
    for share, excess in product(_READ_SHARES, _EXCESSES) if third > 0 else ():
        shot = variance * (1 - share**2)
        gain = third / shot * (1 + excess) / (1 + 2 * excess)
        starts.append(Response(gain, mean - shot / gain, share * variance**0.5, excess))
    return starts


def starts_by_peaks(values: Floats, variance: float, step: float) -> list[Response]:
    """Return detectors whose photons lie as far apart as the peaks of a quiet one's histogram.

    `values` are sorted, and `variance` is the noise's at their mean.
    """
    low, high = values[0], values[int(0.999 * (values.size - 1))]
    if not (width := max(step, (high - low) / 2048)) or high == low:
        return []
    counts = np.bincount(((values[values <= high] - low) / width).round().astype(np.intp))
    spectrum = np.fft.rfft(counts / values.size, 16 * len(counts))
    frequencies, heights = np.fft.rfftfreq(16 * len(counts), width), np.abs(spectrum)
    # Below this frequency lies the shape of the histogram as a whole.
    peak = int(np.argmax(heights * (frequencies > 0.7 / np.sqrt(variance))))
    if not peak or heights[peak] < max(_FAINTEST_PEAKS, 5 / np.sqrt(values.size)):
        return []
    gain = 1 / frequencies[peak]
    read_noise = gain * np.sqrt(-np.log(min(heights[peak], 0.999)) / (2 * np.pi**2))
    rung = low - gain * np.angle(spectrum[peak]) / (2 * np.pi)
    nearest = round((values.mean() - (variance - read_noise**2) / gain - rung) / gain)
    return [Response(gain, rung + gain * (nearest + by), read_noise) for by in (-1, 0, 1)]


def silenced(response: Response, floor: float, step: float) -> Response:
    """Return it without read noise, if all its pixels without a photon lie at the `floor`."""
    slight = max(step / 3, response.pulse / 200)
    silent = response.read_noise < slight and abs(response.offset - floor) < slight
    return response._replace(offset=floor, read_noise=0.0) if silent else response


def likeliest(
    misfit: Callable[[Response], Floats],
    starts: list[Response],
    free: tuple[str, ...],
    complete: Callable[[Response], Response] = lambda response: response,
) -> Estimate:
    """Vary the `free` numbers from the best start, to the least sum of squares of `misfit`.

    `complete` works out any numbers that follow from the free ones.
    """
    start = min(starts, key=lambda each: float(np.sum(misfit(each) ** 2)))
    unit = start.read_noise + 0.05 * start.gain
    # Each number's unit, and its bounds in that unit from the start.
    ranges = {
        "gain": (start.gain, -0.9, 9),
        "offset": (unit, -np.inf, np.inf),
        "read_noise": (unit, -start.read_noise / unit, np.inf),
        "excess": (1, -start.excess, MOST_EXCESS - start.excess),
    }
    units, *bounds = np.array([ranges[name] for name in free]).T

    def moved(by: Floats) -> Response:
        values = [getattr(start, name) for name in free] + (by - 1) * units
        return complete(start._replace(**dict(zip(free, values.tolist(), strict=True))))

    def residuals(by: Floats) -> Floats:
        return misfit(moved(by))

    # The solver's first step is as long as its start is far from zero.
    found = least_squares(
        residuals,
        np.ones(len(free)),
        bounds=(bounds[0] + 1, bounds[1] + 1),
        diff_step=np.full(len(free), 1e-4),
        ftol=1e-3,
        max_nfev=20,
    )
    slopes = np.asarray(found.jac)
    errors = units * np.sqrt(np.diag(np.linalg.pinv(slopes.T @ slopes)))
    return Estimate(moved(found.x), 2 * found.cost, dict(zip(free, errors.tolist(), strict=True)))


def shape_of(histograms: Histograms, line: Response, floor: float) -> Estimate:
    """Fit the read noise and the pulses of the detector that has the variance of `line`."""
    found = likeliest(
        lambda response: histogram_misfit(histograms, Recorded.of(response, floor)),
        starts_along(line, float(histograms.variance.min()) ** 0.5, None),
        ("read_noise", "excess"),
        lambda response: line.reshaped(response.read_noise, response.excess),
    )
    return replace(found, response=silenced(found.response, floor, histograms.step))
