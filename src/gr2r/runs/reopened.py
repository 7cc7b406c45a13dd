"""A result that was written earlier, brought back from its file and its record."""

import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gr2r.assessment.report import Report, graded
from gr2r.atomic import sole_writer
from gr2r.calibration.measure import Calibration, NoiseRequest, calibrate_stacks
from gr2r.deconvolution.reblurred import Reblurred
from gr2r.errors import InputError
from gr2r.files.copying import write_copy
from gr2r.files.layout import Layout
from gr2r.files.output import Output, check_disk
from gr2r.files.reading import file_of, in_memory_if_small, open_image
from gr2r.findings import Finding, bare, finding, of_channel, sentences
from gr2r.runs.progress import Progress
from gr2r.runs.provenance import with_deconvolution
from gr2r.runs.psfs import PsfRequest, psfs_for
from gr2r.runs.raw_data import raw_in, raw_near
from gr2r.runs.record import Record, noise_of, record_in
from gr2r.runs.request import Destination
from gr2r.runs.result import Result
from gr2r.runs.sharpened import Sharpened, sharpening
from gr2r.runs.sources import source_from
from gr2r.runs.targets import check_target
from gr2r.stacks.arranged import arranged, to_browse
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.lazy_array import Stacked, Taken
from gr2r.stacks.stack import Image, Stack

_QUIETEST = 2  # grey levels of raw noise; under that, rounding outweighs a result's own error
_DARK_MAPS = {"offsets", "variances", "gains"}


