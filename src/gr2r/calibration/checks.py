"""Reasons to doubt a noise model."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gr2r.calibration.between_planes import SHARED
from gr2r.calibration.choice import Fit, costs_of, fit_noise
from gr2r.calibration.points import Points
from gr2r.calibration.survey import Survey
from gr2r.errors import InputError
from gr2r.findings import Finding, finding
from gr2r.noise import NoiseModel
from gr2r.noise.model import Floats
from gr2r.noise.notation import to_text
from gr2r.noise.sensor import CORRELATED, KERNEL_RADIUS

_SATURATED = 0.01  # of the pixels; fewer are specks, which a user sees are at the top
_VISIBLE_STRIPES = 0.02  # of the variance; summed along a row, even this shows
_STRONGER = 1.5  # two readings of the same stripes' σ differ by less
# The model's variance over the image's. Structure can only add to the image's, so a low model is
# given more room, and most on single planes.
_HIGH, _LOW, _LOW_ON_PLANES = 1.5, 0.7, 0.6
_MOST_BINS = 0.7  # the share of the bins that must be low
_HIGH_IN_PART, _ERRORS, _PART = 1.3, 4, 0.15  # this high, beyond its errors, in this share
_LOW_GAIN, _RATHER_LOW = 0.62, 0.8  # read noise hides a low gain in the dark, but not in the slope
_LIKE_GAINS = 0.75, 1.33  # between these ratios, the offset is the likelier fault
_FAR_WORSE = 40  # in χ², against the best model
_WORST = 0.1  # the share of the bins whose ratio is quoted, if the median is fine
_FEW_PHOTONS = 10  # below this, a Gaussian split leaves the steps between counts as grain


def misfit(fit: Fit, recorded: Survey) -> Finding | None:
    """Say why the fit's model does not describe the image as it was `recorded`, if it does not."""
    survey, noise, points = fit.survey, fit.noise, fit.survey.points
    if points is None or not points.mean.size:
        return finding("no_noise") if survey.noiseless else None
    if not noise.noisy:
        return None
    if survey.compressed:
        return finding("compressed")
    if points.smooth or survey.smoothed:
        return finding("smooth_noise")
    # Points that are all texture, or all shared noise, are no test of a model.
    return _contradiction(fit, points, recorded) if points.white else None


def caveats(survey: Survey, noise: NoiseModel, between: dict[str, float]) -> Iterator[Finding]:
    """What is allowed for, but still costs something."""
    if survey.saturated > _SATURATED:
        # Light that saturates a detector also leaves pixels that fall just short of it.
        others = survey.values[survey.values < survey.values[-1]]
        drawn = survey.values[-1] - others[-1] > others[-1] - others[0]
        yield finding("burnt_in" if drawn else "saturated", share=survey.saturated)
    if (sensor := noise.sensor).floor is not None:
        yield finding(
            "clipped_floor", level=sensor.floor, share=np.mean(survey.values == sensor.floor)
        )
    if sensor.shares_noise:
        along_lines = np.abs(np.delete(sensor.correlation(), KERNEL_RADIUS, 0)).max() < CORRELATED
        yield finding(
            "scan_noise" if along_lines else "shared_noise", correlation=sensor.neighbours
        )
    if sensor.patterned:
        yield finding("fixed_pattern", offsets=sensor.offset_spread, gains=sensor.gain_spread)
    for code, sigma in (("row_stripes", sensor.rows), ("column_stripes", sensor.columns)):
        if sigma**2 > _VISIBLE_STRIPES * noise.variance(np.median(survey.values)):
            yield finding(code, sigma=sigma)
    for axis, rho in between.items():
        if rho > SHARED:
            yield finding("shared_planes", axis=axis, correlation=rho)


def unmodelled(survey: Survey, noise: NoiseModel) -> Iterator[Finding]:
    """What the image has more of than a trained model, or a profile, allows for."""
    seen, known = survey.sensor, noise.sensor
    if seen.neighbours > known.neighbours + CORRELATED:
        yield finding("stronger_sharing", correlation=seen.neighbours, expected=known.neighbours)
    visible = _VISIBLE_STRIPES * noise.variance(level := np.median(survey.values))
    found, allowed = (each.pattern_variance(level) for each in (noise.with_sensor(seen), noise))
    if found > _STRONGER**2 * allowed + visible:
        yield finding("stronger_pattern", sigma=found**0.5, expected=allowed**0.5)
    for sigma, expected in ((seen.rows, known.rows), (seen.columns, known.columns)):
        if sigma**2 > (_STRONGER * expected) ** 2 + visible:
            yield finding("stronger_stripes", sigma=sigma, expected=expected)


def _contradiction(fit: Fit, points: Points, recorded: Survey) -> Finding | None:
    survey, noise = fit.survey, fit.noise
    ratio = noise.variance(points.mean) / points.variance
    typical = float(np.median(ratio))
    far_above = ratio > _HIGH_IN_PART + _ERRORS * points.error
    high = typical > _HIGH or np.average(far_above, weights=points.blocks) > _PART
    low = float(np.quantile(ratio, _MOST_BINS)) < (_LOW if survey.from_frames else _LOW_ON_PLANES)
    rival = fit
    # Another model is sought only if this one is in some doubt, as that takes time.
    if high or low or noise.additive or _off_in_part(ratio, points):
        with suppress(InputError):
            rival = fit_noise(recorded, None)
    best, basis = rival.noise, rival.basis
    if noise.shot_noise and best.shot_noise:
        low |= noise.photon < _LOW_GAIN * best.photon and typical < _RATHER_LOW
    suggestion, few = to_text(best, ".3g"), _FEW_PHOTONS * best.photon**2
    if noise.additive and basis.counted and np.median(points.variance) < few:
        return finding("whole_photons", model=type(noise).__name__, suggestion=suggestion)
    own, least = costs_of([fit, rival], recorded)
    if not (high or low or (own - least > _FAR_WORSE and _off_in_part(ratio, points))):
        return None
    low = low or (not high and typical < 1)
    everywhere = not _LOW < typical < _HIGH
    worst = typical if everywhere else float(np.quantile(ratio, _WORST if low else 1 - _WORST))
    code = _cause(noise, best, points)
    return finding(code, ratio=worst, everywhere=everywhere, suggestion=suggestion)


def _off_in_part(ratio: Floats, points: Points) -> bool:
    """Whether the model's variance is clearly off, either way, in a fair share of the image."""
    off = np.abs(np.log(ratio + 1e-9)) > np.log(_HIGH_IN_PART) + points.error
    return bool(np.average(off, weights=points.blocks) > _PART)


def _cause(noise: NoiseModel, best: NoiseModel, points: Points) -> str:
    ours, theirs = noise.variance(points.mean), best.variance(points.mean)
    if noise.name == best.name and np.allclose(ours, theirs):
        return "no_model_fits"
    if not (noise.shot_noise and best.shot_noise):
        return "wrong_numbers" if noise.name == best.name else "wrong_model"
    if not _LIKE_GAINS[0] < noise.photon / best.photon < _LIKE_GAINS[1]:
        return "gain_too_high" if noise.photon > best.photon else "gain_too_low"
    in_the_dark = noise.variance_curve(np.array(best.black)) - best.variance(best.black)
    return "offset_too_low" if in_the_dark > 0 else "offset_too_high"
