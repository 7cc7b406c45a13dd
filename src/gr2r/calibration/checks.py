"""Reasons to doubt a noise model, as sentences for the user."""

from collections.abc import Iterator

import numpy as np

from gr2r.calibration.survey import Survey
from gr2r.noise import Noiseless, NoiseModel


def doubts(survey: Survey, noise: NoiseModel) -> Iterator[str]:
    points = survey.points
    if points is None or not points.mean.size:
        if points is not None or survey.values[0] == survey.values[-1]:
            yield "There is no noise to remove, so the image is left as it is."
        return
    if isinstance(noise, Noiseless):
        return
    if survey.saturated > 0.01:
        yield (
            f"{survey.saturated:.0%} of the pixels are saturated; "
            "do not measure intensities in the brightest parts."
        )
    if not points.white:
        yield (
            "Neighbouring pixels seem to share their noise, as after resampling, smoothing or "
            "demosaicing, or there is hardly any, so little will change; use the raw data."
        )
        return
    ratio = noise.variance(points.mean) / points.variance
    # Structure in a single plane reads as noise, so a low model is given more room.
    if np.median(ratio) > 1.5 or np.quantile(ratio, 0.7) < 0.6:
        effect = "detail will be lost" if np.median(ratio) > 1 else "noise will remain"
        yield (
            f"The noise model gives {np.median(ratio):.2g} times the variance that the image "
            f"shows, so {effect}; check its parameters, or let them be measured."
        )