@dataclass(frozen=True, eq=False, repr=False)
class Reopened(Result):
    """Its pixels are those of the file, and all else comes from the record and the raw image."""

    path: Path
    stored: Stack
    stored_layout: Layout
    stored_record: Record
    found: Stack | None = None
    """The raw image, with the record's axes and all its channels."""
    given_noise: NoiseRequest = None
    sharpened: Sharpened | None = None
    """A deconvolution since it was reopened. Its record and its image then have that too."""
    denoiser = None  # a result's file does not hold its model

    @cached_property
    def image(self) -> Image:
        if self.sharpened:
            return self.sharpened.image(self.stored)
        pixels = to_browse(self.stored.data, self.axes)
        return pixels if pixels.dtype == np.float32 else pixels.astype(np.float32)

    @property
    def axes(self) -> str:
        return self.stored.axes

    @property
    def denoised(self) -> Stack:
        if self.sharpened or not (entries := self.record.deconvolution):
            return self.stored
        kernels = [each.kernel if (each := entries[c]) else None for c in self.channels]
        blanks = [value for each in entries if each for value in each.blanks]
        return Stack(Reblurred(self.stored, kernels, blanks), self.axes)

    @property
    def layout(self) -> Layout:
        if not (optics := self.record.optics):
            return self.stored_layout
        return replace(self.stored_layout, optics=tuple(optics[c] for c in self.channels))

    @property
    def record(self) -> Record:
        return self.stored_record

    @property
    def channels(self) -> tuple[int, ...]:
        """The number that each channel had in the run."""
        return self.record.written_channels or tuple(range(len(self.record.channels)))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        record, found = self.record, list[Finding]()
        for each in _findings_in(record):
            if each.channel is None:
                found.append(each)
            elif each.channel in self.channels:
                plain = replace(each, sentence=bare(each, len(record.channels)))
                found += of_channel([plain], self.channels.index(each.channel), len(self.channels))
        if record.input.mask and not (self.found and self.found.mask is not None):
            found.append(finding("not_reopened", what="mask", argument="mask"))
        mapped = (_DARK_MAPS & set(each.corrections) for each in record.channels if each)
        if any(mapped) and self.given_noise is None:
            found.append(finding("not_reopened", what="maps of the camera", argument="noise"))
        return tuple(found)

    @property
    def warnings(self) -> tuple[str, ...]:
        return sentences(self.findings)

    @cached_property
    def report(self) -> Report | None:
        if not (assessment := self.record.assessment):
            return None
        channels, found = [assessment[c] for c in self.channels], list(self.findings)
        # Version 1 has no grades, so its warnings give them.
        return (
            Report(tuple(channels), self.findings) if channels[0].grade else graded(channels, found)
        )

    @property
    def summary(self) -> str:
        record, version = self.record, self.record.versions.get("napari-gr2r", "")
        passes = f"{record.samples} passes" if record.samples else "a single pass"
        return f"{passes}, by napari-gr2r {version} on {record.time.partition('T')[0]}"

    @property
    def has_raw(self) -> bool:
        return self.found is not None

    @cached_property
    def raw(self) -> Stack:
        if (whole := self.found) is None:
            name = f" ({self.record.input.name})" * bool(self.record.input.name)
            raise InputError(
                f"The raw image of {self.path.name}{name} was not found near it; name it with "
                "raw=, --raw or Find raw data.",
                "raw",
            )
        stack, screen = whole, self.record.input.defects_sought
        if (data := self._as_stored(whole.data)) is not whole.data:
            mask = None if whole.mask is None else np.broadcast_to(whole.mask, whole.shape)
            stack = Stack.of(data, self.axes, None if mask is None else self._as_stored(mask))
        return replace(stack, name=whole.name, screen=screen)

    @cached_property
    def calibration(self) -> Calibration:
        recorded = [self.record.channels[channel] for channel in self.channels]
        # Earlier records lack the sensor, which is then measured as it was at first.
        whole = all(each.sensor is not None for each in recorded if each)
        noise = self.given_noise or list(map(noise_of, recorded))
        return calibrate_stacks([self.raw], noise, trained=whole and self.given_noise is None)

    def with_raw(self, raw: Image, mask: Image | None = None) -> "Reopened":
        """Return the result with this raw array or file, if that is what was denoised."""
        if (found := raw_in(raw, self.record.input)) is None:
            name = Path(raw).name if isinstance(raw, str | os.PathLike) else "This array"
            own = f", {self.record.input.name}" * bool(self.record.input.name)
            raise InputError(
                f"{name} does not hold the pixels that {self.path.name} was made from; choose "
                f"the unchanged raw image{own}.",
                "raw",
            )
        return replace(self, found=_masked(found, mask))

    def with_channels(self, chosen: Sequence[int]) -> "Reopened":
        """Return the result of only these channels."""
        if list(chosen) == list(range(self.stored.channels)):
            return self
        stack = replace(self.stored, data=_taken(self.stored.data, self.axes, chosen))
        names = "channels", "colours", "limits"
        own = {n: tuple(v[c] for c in chosen) for n in names if (v := getattr(self.layout, n))}
        layout = replace(self.layout, shape=stack.shape, look={}, **own)  # type: ignore[arg-type]
        record = self.record.model_copy(
            update={"written_channels": tuple(self.channels[c] for c in chosen)}
        )
        sharpened = self.sharpened and self.sharpened.with_channels(chosen, self.axes, True)
        return replace(
            self, stored=stack, stored_layout=layout, stored_record=record, sharpened=sharpened
        )

    def deconvolving(self, psf: PsfRequest) -> Generator[Progress, None, "Reopened"]:
        record, count = self.record, len(self.record.channels)
        if record.deconvolution:
            raise InputError(
                "This result is deconvolved already; start from the denoised one.", "psf"
            )
        errors = [each.raw_rmse for each in self.report.channels] if self.report else []
        if self.stored.data.dtype.kind != "f" and any(each < _QUIETEST for each in errors):
            raise InputError(
                f"{self.path.name} was rounded to whole numbers, which undid its denoising; "
                "denoise the raw image again, and deconvolve that.",
                "psf",
            )
        psfs = psfs_for(psf, self.stored, self.layout)
        sharpened = yield from sharpening(self.pair, psfs, self.report, None)
        found = (*_findings_in(record), *sharpened.findings(self.channels, count))
        update = {"version": 3, "findings": found, "warnings": sentences(found)}
        if self.report and record.assessment:
            own = dict(zip(self.channels, sharpened.added_to(self.report).channels, strict=True))
            update["assessment"] = tuple(own.get(*each) for each in enumerate(record.assessment))
        restorations = dict(zip(self.channels, sharpened.deconvolution.channels, strict=True))
        channels = [restorations.get(channel) for channel in range(count)]
        record = with_deconvolution(record.model_copy(update=update), channels)
        return replace(self, stored_record=record, sharpened=sharpened)

    def writing(self, destination: Destination) -> Generator[Progress, None, "Reopened"]:
        path, kind = destination.path, np.dtype(self.record.input.dtype)
        output = Output.of(path, self.layout, kind, destination.keep_type)
        inputs = [self.path, *([Path(self.found.name)] if self.found and self.found.name else [])]
        inputs += self.sharpened.files if self.sharpened else ()
        yield Progress(f"Writing {path.name}", 0.0)
        with sole_writer(path):
            check_target(path, inputs, destination.overwrite)
            check_disk([output])
            sides = self.sharpened.deconvolution.sides(self.stored) if self.sharpened else ()
            clipped = write_copy(self.image, self.axes, output, self.record.plain(), sides)
        if not clipped:
            return self
        found = (*_findings_in(self.record), *output.rounding(clipped))
        return replace(self, stored_record=self.record.model_copy(update={"findings": found}))

    def _as_stored(self, data: Image) -> Image:
        """Return an array of the run's shape with the channels and the axes of the file."""
        axes = self.record.input.axes
        return arranged(_taken(data, axes, self.channels), axes, self.axes, self.stored.shape)


