"""Recognising counts of photons or of detections, which give the gain exactly."""

import numpy as np

from gr2r.calibration.curves import fit_curve, fit_line
from gr2r.calibration.detectors import deviance_of
from gr2r.calibration.survey import Survey
from gr2r.noise import Binomial, Poisson
from gr2r.noise.steps import OFF_RUNG, step_of

_EMPTY, _CLEAR_SLOPE = 0.002, 0.08  # a share of empty pixels, and an error of the slope, that tell
# By whether frames were subtracted: fine structure adds to the variance of a single plane.
_LEAK, _LEAK_WHEN_FULL = {True: 0.01, False: 0.04}, {True: 0.02, False: 0.12}
_ERRORS, _MOST_SLACK = 3, 0.4  # how far the slope may be from a photon a step, and still mean one
_BEND_ERRORS, _BEND = 4, 0.12  # a bend is clear of its errors, and takes this share of the variance
_MISSHAPEN = 2.5  # the deviance for each bin of the histograms that no counts have
_POOR, _OVERFULL = 3, 1.3  # no binomial has this misfit, or pixels this much fuller than full


def photon_counts(survey: Survey) -> Poisson | None:
    """The Poisson model, if the values come in steps and the variance says a step is a photon.

    Every integer image comes in steps, so the variance has to agree as well.
    """
    points, step = survey.points, step_of(survey.values)
    if points is None or step is None or not points.white or survey.if_white:
        return None
    lowest, line = float(survey.values[0]), fit_line(points)
    offsets = [0.0] * (lowest >= 0 and abs(lowest / step - round(lowest / step)) < OFF_RUNG)
    # At one brightness, any noise passes for counts above some offset. So another offset must show:
    # in the pixels that caught no photon, or in a variance that clearly rises by a photon a step.
    empty = np.average(np.exp(-(points.mean - lowest) / step), weights=points.blocks)
    if empty > _EMPTY and np.mean(survey.values == lowest) > empty / 2:
        offsets.append(lowest)
    if abs(line.coefficients[0] / step - 1) + line.errors[0] / step < _CLEAR_SLOPE:
        end = np.average(
            points.mean - points.variance / step, weights=(points.error * points.variance) ** -2
        )
        if (offset := lowest - step * max(round((lowest - end) / step), 0)) >= min(lowest, 0):
            offsets.append(offset)

    for offset in offsets:
        shot = fit_curve(points, step * (points.mean - offset))
        slack = min(_ERRORS * shot.errors[0] + _LEAK[survey.from_frames], _MOST_SLACK)
        if abs(shot.coefficients[0] - 1) < slack and shot.misfit < line.tolerated():
            counts, bins = Poisson(step, offset), survey.histograms.bins if survey.histograms else 0
            if deviance_of(survey, counts.response) <= _MISSHAPEN * bins:
                return counts
    return None


def detections(survey: Survey, insist: bool = False) -> Binomial | None:
    """The Binomial model, if a step is a detection and the variance bends as the pixels fill up."""
    points, step = survey.points, step_of(np.append(survey.values, 0.0))
    if points is None or step is None or survey.values[0] < 0:
        return None
    shot, top = step * points.mean, round(survey.values[-1] / step)
    bent = fit_curve(points, -points.square, known=shot)
    (share,), (error,) = bent.coefficients, bent.errors
    if not insist:
        free = fit_curve(points, shot, -points.square, np.ones_like(shot))
        clear = share > _BEND_ERRORS * error and share * points.square[-1] > _BEND * shot[-1]
        # At one brightness any noise passes for detections, and read noise passes for a bend.
        clear &= free.coefficients[1] > _ERRORS * free.errors[1]
        fits = bent.misfit < min(free.tolerated(), _POOR) and share * top < _OVERFULL
        if survey.if_white or not (points.white and clear and fits):
            return None
    # If the fullest pixel could be a full one, it is; the fit alone gives the trials roughly.
    full = share + _ERRORS * error + _LEAK_WHEN_FULL[survey.from_frames] / top >= 1 / top
    return Binomial(top if full else round(1 / max(share, error, 1e-6)), step)
