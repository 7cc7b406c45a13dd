"""A paragraph for the methods section of a paper."""

from collections import Counter
from collections.abc import Iterator, Sequence

from gr2r.assessment.transients import KEPT
from gr2r.calibration.choice import Basis
from gr2r.preparation.gaps import WIDEST_FILLED
from gr2r.preparation.registration import LONG
from gr2r.runs.record import DeconvolutionRecord, Record
from gr2r.settings import MOST_CONTEXT

_LOSSES = {"mse": "squared-error", "nll": "negative log-likelihood"}
_GR2R = (
    "Monroy, Bacca and Tachella, Generalized Recorrupted-to-Recorrupted: Self-Supervised Learning "
    "Beyond Gaussian Noise, CVPR 2025"
)
_TORCH = (
    "Paszke et al., PyTorch: An Imperative Style, High-Performance Deep Learning Library, "
    "NeurIPS 2019"
)
_RICHARDSON_LUCY = (
    "Richardson, Bayesian-Based Iterative Method of Image Restoration, JOSA 1972; Lucy, An "
    "iterative technique for the rectification of observed distributions, AJ 1974"
)
_PRETRAINED = "pretrained-unet", "primed-unet"
_MODELS = {"emccd": "EMCCD"}
_CORRECTIONS = {
    "kernels": "noise that neighbouring pixels share",
    "rows": "stripes along the rows",
    "columns": "stripes along the columns",
    "offsets": "each pixel's dark offset (which was subtracted)",
    "variances": "each pixel's read noise",
    "gains": "each pixel's gain (which was divided out)",
    "offset_spread": "a fixed pattern of offsets",
    "gain_spread": "a fixed pattern of gains",
    "floor": "clipping at the lowest value",
    "ceiling": "saturation",
    "padding": "padded borders",
    "excess": "the read noise and the spread of pulse heights that the histogram showed",
    "film_variances": "each pixel's read noise (measured on the film)",
}
_FILLED = {"hot_pixels": "hot", "dead_pixels": "dead", "invalid_pixels": "NaN or infinite"}
_FILLED |= {"noisy_pixels": "very noisy"}


def methods_of(record: Record) -> str:
    versions, training = record.versions, record.training
    stacks = "one noisy stack" if training.images == 1 else f"{training.images} noisy stacks"
    part = f" ({training.requested.train_on} only)" * bool(training.requested.train_on)
    pairs = ", in antithetic pairs" * all(each.mirrored for each in record.channels if each)
    distilled = (
        f", by a copy of the network that was fitted for {training.direct_steps} steps to the mean "
        "of its recorrupted passes"
    ) * bool(training.direct_steps)
    sentences = [
        f"Images were denoised with napari-gr2r {versions['napari-gr2r']}, which implements "
        f"Generalized Recorrupted-to-Recorrupted learning [1] in PyTorch {versions['torch']} [2].",
        f"For each channel a U-Net was trained for "
        f"{training.stopped_at or training.settings.steps} steps on {stacks}{part}, with no clean "
        "data.",
        *_start(record),
        *(each for index in range(len(record.channels)) for each in _channel(record, index)),
        f"The result averages {record.samples} recorrupted passes{pairs} (seed {record.seed})."
        if record.samples
        else f"The result is one pass on the image itself{distilled}.",
        _filling(record),
    ]
    return f"{' '.join(sentences)}\n\n[1] {_GR2R}.\n[2] {_TORCH}."


def with_deconvolution_told(methods: str, channels: Sequence[DeconvolutionRecord | None]) -> str:
    """Add the deconvolution to the methods of a denoised image."""
    text, _, references = methods.partition("\n\n")
    number = references.count("\n") + 2
    sentences = [
        f"The denoised image was then deconvolved by Richardson–Lucy iterations [{number}] with "
        "Nesterov momentum, above the black level, allowing for light from outside the field."
    ]
    for index, each in enumerate(channels):
        which = f"Channel {index}" if len(channels) > 1 else "It"
        sentences.append(
            f"{which} took {each.iterations} iterations, a number that the software chose, with "
            f"a point spread function {each.origin}."
            if each
            else f"{which} was not deconvolved."
        )
    return f"{text} {' '.join(sentences)}\n\n{references}\n[{number}] {_RICHARDSON_LUCY}."


