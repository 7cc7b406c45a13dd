"""Fitting the physical model of a detector to an image's variances and histograms together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gr2r.calibration.curves import fit_line
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.noise import EMCCD, Camera, Photomultiplier, Poisson
from gr2r.noise.detector import Detector
from gr2r.noise.histograms import Histograms
from gr2r.noise.likelihood import (
    Estimate,
    Recorded,
    histogram_misfit,
    likeliest,
    shape_of,
    silenced,
    starts_along,
    starts_by_peaks,
    starts_by_skew,
)
from gr2r.noise.model import Floats
from gr2r.noise.response import Response

# Each case's excess noise, if that is fixed, and its cost in χ²: cameras are the commonest.
_CASES: dict[type[Detector], tuple[float | None, float]] = {
    Camera: (0.0, 0),
    EMCCD: (1.0, 3),
    Photomultiplier: (None, 8),
}
_MISSHAPEN = 25  # in χ²: a case that fits this much worse is split as the best one would be
_COINCIDENCE = 15  # in χ²: what it takes to show that a floor is not the offset
_TAILS = 4  # degrees of freedom of the points' scatter, so that no stray point decides
# Where the data says nothing, these keep the numbers plausible: read noise and a negative offset
# of so many gains cost 1 in χ².
_LOUD, _SUNK = 10, 10
_MIXED = 30  # times less weight for the histograms, where neighbours share their noise
_POOR = 2  # the deviance for each bin from which a given model's shape is in doubt


@dataclass(frozen=True)
class Measured:
    noise: Detector
    errors: dict[str, float]
    """One standard error of each number."""


def fit_detector(
    survey: Survey, kind: type[Detector] | None, dark: Response | None = None
) -> Measured:
    """Fit this kind of detector, or the likeliest. `dark` has a known offset and read noise."""
    known = {"offset": dark.offset, "read_noise": dark.read_noise} if dark else {}
    problem = _Problem(survey, known, dark)
    free = problem.solved(None, problem.starts(None))
    if survey.floor > -np.inf and not dark:
        # A floor that hides the darkest pixels leaves the offset open. Often it is the offset.
        pinned = _Problem(survey, {"offset": survey.floor}, _through(survey))
        found = pinned.solved(None, pinned.starts(None))
        if found.deviance < free.deviance + _COINCIDENCE * max(
            pinned.dispersion(found.response), 1
        ):
            problem, free = pinned, found
    # A real detector misses the formula by more than chance, which must not bend its variance.
    # Nor does it hold for a pixel that is a mean of several.
    dispersion = problem.dispersion(free.response)
    if (doubt := max(dispersion, 1) * (_MIXED if survey.sensor.shares_noise else 1)) > _POOR:
        problem = replace(problem, weight=doubt**-0.5)
        free = problem.solved(None, [free.response, *problem.starts(None)])
    fits: dict[type[Detector], Estimate] = {Photomultiplier: free}
    for case, (excess, _) in _CASES.items():
        if excess is not None:
            near = free.response._replace(excess=excess)
            fits[case] = problem.solved(excess, [near, *problem.starts(excess, free.response)])
    for case, fit in fits.items() if dark is None else ():
        fits[case] = replace(fit, response=silenced(fit.response, survey.floor, survey.step))
    best = min(fits, key=lambda case: fits[case].deviance + _CASES[case][1])
    kind, found = kind or best, fits[best]
    if kind in fits and fits[kind].deviance < found.deviance + _MISSHAPEN:
        return Measured(_as(kind, fits[kind].response), fits[kind].errors)
    return Measured(_as(kind, found.response).with_shape(found.response), found.errors)


def reshaped(survey: Survey, given: Detector) -> Detector:
    """Return a given model, with the shape of the histograms if they contradict its own."""
    if (histograms := survey.histograms) is None:
        return given
    own = deviance_of(survey, given.measured_response)
    lacking = given.lacks_shape(survey.values)
    if not lacking and own < _POOR * histograms.bins:
        return given
    found = shape_of(histograms, given.response, survey.floor)
    return given.with_shape(found.response) if lacking or found.deviance < own / 2 else given


def deviance_of(survey: Survey, response: Response) -> float:
    """Return χ² of the survey's histograms under this detector."""
    return float(np.sum(_histogram_misfit(survey, Recorded.of(response, survey.floor)) ** 2))


