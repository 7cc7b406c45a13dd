"""What a run can find. Code goes by a finding's code; its sentence is made here, and only here."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

from gr2r.errors import NoiseWarning

Severity: TypeAlias = Literal["note", "caution", "unreliable"]
Grade: TypeAlias = Literal["good", "caution", "unreliable"]
GRADES: tuple[Grade, ...] = "unreliable", "caution", "good"  # worst first
_Kind: TypeAlias = tuple[Severity, Callable[..., str]]


@dataclass(frozen=True)
class Finding:
    """Something to know about an image, a model or a result. ``str`` gives its sentence.

    Attributes
    ----------
    code
        Such as ``"saturated"``. It is the same in every release, and the manual lists it.
    severity
        ``"note"``, ``"caution"`` or ``"unreliable"``.
    channel
        Its index, or None if the finding is about all.
    numbers
        What was measured, by name.
    """

    code: str
    severity: Severity
    channel: int | None
    numbers: Mapping[str, Any] = field(hash=False)
    sentence: str = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.sentence


def finding(code: str, **numbers: Any) -> Finding:
    severity, sentence = CODES[code]
    numbers = json.loads(json.dumps(numbers, default=float))  # plain, as they are after storing
    return Finding(code, severity, None, numbers, sentence(**numbers))


def of_channel(found: Iterable[Finding], channel: int, channels: int) -> list[Finding]:
    return [replace(f, channel=channel, sentence=in_channel(f, channel, channels)) for f in found]


def in_channel(text: object, channel: int, channels: int) -> str:
    return f"Channel {channel}: {text}" if channels > 1 else str(text)


def bare(found: Finding, channels: int) -> str:
    """Its sentence, without its channel."""
    prefix = "" if found.channel is None else in_channel("", found.channel, channels)
    return str(found).replace(prefix, "", 1)


def by_name(found: Finding, names: Sequence[str]) -> str:
    """Its sentence, with its channel's name for the number."""
    if found.channel is None or len(names) < 2:
        return str(found)
    return f"{names[found.channel]}: {bare(found, len(names))}"


def from_training(found: Sequence[Finding], now: Sequence[Finding] = ()) -> tuple[Finding, ...]:
    """Those of a model's findings that bear on another image, and were not made of it `now`."""
    again = {(each.code, each.channel) for each in now}
    return tuple(
        replace(each, sentence=f"From training: {each}")
        for each in found
        if each.code not in _OF_ONE_IMAGE and (each.code, each.channel) not in again
    )


def worst(found: Iterable[Finding], channel: int) -> Finding | None:
    """The main reason for a channel's grade: the first of the gravest, since causes come first."""
    grave = [each for each in found if each.channel in (None, channel) and each.severity != "note"]
    return min(grave, key=rank, default=None)


def rank(found: Finding | None) -> int:
    """For sorting, gravest first."""
    return GRADES.index("good" if found is None or found.severity == "note" else found.severity)


def sentences(found: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, found)))


def warn(found: Iterable[Finding]) -> None:
    """Warn at the line that called a public function."""
    for sentence in sentences(found):
        warnings.warn(sentence, NoiseWarning, stacklevel=3)


# fmt: off
def _misfit(cause: str) -> _Kind:
    return "unreliable", lambda ratio, everywhere, suggestion: (
        f"The noise model gives {ratio:.2g} times the variance that the image shows"
        f"{'' if everywhere else ' at some levels'}, so "
        f"{'detail will be lost' if ratio > 1 else 'noise will remain'}. {cause.format(suggestion)}"
    )


def _stripes(lines: str) -> _Kind:
    return "caution", lambda sigma: (
        f"Whole {lines} share an offset of {sigma:.2g} grey levels, which makes stripes. "
        f"Training treats them as noise, and so too faint structure along the {lines}.")


def _filled(what: str) -> _Kind:
    return "note", lambda count, places: (
        f"{count} {what} pixel(s) were found and filled from their surroundings, at (Y, X) = "
        f"{', '.join(f'({y}, {x})' for y, x in places[:3])}{' and elsewhere' * (len(places) > 3)}.")


