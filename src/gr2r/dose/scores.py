"""The error of each dimmer exposure's result, with no clean image."""

import math

import numpy as np

from gr2r.assessment.channel_report import ChannelReport
from gr2r.assessment.sample import standard_error
from gr2r.dose.exposures import Exposure
from gr2r.noise.model import Floats


def errors_of(
    full: Exposure,
    results: dict[float, Floats],
    reference: Floats,
    report: ChannelReport,
    uncertainty: float,
) -> dict[float, float]:
    """Return the RMSE of the denoised `results`, which are at full brightness, by their light.

    The `reference` is independent of all the dimmer ones, so E(f − reference)² is each one's
    squared error plus the reference's variance. That is known only to its `uncertainty`, so the
    `report` at full light has a say too: a result with less light lies as far from that one,
    squared, as its squared error is larger.
    """
    known = np.isfinite(full.pixels + reference + sum(results.values()))
    best, *dimmer = (each[known] for each in results.values())
    distances, first = [(each - reference[known]) ** 2 for each in dimmer], list(results)[1]
    variance = full.noise.variance_curve(full.pixels[known])
    direct = distances[0] - variance / (1 - first)
    direct_error = math.hypot(standard_error(direct), uncertainty * float(variance.mean()))
    indirect = report.rmse**2 + float(np.mean((dimmer[0] - best) ** 2))
    low, high = report.rmse_interval
    weight = 1 / (1 + (direct_error / ((high**2 - low**2) / 4)) ** 2)
    anchor = weight * float(direct.mean()) + (1 - weight) * indirect
    squares = [
        report.rmse**2,
        *(anchor + float(np.mean(each - distances[0])) for each in distances),
    ]
    # Less light is never better, whatever chance makes of the estimates.
    return dict(zip(results, np.sqrt(np.maximum.accumulate(squares)).tolist(), strict=True))


def raw_error(full: Exposure, light: float) -> float:
    """Return the RMSE of a raw exposure with this share of the light, at full brightness."""
    mean = full.black + light * (float(np.nanmean(full.pixels)) - full.black)
    return math.sqrt(full.noise.variance(mean)) / light