def as_read_by(survey: Survey, noise: Detector) -> Survey:
    """Return the survey as it would be without the floor, if that cut off any of this noise."""
    _, offset, read_noise, _ = silenced(noise.measured_response, survey.floor, survey.step)
    if survey.floor == -np.inf or not survey.points or survey.floor <= offset - 4 * read_noise:
        return survey
    recorded, points = Recorded.of(noise.measured_response, survey.floor), survey.points
    mean = recorded.light(points.mean)
    lost = noise.variance(np.maximum(mean, noise.black)) / recorded.variance(points.mean)
    restored = replace(points, mean=mean, variance=points.variance * lost)
    return survey.with_floor(restored)


def _through(survey: Survey) -> Response:
    """Return the counter whose variance runs from zero at the floor through the points."""
    points = survey.points
    assert points
    light = max(float(points.blocks @ (points.mean - survey.floor)), 1e-300)
    return Response(float(points.blocks @ points.variance) / light, survey.floor)


def _as(kind: type[Detector], response: Response) -> Detector:
    numbers = (response.reshaped(0, 0) if kind is Poisson else response)._asdict()
    return kind(**{each.name: numbers[each.name] for each in kind.parameters()})


def _histogram_misfit(survey: Survey, recorded: Recorded) -> Floats:
    if (histograms := survey.histograms) is None:
        return np.zeros(0)
    pattern = survey.sensor.pattern_variance(histograms.mean - recorded.response.offset)
    return histogram_misfit(histograms, recorded, pattern)


@dataclass(frozen=True)
class _Problem:
    survey: Survey
    known: dict[str, float]
    """The numbers that are not fitted."""
    line: Response | None
    """A first guess at the variance, with those numbers."""
    weight: float = 1.0
    """Of the histograms' residuals."""

    @property
    def _points(self) -> Points:
        assert self.survey.points
        return self.survey.points

    def solved(self, excess: float | None, starts: list[Response]) -> Estimate:
        if not starts:
            raise InputError(
                "The noise does not grow with brightness here, so no gain can be measured; "
                "choose the Gaussian model, or give the gain.",
                "noise",
            )
        fixed = {*self.known, *["excess"] * (excess is not None)}
        return likeliest(self._misfit, starts, tuple(n for n in Response._fields if n not in fixed))

    def starts(self, excess: float | None, line: Response | None = None) -> list[Response]:
        """Return detectors along a `line` of the variance, or else from hints in the data."""
        histograms, points, values = self.survey.histograms, self._points, self.survey.values
        darkest = float(points.variance.min()) ** 0.5
        lines = [line] if line else list(self._lines())
        found = [each for line in lines for each in starts_along(line, darkest, excess)]
        if histograms and line is None:
            variance = float(np.interp(values.mean(), points.mean, points.variance))
            found += starts_by_skew(histograms) + starts_by_peaks(values, variance, histograms.step)
        return list(dict.fromkeys(each._replace(**self.known) for each in found))

    def dispersion(self, response: Response) -> float:
        histograms: Histograms | None = self.survey.histograms
        return deviance_of(self.survey, response) / max(histograms.bins, 1) if histograms else 1.0

    def _lines(self) -> Iterator[Response]:
        if self.line:
            yield self.line
        for points in filter(None, (self._points, self.survey.if_clipped)):
            line = fit_line(points)
            gain, darkest = line.coefficients
            if gain > line.errors[0]:
                yield Response(gain, points.mean[0] - darkest / gain)
            elif points.mean[0] > 0:  # one brightness gives no slope, so assume no offset
                yield Response(float(np.median(points.variance / points.mean)), 0)

    def _misfit(self, response: Response) -> Floats:
        points, recorded = self._points, Recorded.of(response, self.survey.floor)
        # Rounding counts as read noise. With less of that, it still adds to every lit pixel.
        rounding = max(self.survey.step**2 / 12 - response.read_noise**2, 0)
        lit = -np.expm1(-(points.mean - response.offset).clip(0) / response.pulse)
        variance = recorded.variance(points.mean) + rounding * lit
        off = np.log(variance / points.variance + 1e-9) / points.error
        robust = np.sign(off) * np.sqrt((_TAILS + 1) * np.log1p(off**2 / _TAILS))
        sunk = min(response.offset - min(self.survey.values[0], 0), 0)
        plausible = np.array([response.read_noise / _LOUD, sunk / _SUNK]) / response.gain
        histograms = self.weight * _histogram_misfit(self.survey, recorded)
        return np.concatenate([robust, plausible, histograms])