def _alone(lack: str) -> _Kind:
    return "caution", lambda axis, error, noise: (
        f"The model takes neighbouring planes along {axis}, and this image has {lack}. On the "
        f"training data, doing without them added an error of {error:.2g} grey levels RMS (the "
        f"noise is {noise:.2g}); check the axes, or train with context 0.")


_UNLIKE = "the model's training data, so detail may be lost or noise remain; train on such images."
# These say nothing of a model that learnt from the image.
_OF_ONE_IMAGE = (
    "saturated", "burnt_in", "shared_planes", "clipped_floor", "already_clean", "interleaved",
    "related_planes",
)
OF_A_PSF = "coarse_sampling", "psf_too_wide", "wrong_psf"
# Each code's severity, and its sentence from its numbers. docs/findings.md has a row for each.
CODES: dict[str, _Kind] = {
    "no_noise": ("note", lambda: "There is no noise to remove, so the image is left as it is."),
    "already_clean": ("note", lambda:
        "The image is already clean, so it comes back nearly unchanged."),
    "smooth_noise": ("unreliable", lambda:
        "The noise is as smooth as the specimen, as after enlarging, blurring or deconvolution, so "
        "the two cannot be told apart; denoise the image before that step."),
    "compressed": ("unreliable", lambda:
        "The image was compressed as JPEG, which turns noise into false structure; denoise a copy "
        "that never was."),
    "interleaved": ("unreliable", lambda period:
        f"The frames seem to be {period} interleaved channels, which must not be mixed; declare "
        f"them with --interleaved {period} (in Python, interleaved={period} in gr2r.run), or give "
        "them an axis of their own, named C. If they are slices, name that axis Z."),
    "missing_planes": ("caution", lambda held, declared:
        f"The file lists {declared} planes and holds {held}, as after an acquisition that was "
        "stopped. Those are denoised; if there should be more, copy all of its files again."),
    "missing_chunks": ("caution", lambda absent, chunks:
        f"The store lacks {absent} of its {chunks} chunks. They are left blank; unless they were "
        "empty when it was written, copy it again."),
    "missing_tiles": ("note", lambda share:
        f"No tile of the mosaic covers {share:.1%} of its pixels, so they are left blank."),
    "unread_scale": ("note", lambda axes:
        f"The file's step along {', '.join(axes)} is uneven, or in a form or unit that cannot be "
        "read, so the result has none; set it before you measure."),
    "missing_companion": ("caution", lambda name:
        f"The file's axes and scale are kept in {name}, which is not beside it; put that there."),
    "unlike_files": ("caution", lambda name, first:
        f"{name} differs from {first} in its scale, axes or channels, and the result is labelled "
        "as that is; if the files are not one stack, give a folder as the output."),
    "left_out": ("note", lambda names:
        f"Passed over, as no part of the stack: {', '.join(names)}."),
    "files_joined": ("note", lambda files:
        f"The {files} files differ in length, so they were joined end to end as one film; if they "
        "are separate recordings, give a folder as the output."),
    "saturated": ("caution", lambda share:
        f"{share:.0%} of the pixels are saturated; do not measure intensities in the brightest "
        "parts."),
    "burnt_in": ("note", lambda share:
        f"{share:.0%} of the pixels have one value far above all others, as a scale bar or a flash "
        "has. They are left as they are."),
    "clipped_floor": ("note", lambda level, share:
        f"{share:.0%} of the pixels were cut off at a floor of {level:g}. The noise that they lost "
        "is allowed for, so dark parts come out darker than they were recorded."),
    "shared_noise": ("note", lambda correlation:
        f"Neighbouring pixels share their noise (correlation {correlation:.2f}), as after "
        "registration or in a colour camera. Training allows for that."),
    "scan_noise": ("note", lambda correlation:
        f"Pixels along each line share their noise (correlation {correlation:.2f}), as the "
        "electronics of a fast scanner make them. Training allows for that."),
    "fixed_pattern": ("note", lambda offsets, gains:
        f"The pixels have a fixed pattern of offsets (±{offsets:.2g} grey levels) and gains "
        f"(±{gains:.1%}), as on an sCMOS camera. It is removed with the noise."),
    "row_stripes": _stripes("rows"),
    "column_stripes": _stripes("columns"),
    "shared_planes": ("note", lambda axis, correlation:
        f"Consecutive planes along {axis} share their noise (correlation {correlation:.2f}), as "
        "after interpolation or a running mean, so each is measured and denoised alone."),
    "rough_calibration": ("caution", lambda uncertainty:
        "The noise could be measured only roughly, as little of the image is plain; give several "
        "frames, dark frames or the detector's numbers."),
    "clipped_dark": ("caution", lambda:
        "The dark frames are cut off at their lowest value, so the offset and the read noise are "
        "wrong; raise the detector's offset, or do without them."),
    "uneven_dark": ("caution", lambda:
        "The background is not even, so structure was measured as noise and detail will be lost; "
        "choose a region with nothing in it."),
    "whole_photons": ("caution", lambda model, suggestion:
        f"The image holds a few whole photons a pixel, which {model} noise does not describe, so "
        f"grain will remain; the image suggests {suggestion}."),
    "gain_too_high": _misfit("The gain seems too high; the image suggests {}."),
    "gain_too_low": _misfit("The gain seems too low; the image suggests {}."),
    "offset_too_low": _misfit("The detector's offset seems to be left in; the image suggests {}."),
    "offset_too_high": _misfit(
        "The offset seems too high, or the read noise too low; the image suggests {}."),
    "wrong_numbers": _misfit("Its numbers seem wrong; the image suggests {}."),
    "wrong_model": _misfit("It seems to be the wrong kind of model; the image suggests {}."),
    "no_model_fits": _misfit(
        "No model fits well; give several frames or the detector's numbers, and data on a linear "
        "scale."),
    "stronger_stripes": ("caution", lambda sigma, expected:
        f"This image has stripes of {sigma:.2g} grey levels, where the model allows for "
        f"{expected:.2g}, so they will remain; calibrate and train on this image."),
    "stronger_sharing": ("caution", lambda correlation, expected:
        f"This image has noise that neighbouring pixels share (correlation {correlation:.2f}, the "
        f"model's {expected:.2f}), so noise will remain; calibrate and train on this image."),
    "stronger_pattern": ("caution", lambda sigma, expected:
        f"This image has a fixed pattern of {sigma:.2g} grey levels, where the model allows for "
        f"{expected:.2g}, so it will remain; calibrate and train on this image."),
    "alpha_moved": ("note", lambda wanted, alpha:
        f"α was moved from {wanted:g} to {alpha:.4g}, to set aside a whole number of frames."),
    "few_pixels": ("caution", lambda pixels:
        f"With only {pixels} pixels there is little to learn from, so expect little more than a "
        "blur; train on more images if you have them."),
    "context_left_out": ("note", lambda:
        "Context was left out, as it needs an axis named T or Z whose planes have noise of their "
        "own; check the axes."),
    "related_planes": ("note", lambda error, noise:
        "Consecutive planes are related, but were taken for separate samples. If they are frames "
        f"or slices, name their axis T or Z: that would remove an error of about {error:.2g} grey "
        f"levels RMS (the noise is {noise:.2g})."),
    "other_device": ("note", lambda device: f"Trained on the {device}."),
    "stopped": ("caution", lambda step, steps: f"Training was stopped at step {step} of {steps}."),
    "earlier_warning": ("caution", lambda text: text),
    "unlike_brightness": ("caution", lambda ratio:
        f"This image is {f'{ratio:.2g} times as bright as' if ratio else 'far dimmer than'} "
        f"{_UNLIKE}"),
    "unlike_level": ("caution", lambda difference:
        f"This image is far {'brighter' if difference > 0 else 'dimmer'} than {_UNLIKE}"),
    "no_neighbours": _alone("none"),
    "dependent_neighbours": _alone("shared noise there"),
    "unrelated_neighbours": _alone("unrelated ones"),
    "hot_pixels": _filled("hot"),
    "noisy_pixels": _filled("very noisy"),
    "dead_pixels": _filled("dead or dropped"),
    "invalid_pixels": ("note", lambda count:
        f"{count} pixel(s) were NaN or infinite, and were filled from their surroundings."),
    "empty_pixels": ("note", lambda count, widest:
        f"{count} missing pixel(s) are left as NaN: a gap is too wide to fill if it is more than "
        f"{widest} pixels across."),
    "blank_planes": ("note", lambda count:
        f"{count} plane(s) hold nothing but zeros. They are left blank, and were kept out of the "
        "training and of their neighbours' context."),
    "detail_lost": ("caution", lambda power, structure:
        "What was removed holds more than the noise, so real detail was lost; look at the "
        "residual, check the noise model, and train on this image or for longer."),
    "events_lost": ("caution", lambda height, kept:
        f"A transient that stands {height:g} σ high in its raw trace keeps only {kept:z.0%} of its "
        "height; measure events on the raw data, train for longer, or set the context to 0."),
    "noise_overstated": ("unreliable", lambda followed:
        "Fine detail was taken for noise, so it is lost and the error cannot be estimated; give "
        "dark frames or the detector's numbers."),
    "worse_than_blur": ("unreliable", lambda decibels:
        "A plain blur would do better here; train on this image, on more data or for longer."),
    "no_better_than_raw": ("caution", lambda exposures:
        "The result is no closer to the truth than the raw data, so use that."),
    "like_a_blur": ("caution", lambda decibels:
        "The result may be no better than a plain blur, so expect no finer detail from it; "
        "train on more images, or give it more frames."),
    "intensity_changed": ("caution", lambda change:
        f"The mean intensity changed by {change:+z.1%}; measure intensities on the raw data, or "
        "train on this image."),
    "slightly_uneven": ("note", lambda share, error:
        f"In {share:.0%} of the pixels, intensity is off by up to {error:.0%}."),
    "uneven_intensity": ("caution", lambda share, error:
        f"In {share:.0%} of the pixels, intensity is off by up to {error:.0%}; measure intensities "
        "on the raw data, or train for longer."),
    "coarse_sampling": ("note", lambda axes:
        f"Along {' and '.join(axes)} the voxels are about as large as the PSF, so deconvolution "
        "gains next to nothing there; to gain, record with finer steps."),
    "psf_too_wide": ("caution", lambda misfit:
        "The raw image has finer detail than this PSF lets through, so the deconvolved one is "
        "too sharp; do not measure sizes, and check the aperture and the voxel size."),
    "wrong_psf": ("unreliable", lambda misfit:
        "This PSF is far too wide or of the wrong shape: blurred with it, no estimate gives the "
        "raw image; use the denoised one, and check the optics, the voxel size and the axes."),
    "too_processed_to_plan": ("caution", lambda why:
        f"The image is too processed to plan a dose from. {why}"),
    "too_dim_to_plan": ("caution", lambda signal_to_noise:
        "The noise is stronger than the specimen, so even a blank image would be as good as the "
        "raw one; plan from an exposure that you are content with."),
    "read_noise_unknown": ("caution", lambda read_noise, error:
        "The image has too little darkness to show the read noise, which decides the dimmest "
        "doses; give dark frames or the detector's numbers."),
    "planned_on_a_part": ("note", lambda shape, axes:
        f"The plan is for the middle {' × '.join(map(str, shape))} pixels ({axes})."),
    "rounded": ("note", lambda dtype, clipped:
        f"The result was rounded to {dtype}"
        + f", and {clipped} pixel(s) were clipped or, being empty, set to 0" * bool(clipped)
        + "; write a float32 TIFF to measure from it."),
    "not_reopened": ("note", lambda what, argument:
        f"This result was made with the {what}, which its file does not hold, so measurements do "
        f"without; in Python, give {argument}= to gr2r.reopen."),
    "export_without_context": ("caution", lambda axis:
        f"The exported model does not see the neighbours along {axis} that this one was trained "
        "with; for export, train along one axis."),
    "export_without_registration": ("note", lambda:
        "The exported model does not register frames, so it gains less on a film that shakes."),
    "export_without_offsets": ("caution", lambda:
        "The exported model does not even out each pixel's own offset and gain."),
    "export_without_clipping": ("caution", lambda:
        "The exported model does not allow for clipped or saturated pixels."),
}
# fmt: on
