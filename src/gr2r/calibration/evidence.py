"""What one channel's noise model rests on, and how well it is known."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gr2r.calibration.between_planes import SHARED
from gr2r.calibration.choice import Basis, Fit, overall_misfit
from gr2r.calibration.correlation import UNEVEN_CELLS
from gr2r.calibration.dark import Dark
from gr2r.calibration.fits import FITS
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.noise import NoiseModel
from gr2r.noise.sensor import Sensor
from gr2r.stacks.brightness import bulk_mean

_TRIALS = 16  # refits, enough for an error of one digit
ROUGH = 0.25  # an uncertainty beyond this is worth a finding
_UNCHECKED = 0.3  # the uncertainty of a model that the image is too small to check
_COLOUR = 0.06  # what a measured correlation leaves open, as it scales every point
_TEXTURE = {True: 0.015, False: 0.04}  # what the flattest blocks hold, in frames and in planes


@dataclass(frozen=True)
class Number:
    name: str
    value: float
    error: float | None
    """One standard error; None if the number was not measured."""
    source: str

    def __str__(self) -> str:
        error = f" ± {self.error:.2g}" if self.error else ""
        return f"{self.name.replace('_', ' ')} {self.value:.4g}{error} ({self.source})"


@dataclass(frozen=True)
class Evidence:
    basis: Basis
    points: Points | None
    numbers: tuple[Number, ...]
    uncertainty: float
    """The standard error of the model's variance, as a fraction of it."""
    features: tuple[str, ...]
    """What was found beyond the formula, as phrases."""
    verdict: str
    mean: float
    """Of the bulk of the pixels."""
    independent: str
    """Those of T and Z along which planes share no noise."""


def variance_ratio(evidence: Evidence, noise: NoiseModel) -> float | None:
    """Return the variance that an image shows over a given model's: how far its gain has moved."""
    points = evidence.points
    if evidence.basis is not Basis.GIVEN or points is None or not points.mean.size:
        return None
    brighter = slice(len(points.mean) // 2, None)  # read noise hides the gain in the dark
    expected = noise.variance(points.mean[brighter]).clip(1e-30)
    return float(np.median(points.variance[brighter] / expected))


def evidence_of(fit: Fit, dark: Dark | None, between: dict[str, float], fits: bool) -> Evidence:
    """`dark` is given only if the model was measured with it."""
    survey, noise, basis = fit.survey, fit.noise, fit.basis
    uncertainty = _uncertainty(survey, noise, basis)
    if not noise.noisy:
        verdict = "This channel is left as it is."
    elif not fits:
        verdict = f"This {type(noise).__name__} model does not fit the image."
    elif uncertainty > ROUGH:
        verdict = f"The image says little about whether this {type(noise).__name__} model fits."
    else:
        known = f"is known to {2 * uncertainty:.0%}" if uncertainty else "is known exactly"
        verdict = f"{type(noise).__name__} noise fits the image, and its variance {known}."
    return Evidence(
        basis,
        survey.points,
        _numbers(fit, dark),
        uncertainty,
        _features(noise.sensor, between),
        verdict,
        bulk_mean(survey.values[survey.values != noise.sensor.ceiling], noise),
        "".join(letter for letter in "TZ" if between.get(letter, 0) <= SHARED),
    )


def _systematic(survey: Survey) -> float:
    """What the points can be off by together: texture in the flattest blocks, mostly."""
    texture = _TEXTURE[survey.from_frames]
    return math.hypot(2 * texture, _COLOUR) if survey.if_white else texture


def _uncertainty(survey: Survey, noise: NoiseModel, basis: Basis) -> float:
    points = survey.points
    if points is None or not points.mean.size:
        return _UNCHECKED * noise.noisy
    if Fit(noise, basis, survey).exact:
        return 0.0
    off, chance = overall_misfit(noise, points)
    return math.hypot(_systematic(survey), off / 2, chance)


def _numbers(fit: Fit, dark: Dark | None) -> tuple[Number, ...]:
    survey, basis, values = fit.survey, fit.basis, fit.noise.numbers()
    if survey.points is None or not basis.fitted:
        return tuple(Number(name, value, None, basis.value) for name, value in values.items())
    errors = dict(fit.errors) or _errors(survey, survey.points, fit.noise)
    if "gain" in errors:
        errors["gain"] = math.hypot(errors["gain"], _systematic(survey) * values["gain"])
    sources: dict[str, str] = dict.fromkeys(values, basis.value)
    if dark:
        sigma = values.get("read_noise", values.get("sigma", 0.0))
        root = np.sqrt(dark.values.size)
        errors |= {"offset": sigma / root, "skewness": 6**0.5 / root}
        errors |= dict.fromkeys(("read_noise", "sigma"), sigma / root / 2**0.5)
        image = Basis.FRAMES if survey.from_frames else Basis.PLANES
        sources |= dict.fromkeys(("gain", "excess"), image.value)
    return tuple(Number(name, values[name], errors.get(name), sources[name]) for name in values)


def _errors(survey: Survey, points: Points, noise: NoiseModel) -> dict[str, float]:
    """The scatter of each number when the points are moved within their errors."""
    rng, refits = np.random.default_rng(0), []
    for _ in range(_TRIALS):
        slips = rng.normal(0, points.error.clip(0, 1)) + rng.normal(0, _systematic(survey))
        skewness = rng.normal(points.skewness, points.skewness_error)
        moved = replace(points, variance=points.variance * np.exp(slips), skewness=skewness)
        with suppress(InputError):
            refits.append(FITS[type(noise)](survey, moved).numbers())
    names = noise.numbers() if len(refits) > 1 else ()
    return {name: float(np.std([each[name] for each in refits], ddof=1)) for name in names}


def _features(sensor: Sensor, between: dict[str, float]) -> tuple[str, ...]:
    found = [f"correlation {sensor.neighbours:.2f} between neighbours"] * (sensor.neighbours > 0)
    if np.ptp(cells := sensor.cell_variances()) > UNEVEN_CELLS:
        found.append(f"variance from {cells.min():.0%} to {cells.max():.0%} within each 2×2 cell")
    for lines, sigma in (("rows", sensor.rows), ("columns", sensor.columns)):
        found += [f"offsets of σ {sigma:.2g} in whole {lines}"] * (sigma > 0)
    for name, each in (("offset", sensor.offsets), ("variance", sensor.own_variances)):
        found += [] if each is None else [f"each pixel's own {name} (±{each.std():.2g})"]
    found += [] if sensor.gains is None else [f"each pixel's own gain (±{sensor.gains.std():.1%})"]
    if sensor.read_noise is not None and sensor.excess is not None:
        found.append(f"read noise {sensor.read_noise:.2g} and excess noise {sensor.excess:.2g}")
    if sensor.patterned:
        found.append(
            f"a fixed pattern of ±{sensor.offset_spread:.2g} and ±{sensor.gain_spread:.1%}"
        )
    for end, level in (("below", sensor.floor), ("above", sensor.ceiling)):
        found += [] if level is None else [f"clipping {end} {level:g}"]
    found += [f"correlation {rho:.2f} along {axis}" for axis, rho in between.items()]
    return tuple(found)
