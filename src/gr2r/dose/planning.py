"""From an exposure to a plan: thin it, denoise each dimmer one as a user would, and score them."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from numbers import Real

import numpy as np

from gr2r.assessment.channel_report import ChannelReport
from gr2r.calibration.evidence import Evidence
from gr2r.calibration.measure import Calibration, NoiseRequest, calibrate_stacks
from gr2r.dose.exposures import Exposure, dimmer, full_exposure, part_of
from gr2r.dose.plan import LIGHTS, Dose, DosePlan
from gr2r.dose.scores import errors_of, raw_error
from gr2r.errors import InputError
from gr2r.findings import Finding, bare, finding, of_channel, warn, worst
from gr2r.noise.detector import Detector
from gr2r.noise.model import Floats
from gr2r.runs.events import Finished
from gr2r.runs.progress import Progress
from gr2r.runs.request import Request
from gr2r.runs.run import Run
from gr2r.runs.sources import Source, sources_of
from gr2r.settings import Settings
from gr2r.stacks.excerpts import liveliest_of
from gr2r.stacks.regions import Window, shape_of
from gr2r.stacks.stack import Image, Stack
from gr2r.work import Work, finished, reported

_TRAINING = 0.6  # of a run's time
_PICTURE = 192  # pixels on a side
_UNSURE = 0.3  # of the variance at the least light: what the read noise's error may leave open


def plan_dose(
    image: Image,
    axes: str | None = None,
    *,
    noise: NoiseRequest = None,
    settings: Settings | None = None,
    mask: Image | None = None,
    lights: Sequence[float] = LIGHTS,
    progress: Callable[[Progress], object] | None = None,
) -> DosePlan:
    """Foretell from one ordinary exposure what less light would give, once it is denoised.

    Parameters
    ----------
    image, axes, noise, mask, progress
        As for `gr2r.run`. Of a large image, the middle two million pixels are used.
    settings
        For each denoising. The effort is ``"quick"`` unless you name another.
    lights
        The shares of the light to try.

    Raises
    ------
    InputError
        If the image is too processed for its photons to be told apart.

    Examples
    --------
    >>> settings = gr2r.Settings(steps=4, samples=2)
    >>> gr2r.plan_dose(counts[0], settings=settings, lights=[0.25]).least_light
    0.25
    """
    request, last = Request(sources_of(image, axes, mask), noise, settings or Settings()), None

    def tell(step: Progress) -> None:
        nonlocal last
        if progress and str(step) != last:
            progress(step)
        last = str(step)

    plan = finished(reported(planning(request, lights), tell))
    warn(each for each in plan.findings if each.severity != "note")
    return plan


def planning(
    request: Request, lights: Sequence[float] = LIGHTS
) -> Generator[Progress, None, DosePlan]:
    """Plan from the first source of a request."""
    lights, stack = _checked(lights), request.stacks[0].as_pictures()
    if request.sources[0].is_result:
        raise InputError(
            "This image is denoised, so it holds no photons to count; plan from the raw one.",
            "image",
        )
    settings = replace(request.settings, effort=request.settings.effort or "quick")
    yield Progress("Measuring the noise")
    calibration = calibrate_stacks([stack], request.noise, request.dark)
    channels, found = _plannable(calibration)
    region, doses, pictures = part_of(stack), list[Dose](), {}
    if shape_of(region) != stack.shape:
        found.append(finding("planned_on_a_part", shape=shape_of(region), axes=stack.axes))
    for done, channel in enumerate(channels):
        full, evidence = (
            full_exposure(stack, region, calibration.noise, channel),
            calibration.evidence[channel],
        )
        results, reports = dict[float, Floats](), dict[float, ChannelReport]()
        shown = liveliest_of(Stack(full.pixels, full.axes), 0, _PICTURE)
        exposures = dimmer(full, lights[1:], np.random.default_rng(settings.seed or 0))
        for index, light in enumerate(lights):
            exposure, reference = next(exposures) if index else (full, full.pixels)
            work, begun = _denoising(exposure, settings), done * len(lights) + index
            results[light], reports[light] = yield from reported(
                work, _telling(begun, len(channels) * len(lights))
            )
            pictures[light, channel] = _pictures(exposure, results[light], *shown)
        if not reports[1].rmse > 0:
            raise InputError("The image has too few pixels with noise to plan from.", "image")
        errors = errors_of(full, results, reference, reports[1], evidence.uncertainty)
        doses += [_dose(full, channel, each, errors[each], reports[each]) for each in lights]
        found += of_channel(
            _doubts(full, reports[1], evidence, lights[-1]), channel, stack.channels
        )
    doses.sort(key=lambda dose: -dose.light)
    return DosePlan(tuple(doses), tuple(found), stack.channels, pictures)


def _checked(lights: Sequence[float]) -> list[float]:
    shares = list(lights) if np.ndim(lights) == 1 else [None]
    numbers = {float(each) if isinstance(each, Real) else math.nan for each in shares} - {1}
    if not (numbers and all(0.001 <= each <= 0.9 for each in numbers)):
        raise InputError(
            f"lights must list shares of the light from 0.001 to 0.9, not {lights!r}.", "lights"
        )
    return sorted({1.0, *numbers}, reverse=True)


def _plannable(calibration: Calibration) -> tuple[list[int], list[Finding]]:
    """Return the channels whose photons can be split, with what was found of all."""
    count, channels, refused = len(calibration.noise), [], []
    for channel, noise in enumerate(calibration.noise):
        reason = worst(calibration.findings, channel)
        if reason and reason.severity == "unreliable":
            why = bare(reason, count)
        elif not isinstance(noise, Detector):
            why = (
                "Its noise does not grow with the light as that of photons does; give raw data "
                "with its dark frames, or the detector's numbers."
            )
        else:
            channels.append(channel)
            continue
        refused += of_channel([finding("too_processed_to_plan", why=why)], channel, count)
    if not channels:
        raise InputError(str(refused[0]), "image")
    grave = (
        f for f in calibration.findings if f.severity != "note" and f.channel in (None, *channels)
    )
    return channels, [*refused, *grave]


def _denoising(exposure: Exposure, settings: Settings) -> Work[tuple[Floats, ChannelReport]]:
    """Return the result at full brightness, with its report."""
    source, done = Source(Stack.of(exposure.pixels, exposure.axes, True)), 0.0
    with closing(iter(Run(Request([source], exposure.noise, settings, until="pixels")))) as events:
        for event in events:
            if isinstance(event, Progress):
                training = event.activity.startswith("Training")
                yield (done := max(done, _TRAINING * (event.share or 0) * training))
    assert isinstance(event, Finished)
    assert event.result.report is not None
    return exposure.scaled_up(event.result.image.astype(float)), event.result.report.channels[0]


def _telling(begun: int, runs: int) -> Callable[[float], Progress]:
    return lambda share: Progress("Trying dimmer exposures", (begun + share) / runs)


def _dose(full: Exposure, channel: int, light: float, error: float, report: ChannelReport) -> Dose:
    spot, transient = report.faintest_spot, report.smallest_transient
    photons = (float(np.nanmean(full.pixels)) - full.black) / full.noise.gain
    return Dose(
        light,
        channel,
        error,
        raw_error(full, light),
        light * photons,
        spot.amount / light if spot else math.nan,
        transient.change if transient else math.nan,
        report.grade,
    )


def _doubts(
    full: Exposure, report: ChannelReport, evidence: Evidence, least: float
) -> list[Finding]:
    # Even a blank image is then as good as the raw one, so any dose would seem enough.
    if report.contrast < report.raw_rmse:
        return [finding("too_dim_to_plan", signal_to_noise=report.contrast / report.raw_rmse)]
    variance = (least * raw_error(full, least)) ** 2
    return [
        finding("read_noise_unknown", read_noise=each.value, error=each.error)
        for each in evidence.numbers
        if each.name == "read_noise" and each.error
        if (each.value + 2 * each.error) ** 2 - each.value**2 > _UNSURE * variance
    ]


def _pictures(exposure: Exposure, denoised: Floats, plane: int, window: Window) -> np.ndarray:
    """Return a window of one plane, raw and denoised, at full brightness."""
    images = (
        Stack(each, exposure.axes) for each in (exposure.scaled_up(exposure.pixels), denoised)
    )
    return np.array([each.read(0, plane, window) for each in images], np.float32)