def reopen(
    path: str | os.PathLike[str],
    raw: Image | None = None,
    *,
    mask: Image | None = None,
    noise: NoiseRequest = None,
) -> Reopened:
    """Open a written result, of any release, with its report and its record.

    Parameters
    ----------
    path
        A file that `Result.write`, the command or a dock wrote.
    raw
        The image that was denoised, as a path or an array. By default it is looked for where it
        was and near the result. Either way, its checksum must be the recorded one. Without it,
        the result can be read but not measured.
    mask, noise
        The run's mask, and its noise models if they have maps from dark frames. A record holds
        neither.

    Examples
    --------
    >>> _ = gr2r.run(counts, "TYX", model=denoiser).write("cells-denoised.tif")
    >>> gr2r.reopen("cells-denoised.tif", raw=counts).measure([[40, 60]]).frame.tolist()
    [0, 1, 2, 3]
    """
    data, layout = open_image(file := Path(path))
    result = replace(reopened(file, in_memory_if_small(data), layout), given_noise=noise)
    if raw is not None:
        return result.with_raw(raw, mask)
    found = raw_near(file_of(file), result.record.input)
    return replace(result, found=found and _masked(found, mask))


def reopened(path: Path, data: Image, layout: Layout, as_they_are: bool = False) -> Reopened:
    """Return the result that a file's pixels are, in the run's order of axes or `as_they_are`."""
    record, own = record_in(layout.record, path), resolve_axes(layout.axes, layout.shape)
    axes, shape = record.input.axes, record.input.shape
    if chosen := record.written_channels:
        sides = [(a, len(chosen) if a == "C" else n) for a, n in zip(axes, shape, strict=True)]
        sides = [(a, n) for a, n in sides if a != "C" or n > 1]
        axes, shape = "".join(a for a, _ in sides), tuple(n for _, n in sides)
    if (pixels := arranged(data, own, axes, shape)) is None:
        raise InputError(
            f"{path.name} has been cropped or reshaped since it was denoised, so its record no "
            "longer describes it; open the file as it was written."
        )
    if as_they_are:
        pixels, axes, shape = data, own, layout.shape
    layout = replace(layout, shape=shape, chunk=()).named(axes)
    return Reopened(path, Stack(pixels, axes, name=str(path)), layout, record)


def _findings_in(record: Record) -> tuple[Finding, ...]:
    """Version 1 has only sentences."""
    return record.findings or tuple(finding("earlier_warning", text=t) for t in record.warnings)


def _taken(data: Image, axes: str, channels: Sequence[int]) -> Image:
    if "C" not in axes or list(channels) == list(range(data.shape[axis := axes.index("C")])):
        return data
    if isinstance(data, np.ndarray):
        return data.take(channels, axis)
    return Stacked([Taken(data, axis, channel) for channel in channels], axis)


def _masked(stack: Stack, mask: Image | None) -> Stack:
    return replace(stack, mask=source_from(stack.data, None, stack.axes, mask).stack.mask)