def _start(record: Record) -> Iterator[str]:
    if start := record.training.start:
        yield (
            f"It went on from a model that had been trained in the same way for {start.steps} "
            f"steps, on {start.images} stack(s)."
        )
    if any(each.architecture in _PRETRAINED for each in record.channels if each):
        yield (
            "The first weights had been learnt from simulated specimens, and a control variate "
            "steadied the gradient."
        )


def _channel(record: Record, index: int) -> Iterator[str]:
    which = f" of channel {index}" if len(record.channels) > 1 else ""
    if (channel := record.channels[index]) is None:
        yield f"The values{which} were left as they were."
        return
    numbers = dict(channel.noise)
    name = _MODELS.get(kind := numbers.pop("model"), kind.capitalize())
    values = ", ".join(f"{key.replace('_', ' ')} {value:.4g}" for key, value in numbers.items())
    source = "".join(
        "; given" if each.origin == Basis.GIVEN.value else f"; measured from {each.origin}"
        for each in record.training.noise[index : index + 1]
    )
    yield (
        f"The noise{which} was described by the {name} model ({values}{source}), and learnt with "
        f"the {_LOSSES.get(channel.loss, 'given')} loss at α = {channel.alpha:.3g}."
    )
    if allowed := [_CORRECTIONS[each] for each in channel.corrections if each in _CORRECTIONS]:
        yield f"The model allowed for {', '.join(allowed)}."
    for schedule in filter(None, record.training.schedules[index : index + 1]):
        if schedule.binned_steps:
            yield (
                f"In the first {schedule.binned_steps} steps, {schedule.binned_share:.0%} of the "
                "training patches were binned 2×2."
            )
        start, highest = max(schedule.alphas, key=lambda change: change[1])
        if highest > channel.alpha:
            end, last = schedule.alphas[-1]
            fall = f", and came down in stages to {last:.3g} at step {end}" * (end > start)
            yield f"In training, α was {highest:.3g} from step {start}{fall}."
    if channel.context:
        yield (
            f"The network also saw up to {channel.context} neighbouring plane(s) on each side "
            f"along {channel.along}."
        )
    long = f", with the mean of up to {LONG} frames on each side" * (
        channel.context == MOST_CONTEXT
    )
    if channel.along == "T" and channel.architecture == "pretrained-unet":
        yield (
            f"Past and future frames reached it apart{long}, corrected for any clear rigid motion; "
            "the result is not registered. Simulated events were added to the training patches."
        )
    if channel.context and channel.architecture == "temporal-unet":
        yield (
            f"Past and future frames reached it apart{long}, corrected for any clear rigid motion "
            "or change of overall brightness; the result is not registered. Simulated events were "
            "added to some training patches, and what stood far out of the residual was put back."
        )
    if channel.rescaling:
        yield (
            f"The weights of step {channel.step} were kept, and their output was rescaled (× "
            f"{channel.rescaling[0]:.4f}, {channel.rescaling[1]:+z.3g} grey levels) to have the "
            "mean of the training data."
        )
    if channel.smoothing:
        yield "Faint detail in the network's output was smoothed further, by a least-squares fit."
    if channel.mixture:
        width, share = channel.mixture
        blur = f"{share:.0%} of a Gaussian blur (σ = {width:g} pixels)"
        yield f"Where detail was faint, {blur} was mixed in."
    if record.assessment and record.assessment[index].grade == "unreliable":
        yield "The software graded this result as unreliable."
    elif record.assessment and (found := record.assessment[index]).rmse > 0:
        low, high = found.rmse_interval
        yield (
            f"Its root-mean-square error, estimated without a reference, fell from "
            f"{found.raw_rmse:.3g} to {found.rmse:.3g} grey levels "
            f"(95 % interval {low:.3g}–{high:.3g})."
        )
        if least := found.smallest_transient:
            yield (
                f"Transients added to the data kept {KEPT:.0%} of their height from "
                f"{least.height:.2g} standard deviations of the noise in their raw trace."
            )


def _filling(record: Record) -> str:
    counts = Counter[str]()
    for each in (each for each in record.findings if each.code in _FILLED):
        counts[_FILLED[each.code]] += each.numbers["count"]
    kinds = ["masked"] * bool(record.input.mask) + ["hot, dead"] * record.input.defects_sought
    found = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    return (
        f"Any {', '.join([*kinds, 'NaN'])} or infinite pixels{f' ({found})' * bool(found)} were "
        f"filled from their surroundings, unless the gap was over {WIDEST_FILLED} pixels wide."
    )
