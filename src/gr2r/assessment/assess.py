"""Assessment from end to end."""

import math
from collections.abc import Generator, Sequence
from itertools import count

from gr2r.assessment.blind_spots import blind_spot_lead
from gr2r.assessment.blur import best_blur, best_series_blur
from gr2r.assessment.channel_report import ChannelReport
from gr2r.assessment.error import error_of
from gr2r.assessment.flux import flux_of
from gr2r.assessment.report import Report, findings_of, graded
from gr2r.assessment.residual import residual_of
from gr2r.assessment.sample import measure_tile, places, pooled
from gr2r.assessment.spots import detection_test
from gr2r.assessment.transients import Transient, transient_test
from gr2r.denoiser.model import Denoiser, prediction_of, stack_for
from gr2r.denoiser.passes import Passes, variance_left
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.reading import Reader
from gr2r.errors import InputError
from gr2r.findings import Finding, from_training, of_channel, warn
from gr2r.preparation.neighbourhood import Neighbourhood
from gr2r.preparation.recording import films_of
from gr2r.preparation.screening import screened
from gr2r.settings import Settings
from gr2r.stacks.regions import Window
from gr2r.stacks.stack import Image
from gr2r.work import Work, finished, reported

_PASSES = 4, 8  # the fewest and the most
_PIXELS_A_PASS = 75_000


def assessment(prediction: Prediction, known: Sequence[Finding]) -> Work[Report]:
    """Assess a prediction, computed or not. What is `known` counts towards the grades."""
    channels, found, trained = [], list(known), prediction.predictor.channels
    tiles = (len(_places(prediction, c.network.neighbourhood)) + 2 for c in trained if c)
    done, total = count(1), _passes(prediction) * sum(tiles)
    for index in range(len(trained)):
        work = reported(_channel(prediction, index), lambda _: min(next(done) / total, 0.99))
        channel, more = yield from work
        channels.append(channel)
        found += of_channel(more, index, len(trained))
    return graded(channels, found)


def _passes(prediction: Prediction) -> int:
    """Return the passes to assess with. Who asks for few samples is in a hurry."""
    return _PASSES[0] if 0 < prediction.predictor.samples < _PASSES[1] else _PASSES[1]


def _places(prediction: Prediction, around: Neighbourhood) -> list[tuple[int, Window]]:
    return places(prediction.stack, around, _PIXELS_A_PASS * _passes(prediction))


def _channel(
    prediction: Prediction, index: int
) -> Generator[None, None, tuple[ChannelReport, list[Finding]]]:
    predictor, sample, taken = prediction.predictor, [], _passes(prediction)
    if (trained := predictor.delivering(index)) is None:
        return ChannelReport(), []
    stack = screened(prediction.stack, prediction.calibration.noise)
    # The estimates hold for true splits, and a mirrored draw is none where noise is skewed.
    signs = (1,) if trained.unsplit else (1, 1)
    passes = Passes(
        trained, prediction.device, taken // 2 * len(signs), predictor.seed, signs, probing=True
    )
    reader = Reader(trained, stack, index, films_of(stack))
    for plane, window in _places(prediction, trained.network.neighbourhood):
        tile = yield from measure_tile(trained, passes, reader.read([plane], window)[0])
        sample += [tile] if tile.valid.any() else []
    del reader  # it holds many planes
    if not sample:
        return ChannelReport(), []
    extra = 0.0, 0.0
    if samples := predictor.samples:
        left = variance_left(samples, trained.mirrored)
        extra = left - 2 / taken, max(1 / samples - 1 / taken, 0)
    evidence, noise = prediction.calibration.evidence[index], trained.noise
    blur = best_blur(sample, noise)
    best = yield from best_series_blur(sample, noise, blur, stack, index, evidence.independent)
    rival, along = blur if prediction.planes_apart else best, best.series.axis
    second = yield from blind_spot_lead(sample, passes, noise, rival)
    error = error_of(
        sample, trained.alpha, extra, evidence.uncertainty, rival, second, noise.sensor
    )
    if not error.of_raw > 0:
        return ChannelReport(), []
    around, transients = trained.network.neighbourhood, tuple[Transient, ...]()
    if trained.along == "T":
        transients = yield from transient_test(sample, trained.noise, passes, around)
    flux, flux_error, bands = flux_of(sample, noise)
    report = ChannelReport(
        math.sqrt(error.estimate),
        (math.sqrt(error.low), math.sqrt(error.high)),
        math.sqrt(error.of_raw),
        error.gain(float(blur.risk.mean() - rival.risk.mean())),
        blur.width,
        flux,
        bands,
        *residual_of(sample),
        (yield from detection_test(sample, trained.noise, passes)),
        transients=transients,
        contrast=float(pooled(sample, [tile.result for tile in sample]).std()),
        gain_over_series_blur=error.gain(float(best.risk.mean() - rival.risk.mean()))
        if along
        else math.nan,
        series_blur=(along, best.series.width, best.width) if along else None,
    )
    return report, list(findings_of(report, error, flux_error))


def assess(
    denoiser: Denoiser,
    image: Image,
    axes: str | None = None,
    *,
    samples: int | None = None,
    mask: Image | None = None,
) -> Report:
    """Say how far to trust ``denoiser.predict(image)``, with no clean image.

    Parameters
    ----------
    denoiser, image, axes, samples, mask
        As for `Denoiser.predict`. Up to 600,000 pixels of each channel are scored.

    Warns
    -----
    NoiseWarning
        If the denoiser's noise model contradicts the image. The report's own `findings` hold these
        and the limits of the result.

    Examples
    --------
    >>> gr2r.assess(denoiser, counts).channels[0].exposures > 4
    True
    """
    if not isinstance(denoiser, Denoiser):
        raise InputError("assess takes a Denoiser first, from gr2r.train or gr2r.load.", "model")
    stack = stack_for(denoiser, image, axes, mask)
    prediction = prediction_of(denoiser, stack, Settings(samples=samples))
    warn(prediction.findings)
    now = prediction.findings
    return finished(assessment(prediction, [*now, *from_training(denoiser.findings, now)]))
